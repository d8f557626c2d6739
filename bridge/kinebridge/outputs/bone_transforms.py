"""A humanoid's own bones as its file has them, for outputs that overwrite whole local transforms."""

import numpy as np

from kinebridge.core.pose import Pose
from kinebridge_kernels.jit import Floats, Ints, prepare
from kinebridge_kernels.retargeting.bones import Frames, reframe
from kinebridge_kernels.retargeting.transforms import list_transforms, place_hips
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.armature import Armature
from kinebridge_retarget.extremities import Extremities
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.skeleton import from_world, orientations_of, to_local


class BoneTransforms:
    """Owns every bone's translation, `rotations` and `scales` against its parent: the T-pose until `update`.

    A translation is in metres over its parent's scale in the world, as an engine multiplies by that scale.
    """

    def __init__(self, humanoid: Humanoid) -> None:
        self.armature = armature = Armature(humanoid)
        parents = armature.skeleton.parents
        parent_scales = np.where(parents >= 0, armature.scales[parents], 1.0)
        self.scales = armature.scales / parent_scales
        rotations, offsets = from_world(parents, armature.positions / humanoid.unit, armature.orientations)
        self.rotations = np.ascontiguousarray(rotations)
        self._offsets = np.ascontiguousarray(offsets)  # in file units
        self._units = humanoid.unit / parent_scales  # from those to a translation
        rows = np.arange(len(parents))
        self._list = prepare(list_transforms, self._offsets, self._units, self.rotations, rows, self.rotations)

        hips = armature.roles["pelvis"]
        above = parents[hips]
        origin = armature.positions[above].copy() if above >= 0 else np.zeros(3)
        into_parent = quat.inverse(armature.orientations[above] if above >= 0 else quat.IDENTITY)
        self._hips = origin, into_parent, float(humanoid.unit), self._offsets[hips]
        self._place_hips = prepare(place_hips, self._offsets, *self._hips)

        body_parents = humanoid.skeleton.parents
        rests = np.ascontiguousarray(humanoid.orientations)
        self._frames = Frames(humanoid.carriers, body_parents, rests, orientations_of(body_parents, rests))
        self._in_the_body = np.ascontiguousarray(to_local(body_parents, rests))
        self._reframe = prepare(reframe, self._frames, rests, rests)
        self._extremities = Extremities(humanoid)

    def update(self, pose: Pose) -> None:
        if pose.bone_rotations is None:
            self._reframe(self._frames, np.ascontiguousarray(pose.orientations, float), self._in_the_body)
            self._extremities.apply(pose.extras.bones if pose.extras else None, self._in_the_body)
            self.rotations[:] = self.armature.rotations(self._in_the_body[None])[0]
        else:
            self.rotations[:] = pose.bone_rotations
        self._place_hips(np.ascontiguousarray(pose.positions, float), *self._hips)
        if self.armature.grafted:
            self.armature.place(self.rotations[None], self._offsets[None])

    def write(self, rows: Ints, transforms_out: Floats) -> None:
        """Into each bone's row: its translation, then its quaternion as x y z w."""
        self._list(self._offsets, self._units, self.rotations, rows, transforms_out)
