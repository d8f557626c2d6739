#pragma once

#include <atomic>

#include "Core/KinebridgeDecoder.h"
#include "CoreMinimal.h"
#include "HAL/Runnable.h"
#include "ILiveLinkSource.h"

class FRunnableThread;
class FSocket;
class ILiveLinkClient;

// Listens on one UDP endpoint and hands what the decoder finds to Live Link, from its own thread.
class FKinebridgeSource final : public ILiveLinkSource, public FRunnable, public kinebridge::Listener
{
public:
	explicit FKinebridgeSource(const FString& InEndpoint);
	virtual ~FKinebridgeSource() override;

	virtual void ReceiveClient(ILiveLinkClient* InClient, FGuid InSourceGuid) override;
	virtual bool IsSourceStillValid() const override { return Thread != nullptr; }
	virtual bool RequestSourceShutdown() override;
	virtual FText GetSourceType() const override { return FText::FromString(TEXT("Kinebridge")); }
	virtual FText GetSourceMachineName() const override { return FText::FromString(Endpoint); }
	virtual FText GetSourceStatus() const override;

	virtual uint32 Run() override;

	virtual void OnSubject(const kinebridge::Subject& Subject) override;
	virtual void OnFrame(const kinebridge::Subject& Subject, const kinebridge::Frame& Frame) override;
	virtual void OnSubjectRemoved(const kinebridge::Subject& Subject) override;

private:
	void SetStatus(const FString& InStatus);

	FString Endpoint;
	ILiveLinkClient* Client = nullptr;
	FGuid SourceGuid;
	FSocket* Socket = nullptr;
	FRunnableThread* Thread = nullptr;
	std::atomic<bool> bStopping{false};
	mutable FCriticalSection StatusLock;
	FString Status;
};
