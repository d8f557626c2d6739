"""Where a humanoid's feet and hands touch things."""

import numpy as np

from kinebridge_kernels.jit import Floats
from kinebridge_kernels.retargeting.planting import BALL, HEEL, LEGS, LIMBS, TIP
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.quaternions import FORWARD, LEFT
from kinebridge_retarget.segments import SEGMENTS, pair

ENDS = [*pair("foot"), *pair("hand")]

# In statures:
_HEEL, _TOES = 0.03, 0.035  # behind the ankle, and ahead of the ball
_KNUCKLES, _PALM = 0.05, 0.012
_TREAD = 0.015  # flesh this near to the floor is the sole


def soles(humanoid: Humanoid) -> Floats:
    """(4, 3, 4) m: spheres for HEEL, BALL and TIP, as a centre from the ankle or wrist in the T-pose, and a radius.

    A foot with toes rolls about their joint, so that is its ball, however high above the sole a rig has it.
    """
    radii = np.zeros((LIMBS, 3, 1))
    points = np.zeros((LIMBS, 3, 3))
    pivots = humanoid.pivots
    height = humanoid.height
    for limb, end in enumerate(ENDS):
        if limb >= LEGS:
            radii[limb] = _PALM * height
            points[limb, BALL:] += np.sign(pivots[end, 0] - pivots[0, 0]) * _KNUCKLES * height * LEFT
            continue
        points[limb] = pivots[[end, end + 1, end + 1]] * [1, 0, 1] + np.outer([-_HEEL, 0, _TOES], height * FORWARD)
        tread = humanoid.foot_flesh[limb]
        if len(tread := tread[tread[:, 1] < _TREAD * height]):
            points[limb, HEEL, 2] = min(tread[:, 2].min(), pivots[end, 2])
            points[limb, TIP, 2] = max(tread[:, 2].max(), points[limb, BALL, 2] + 0.01 * height)
        if SEGMENTS[end + 1] in humanoid.roles:
            radii[limb, BALL:] = points[limb, BALL:, 1:2] = pivots[end + 1, 1]
        points[limb] -= pivots[end]
    return np.concatenate([points, radii], axis=-1)
