"""A humanoid's own bones as its file has them, for engines that overwrite whole local transforms."""

import numpy as np

from kinebridge.core.pose import Pose
from kinebridge_kernels.jit import prepare
from kinebridge_kernels.retargeting.bones import Frames, reframe
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.skeleton import to_local


class BoneStream:
    """Owns every bone's `translations`, `rotations` and `scales` against its parent: the T-pose until `update`.

    A translation is in metres over its parent's scale in the world, as an engine multiplies by that scale.
    """

    def __init__(self, humanoid: Humanoid) -> None:
        parents = humanoid.skeleton.parents
        self._hips = humanoid.roles["pelvis"]
        world_scales = np.ones(len(parents)) if humanoid.rig.scales is None else humanoid.rig.scales
        parent_scales = np.where(parents >= 0, world_scales[parents], 1.0)
        parent_rests = np.where(parents[:, None] >= 0, humanoid.orientations[parents], quat.IDENTITY)
        origins = np.where(parents[:, None] >= 0, humanoid.positions[parents], 0.0)
        self.scales = world_scales / parent_scales
        offsets = quat.rotate(quat.inverse(parent_rests), humanoid.positions - origins)
        self.translations = offsets / parent_scales[:, None]
        self.rotations = np.ascontiguousarray(to_local(parents, humanoid.orientations))

        self._origin = origins[self._hips]
        self._hips_frame = quat.to_matrix(parent_rests[self._hips]) / parent_scales[self._hips]
        self._frames = Frames(humanoid.carriers, parents, np.ascontiguousarray(humanoid.orientations), parent_rests)
        self._reframe = prepare(reframe, self._frames, self.rotations, self.rotations)

    def update(self, pose: Pose) -> None:
        if pose.bone_rotations is None:
            self._reframe(self._frames, np.ascontiguousarray(pose.orientations, float), self.rotations)
        else:
            self.rotations[:] = pose.bone_rotations
        self.translations[self._hips] = (pose.positions[0] - self._origin) @ self._hips_frame
