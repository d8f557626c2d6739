"""The user's character."""

from pathlib import Path

from kinebridge.body.humanoid_file import open_humanoid


class Character:
    """A rig from a glTF, GLB, VRM, FBX or BVH file, or the built-in "generic", "unity" or "unreal"."""

    def __init__(self, rig: str | Path, map_file: str | Path | None = None) -> None:
        mapped = open_humanoid(rig, map_file)
        self.humanoid = mapped.humanoid
        self.knee_swivel = mapped.knee_swivel  # rad, from the map file
        self.elbow_swivel = mapped.elbow_swivel

    @property
    def bones(self) -> tuple[str, ...]:
        """In the order of `Pose.bone_rotations`."""
        return self.humanoid.skeleton.names

    @property
    def roles(self) -> dict[str, str]:
        """The bone that plays each segment."""
        return {role: self.bones[joint] for role, joint in self.humanoid.roles.items()}
