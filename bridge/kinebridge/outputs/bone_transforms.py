"""A humanoid's own bones as its file has them, for outputs that overwrite whole local transforms."""

import numpy as np

from kinebridge.core.pose import Pose
from kinebridge_kernels.jit import prepare
from kinebridge_kernels.retargeting.bones import Frames, reframe
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.armature import Armature
from kinebridge_retarget.extremities import Extremities
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.skeleton import from_world, orientations_of, to_local


class BoneTransforms:
    """Owns every bone's `translations`, `rotations` and `scales` against its parent: the T-pose until `update`.

    A translation is in metres over its parent's scale in the world, as an engine multiplies by that scale.
    """

    def __init__(self, humanoid: Humanoid) -> None:
        self.armature = armature = Armature(humanoid)
        parents = armature.skeleton.parents
        parent_scales = np.where(parents >= 0, armature.scales[parents], 1.0)
        self.scales = armature.scales / parent_scales
        self._from_file_units = (humanoid.unit / parent_scales)[:, None]
        rotations, self._offsets = from_world(parents, armature.positions / humanoid.unit, armature.orientations)
        self.rotations = np.ascontiguousarray(rotations)
        self.translations = self._offsets * self._from_file_units

        self._hips = armature.roles["pelvis"]
        above = parents[self._hips]
        self._origin = armature.positions[above] if above >= 0 else np.zeros(3)
        self._hips_frame = quat.to_matrix(armature.orientations[above] if above >= 0 else quat.IDENTITY) / humanoid.unit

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
        self._offsets[self._hips] = (pose.positions[0] - self._origin) @ self._hips_frame
        self.armature.place(self.rotations[None], self._offsets[None])
        np.multiply(self._offsets, self._from_file_units, out=self.translations)
