#include "KinebridgeSource.h"

#include "Common/UdpSocketBuilder.h"
#include "Core/KinebridgeAxes.h"
#include "HAL/RunnableThread.h"
#include "ILiveLinkClient.h"
#include "Interfaces/IPv4/IPv4Endpoint.h"
#include "Misc/QualifiedFrameTime.h"
#include "Misc/ScopeLock.h"
#include "Roles/LiveLinkAnimationRole.h"
#include "Roles/LiveLinkAnimationTypes.h"
#include "SocketSubsystem.h"
#include "Sockets.h"

namespace
{
FName ToName(const std::string& Text)
{
	return FName(*FString(UTF8_TO_TCHAR(Text.c_str())).Left(NAME_SIZE - 1));
}
}

FKinebridgeSource::FKinebridgeSource(const FString& InEndpoint) : Endpoint(InEndpoint) {}

FKinebridgeSource::~FKinebridgeSource()
{
	RequestSourceShutdown();
}

void FKinebridgeSource::ReceiveClient(ILiveLinkClient* InClient, FGuid InSourceGuid)
{
	Client = InClient;
	SourceGuid = InSourceGuid;
	FIPv4Endpoint Address;
	if (FIPv4Endpoint::Parse(Endpoint, Address))
	{
		Socket = FUdpSocketBuilder(TEXT("Kinebridge")).AsNonBlocking().BoundToEndpoint(Address).WithReceiveBufferSize(1 << 20).Build();
	}
	SetStatus(Socket ? TEXT("Waiting for a sender") : TEXT("Cannot listen there: is the port in use, or the address mistyped?"));
	Thread = Socket ? FRunnableThread::Create(this, TEXT("Kinebridge")) : nullptr;
}

bool FKinebridgeSource::RequestSourceShutdown()
{
	bStopping = true;
	if (Thread)
	{
		Thread->WaitForCompletion();
		delete Thread;
		Thread = nullptr;
	}
	if (Socket)
	{
		ISocketSubsystem::Get(PLATFORM_SOCKETSUBSYSTEM)->DestroySocket(Socket);
		Socket = nullptr;
	}
	return true;
}

FText FKinebridgeSource::GetSourceStatus() const
{
	FScopeLock Lock(&StatusLock);
	return FText::FromString(Status);
}

void FKinebridgeSource::SetStatus(const FString& InStatus)
{
	FScopeLock Lock(&StatusLock);
	Status = InStatus;
}

uint32 FKinebridgeSource::Run()
{
	kinebridge::Decoder Decoder(*this);
	std::vector<uint8> Buffer(65536);
	const TSharedRef<FInternetAddr> Sender = ISocketSubsystem::Get(PLATFORM_SOCKETSUBSYSTEM)->CreateInternetAddr();
	for (int32 Dropped = 0; !bStopping; Decoder.Expire(FPlatformTime::Seconds()))
	{
		int32 Size = 0;
		if (Socket->Wait(ESocketWaitConditions::WaitForRead, FTimespan::FromMilliseconds(50))
			&& Socket->RecvFrom(Buffer.data(), static_cast<int32>(Buffer.size()), Size, *Sender))
		{
			if (const char* Fault = Decoder.Feed(Buffer.data(), Size, FPlatformTime::Seconds()))
			{
				SetStatus(FString::Printf(TEXT("Dropped %d, the last from %s: %s"), ++Dropped, *Sender->ToString(true), UTF8_TO_TCHAR(Fault)));
			}
		}
	}
	return 0;
}

void FKinebridgeSource::OnSubject(const kinebridge::Subject& Subject)
{
	FLiveLinkStaticDataStruct Data(FLiveLinkSkeletonStaticData::StaticStruct());
	FLiveLinkSkeletonStaticData& Skeleton = *Data.Cast<FLiveLinkSkeletonStaticData>();
	for (const kinebridge::Bone& Bone : Subject.bones)
	{
		// Unreal's importers drop a bone's namespace.
		Skeleton.BoneNames.Add(ToName(Bone.name.substr(Bone.name.rfind(':') + 1)));
		Skeleton.BoneParents.Add(Bone.parent);
	}
	for (const std::string& Curve : Subject.curves)
	{
		Skeleton.PropertyNames.Add(ToName(Curve));
	}
	Client->PushSubjectStaticData_AnyThread({SourceGuid, ToName(Subject.name)}, ULiveLinkAnimationRole::StaticClass(), MoveTemp(Data));
	SetStatus(TEXT("Receiving"));
}

void FKinebridgeSource::OnFrame(const kinebridge::Subject& Subject, const kinebridge::Frame& Frame)
{
	FLiveLinkFrameDataStruct Data(FLiveLinkAnimationFrameData::StaticStruct());
	FLiveLinkAnimationFrameData& Animation = *Data.Cast<FLiveLinkAnimationFrameData>();
	for (std::size_t Index = 0; Index < Subject.bones.size(); ++Index)
	{
		const kinebridge::Bone& Bone = Subject.bones[Index];
		const auto [Place, Turn] = kinebridge::ToUnreal(Frame.transforms[Index], Subject.importer, Bone.parent < 0);
		const FQuat Rotation = FQuat(Turn[0], Turn[1], Turn[2], Turn[3]).GetNormalized();
		Animation.Transforms.Add(FTransform(Rotation, FVector(Place[0], Place[1], Place[2]), FVector(Bone.scale)));
	}
	Animation.PropertyValues.Append(Frame.curves.data(), static_cast<int32>(Frame.curves.size()));
	Animation.WorldTime = FLiveLinkWorldTime(FPlatformTime::Seconds(), 0.0);
	const FFrameTime Time(FFrameNumber(Frame.timecodeFrame), Frame.timecodeSubframe);
	Animation.MetaData.SceneTime = FQualifiedFrameTime(Time, FFrameRate(Frame.timecodeRate, 1));
	Client->PushSubjectFrameData_AnyThread({SourceGuid, ToName(Subject.name)}, MoveTemp(Data));
}

void FKinebridgeSource::OnSubjectRemoved(const kinebridge::Subject& Subject)
{
	Client->RemoveSubject_AnyThread({SourceGuid, ToName(Subject.name)});
	SetStatus(TEXT("A sender stopped"));
}
