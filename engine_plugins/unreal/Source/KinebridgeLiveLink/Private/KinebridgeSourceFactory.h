#pragma once

#include "LiveLinkSourceFactory.h"

#include "KinebridgeSourceFactory.generated.h"

// In the runtime module, so that a preset can make the source again in a packaged game.
// The connection string is the endpoint to listen on.
UCLASS()
class UKinebridgeSourceFactory : public ULiveLinkSourceFactory
{
	GENERATED_BODY()

public:
	virtual FText GetSourceDisplayName() const override;
	virtual FText GetSourceTooltip() const override;
	virtual EMenuType GetMenuType() const override { return EMenuType::SubPanel; }
	virtual TSharedPtr<SWidget> BuildCreationPanel(FOnLiveLinkSourceCreated OnCreated) const override;
	virtual TSharedPtr<ILiveLinkSource> CreateSource(const FString& ConnectionString) const override;
};
