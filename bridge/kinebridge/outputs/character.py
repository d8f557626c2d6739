"""The user's character, and the stage that puts a performer's poses on it."""

from collections.abc import Sequence
from pathlib import Path

from kinebridge.body.body import Body
from kinebridge.body.humanoid_file import open_humanoid
from kinebridge.core.pose import Extras, Pose
from kinebridge_kernels.retargeting.planting import LIMBS
from kinebridge_retarget.extremities import Extremities, mirrored
from kinebridge_retarget.mapper import Mapper, Style
from kinebridge_retarget.obstacles import Obstacle


class Character:
    """A rig from a glTF, GLB, VRM, FBX or BVH file, or the built-in "generic", "unity" or "unreal"."""

    def __init__(self, rig: str | Path, map_file: str | Path | None = None) -> None:
        self.humanoid, self._knee_swivel, self._elbow_swivel = open_humanoid(rig, map_file)

    @property
    def bones(self) -> tuple[str, ...]:
        """In the order of `Pose.bone_rotations`."""
        return self.humanoid.skeleton.names

    @property
    def roles(self) -> dict[str, str]:
        """The bone that plays each segment."""
        return {role: self.bones[joint] for role, joint in self.humanoid.roles.items()}


class Retargeter:
    """Follows one performer frame by frame. `floor` is the height of theirs; the character's is at zero."""

    def __init__(
        self,
        body: Body,
        character: Character,
        *,
        floor: float = 0.0,
        follow_hands: bool = False,
        in_place: bool = False,
        mirror: bool = False,
        obstacles: Sequence[Obstacle] = (),
        avoid_body: bool = True,
    ) -> None:
        style = Style(
            bool(follow_hands),
            bool(in_place),
            bool(mirror),
            character._knee_swivel,
            character._elbow_swivel,
            tuple(obstacles),
            avoid_body,
        )
        self._mapper, self._mirror = Mapper(body.humanoid, character.humanoid, style, floor), style.mirror
        self._extremities = Extremities(character.humanoid)

    def step(self, pose: Pose) -> Pose:
        """The character's pose. Forces, torques and contacts remain the performer's."""
        positions, orientations, rotations, bones = self._mapper.step(
            pose.time, pose.positions, pose.orientations, pose.touching[:LIMBS]
        )
        if extras := pose.extras:
            extras = Extras(extras.face, mirrored(extras.bones)) if self._mirror else extras
            self._extremities.apply(extras.bones, bones)
        return Pose(
            *(pose.time, pose.confidence, positions, orientations, rotations, pose.torques, pose.contact_forces),
            *(pose.contact_centres, pose.contact_torsions, pose.root_force, pose.root_torque, pose.residuals),
            *(pose.touching, pose.confidences, bones, extras),
        )
