// The few Unreal names that the engine layer uses, written from Epic's API reference. Compiling against these
// proves syntax and types, and nothing about Unreal's behaviour.
#pragma once

#include <cstdint>

using uint8 = std::uint8_t;
using int32 = std::int32_t;
using uint32 = std::uint32_t;
using TCHAR = char16_t;

#define TEXT(text) u##text
#define NAME_SIZE 1024
#define PLATFORM_SOCKETSUBSYSTEM TEXT("Sockets")
#define UCLASS()
#define GENERATED_BODY()
#define IMPLEMENT_MODULE(Class, Name) Class Module##Name;
#define SNew(Widget) Widget()

const TCHAR* UTF8_TO_TCHAR(const char*);
template <class T> T&& MoveTemp(T&);
template <class T> struct TArray { void Add(const T&); void Append(const T*, int32); };
template <class T> struct TSharedRef { T* operator->() const; T& operator*() const; };
template <class T> struct TSharedPtr { template <class U> TSharedPtr(TSharedRef<U> other) { [[maybe_unused]] T* base = &*other; } };
template <class T, class... A> TSharedRef<T> MakeShared(A... arguments) { T made(arguments...); return {}; }

struct FString {
    FString();
    FString(const TCHAR*);
    const TCHAR* operator*() const;
    FString Left(int32) const;
    bool IsEmpty() const;
    static FString Printf(const TCHAR*, ...);
};
struct FName { FName(const TCHAR*); };
struct FText { static FText FromString(const FString&); const FString& ToString() const; };
struct FGuid {};
struct FDefaultModuleImpl {};
struct FCriticalSection {};
struct FScopeLock { explicit FScopeLock(FCriticalSection*); };
struct FPlatformTime { static double Seconds(); };
struct FTimespan { static FTimespan FromMilliseconds(double); };
struct FVector { explicit FVector(double); FVector(double, double, double); };
struct FQuat { FQuat(double, double, double, double); FQuat GetNormalized() const; };
struct FTransform { FTransform(const FQuat&, const FVector&, const FVector&); };
struct FFrameNumber { FFrameNumber(int32); };
struct FFrameTime { FFrameTime(FFrameNumber, float); };
struct FFrameRate { FFrameRate(uint32, uint32); };
struct FQualifiedFrameTime { FQualifiedFrameTime(const FFrameTime&, const FFrameRate&); };

class FRunnable { public: virtual ~FRunnable(); virtual uint32 Run() = 0; };
class FRunnableThread { public: static FRunnableThread* Create(FRunnable*, const TCHAR*); void WaitForCompletion(); };

struct FInternetAddr { FString ToString(bool withPort) const; };
struct FIPv4Endpoint { static bool Parse(const FString&, FIPv4Endpoint&); };
namespace ESocketWaitConditions { enum Type { WaitForRead }; }
class FSocket { public: bool Wait(ESocketWaitConditions::Type, FTimespan); bool RecvFrom(uint8*, int32, int32&, FInternetAddr&); };
struct ISocketSubsystem {
    static ISocketSubsystem* Get(const FName&);
    void DestroySocket(FSocket*);
    TSharedRef<FInternetAddr> CreateInternetAddr();
};
struct FUdpSocketBuilder {
    FUdpSocketBuilder(const FString&);
    FUdpSocketBuilder AsNonBlocking();
    FUdpSocketBuilder BoundToEndpoint(const FIPv4Endpoint&);
    FUdpSocketBuilder WithReceiveBufferSize(int32);
    FSocket* Build() const;
};

struct SWidget {};
namespace ETextCommit { enum Type { OnEnter }; }
struct SEditableTextBox {
    SEditableTextBox& Text(const FText&);
    template <class F> TSharedRef<SWidget> OnTextCommitted_Lambda(F handler) { handler(FText(), ETextCommit::OnEnter); return {}; }
};

struct UScriptStruct;
struct UClass;
struct ULiveLinkAnimationRole { static UClass* StaticClass(); };
struct FLiveLinkSubjectKey { FLiveLinkSubjectKey(FGuid, FName); };
struct FLiveLinkWorldTime { FLiveLinkWorldTime(double time, double offset); };
struct FLiveLinkMetaData { FQualifiedFrameTime SceneTime; };
struct FLiveLinkSkeletonStaticData {
    static UScriptStruct* StaticStruct();
    TArray<FName> BoneNames, PropertyNames;
    TArray<int32> BoneParents;
};
struct FLiveLinkAnimationFrameData {
    static UScriptStruct* StaticStruct();
    FLiveLinkWorldTime WorldTime;
    FLiveLinkMetaData MetaData;
    TArray<float> PropertyValues;
    TArray<FTransform> Transforms;
};
struct FLiveLinkStaticDataStruct { explicit FLiveLinkStaticDataStruct(UScriptStruct*); template <class T> T* Cast(); };
struct FLiveLinkFrameDataStruct { explicit FLiveLinkFrameDataStruct(UScriptStruct*); template <class T> T* Cast(); };

class ILiveLinkClient {
public:
    void PushSubjectStaticData_AnyThread(const FLiveLinkSubjectKey&, UClass* role, FLiveLinkStaticDataStruct&&);
    void PushSubjectFrameData_AnyThread(const FLiveLinkSubjectKey&, FLiveLinkFrameDataStruct&&);
    void RemoveSubject_AnyThread(const FLiveLinkSubjectKey&);
};

class ILiveLinkSource {
public:
    virtual ~ILiveLinkSource();
    virtual void ReceiveClient(ILiveLinkClient*, FGuid) = 0;
    virtual bool IsSourceStillValid() const = 0;
    virtual bool RequestSourceShutdown() = 0;
    virtual FText GetSourceType() const = 0;
    virtual FText GetSourceMachineName() const = 0;
    virtual FText GetSourceStatus() const = 0;
};

class ULiveLinkSourceFactory {
public:
    enum class EMenuType { SubPanel };
    struct FOnLiveLinkSourceCreated { bool ExecuteIfBound(TSharedPtr<ILiveLinkSource>, FString) const; };
    virtual ~ULiveLinkSourceFactory();
    virtual FText GetSourceDisplayName() const;
    virtual FText GetSourceTooltip() const;
    virtual EMenuType GetMenuType() const;
    virtual TSharedPtr<SWidget> BuildCreationPanel(FOnLiveLinkSourceCreated) const;
    virtual TSharedPtr<ILiveLinkSource> CreateSource(const FString&) const;
};
