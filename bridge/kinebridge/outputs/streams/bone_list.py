"""A skeleton as Live Link lists it: named bones, each with a whole transform against its parent."""

import numpy as np

from kinebridge.core.pose import Pose
from kinebridge.outputs.bone_transforms import BoneTransforms
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.scene import decompose, turns_of

_XYZW = [1, 2, 3, 0]


class BoneList:
    """Owns `transforms` (bones, 7): x y z, then a quaternion's x y z w. They are the T-pose until `update`."""

    def __init__(self, humanoid: Humanoid) -> None:
        self._bones = BoneTransforms(humanoid)
        armature = self._bones.armature
        self.names = list(armature.skeleton.names)
        self.parents: list[int] = armature.skeleton.parents.tolist()
        self.roles = {joint: role for role, joint in armature.roles.items()}
        self.scales = self._bones.scales.copy()
        self.transforms = np.zeros((len(self.names), 7))
        self._rows = np.arange(len(self.names))  # where the armature's bones are in the list
        self._copy()

    def update(self, pose: Pose) -> None:
        self._bones.update(pose)
        self._copy()

    def _copy(self) -> None:
        self._bones.write(self._rows, self.transforms)


class SentBoneList(BoneList):
    """For a skeleton that an engine sent: in its order. A bone that cannot be posed stays as it was sent."""

    def __init__(self, humanoid: Humanoid) -> None:
        self._fixed: list[int] = []
        self._rests = np.zeros((0, 7))
        super().__init__(humanoid)
        asset = self._bones.armature.rig.asset
        assert asset
        self._rows = np.array(asset.nodes, np.int64)
        self.names = asset.scene.names
        self.parents = asset.scene.parents
        self.roles = {asset.nodes[joint]: role for joint, role in self.roles.items()}
        self.scales[asset.nodes] = self._bones.scales
        self._fixed = np.compress(asset.distorted, asset.nodes).tolist()
        rests = [decompose(frame) for frame in asset.scene.local[self._fixed]]
        self._rests = np.reshape([[*place, *turn[_XYZW]] for place, turn, _ in rests], (-1, 7))
        self._copy()

    def _copy(self) -> None:
        super()._copy()
        if self._fixed:
            self.transforms[self._fixed] = self._rests


class FbxBoneList(BoneList):
    """As Unreal imports an FBX file: the nodes above the first bone are bones too, unless one is called Armature."""

    def __init__(self, humanoid: Humanoid) -> None:
        self._roots: list[int] = []
        super().__init__(humanoid)
        asset = self._bones.armature.rig.asset
        if not asset:
            return
        scene = asset.scene
        above = scene.with_ancestors(asset.nodes[:1])[:-1]
        holders = [node for node in above if scene.names[node].casefold() != "armature"]
        if not holders:
            return

        frames = scene.world[holders]
        places = frames[:, :3, 3] * humanoid.unit
        turns = turns_of(frames)
        sizes = scene.scales(holders)
        count = len(holders)
        self.transforms = np.vstack([np.zeros((count, 7)), self.transforms])
        self.scales = np.concatenate([sizes, self.scales])
        self._holder = np.zeros(3), quat.IDENTITY, 1.0
        for row in range(count):
            self.transforms[row] = self._under_holder(places[row], turns[row])
            self.scales[row] /= self._holder[2]
            self._holder = places[row], turns[row], sizes[row]

        self._rows += count
        self._roots = [joint for joint, parent in enumerate(self.parents) if parent < 0]
        self.scales[count:][self._roots] /= sizes[-1]
        self.names = [*(scene.names[node] for node in holders), *self.names]
        self.parents = [*range(-1, count - 1), *(parent + count for parent in self.parents)]
        self.roles = {joint + count: role for joint, role in self.roles.items()}
        self._copy()

    def _copy(self) -> None:
        super()._copy()
        for joint in self._roots:
            transform = self.transforms[self._rows[joint]]
            transform[:] = self._under_holder(transform[:3], self._bones.rotations[joint])

    def _under_holder(self, place: Floats, turn: Floats) -> Floats:
        origin, axes, size = self._holder
        return np.concatenate(
            [quat.rotate(quat.inverse(axes), place - origin) / size, quat.relative(axes, turn)[_XYZW]]
        )


IMPORTERS = "gltf", "fbx"


def default_importer(humanoid: Humanoid) -> str:
    return "fbx" if humanoid.skeleton.source.lower().endswith(".fbx") else "gltf"


def as_imported(humanoid: Humanoid, importer: str) -> BoneList:
    """The bones that one of Unreal's `IMPORTERS` makes of the humanoid's file."""
    return FbxBoneList(humanoid) if importer == default_importer(humanoid) == "fbx" else BoneList(humanoid)
