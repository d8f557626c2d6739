using UnrealBuildTool;

public class KinebridgeLiveLink : ModuleRules
{
	public KinebridgeLiveLink(ReadOnlyTargetRules Target) : base(Target)
	{
		PCHUsage = PCHUsageMode.UseExplicitOrSharedPCHs;
		PrivateDependencyModuleNames.AddRange(new[]
		{
			"Core", "CoreUObject", "Engine", "InputCore", "LiveLinkInterface", "Networking", "Slate", "SlateCore", "Sockets",
		});
	}
}
