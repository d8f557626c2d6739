#include "KinebridgeSourceFactory.h"

#include "KinebridgeSource.h"
#include "Modules/ModuleManager.h"
#include "Widgets/Input/SEditableTextBox.h"

IMPLEMENT_MODULE(FDefaultModuleImpl, KinebridgeLiveLink)

namespace
{
FString DefaultEndpoint()
{
	return FString::Printf(TEXT("127.0.0.1:%d"), static_cast<int32>(kinebridge::kDefaultPort));
}
}

FText UKinebridgeSourceFactory::GetSourceDisplayName() const
{
	return FText::FromString(TEXT("Kinebridge"));
}

FText UKinebridgeSourceFactory::GetSourceTooltip() const
{
	return FText::FromString(TEXT("Type the address to listen on, then press Enter. 0.0.0.0 hears other machines."));
}

TSharedPtr<SWidget> UKinebridgeSourceFactory::BuildCreationPanel(FOnLiveLinkSourceCreated OnCreated) const
{
	return SNew(SEditableTextBox)
		.Text(FText::FromString(DefaultEndpoint()))
		.OnTextCommitted_Lambda([this, OnCreated](const FText& Endpoint, ETextCommit::Type Commit)
		{
			if (Commit == ETextCommit::OnEnter)
			{
				OnCreated.ExecuteIfBound(CreateSource(Endpoint.ToString()), Endpoint.ToString());
			}
		});
}

TSharedPtr<ILiveLinkSource> UKinebridgeSourceFactory::CreateSource(const FString& ConnectionString) const
{
	return MakeShared<FKinebridgeSource>(ConnectionString.IsEmpty() ? DefaultEndpoint() : ConnectionString);
}
