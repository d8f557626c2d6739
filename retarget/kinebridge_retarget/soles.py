"""Where a humanoid's feet and hands touch things."""

import numpy as np

from kinebridge_kernels.jit import Floats
from kinebridge_kernels.planting import BALL, HEEL, LEGS, LIMBS, TIP
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.quaternions import FORWARD, LEFT, UP
from kinebridge_retarget.segments import pair

ENDS = [*pair("foot"), *pair("hand")]

# In statures:
_HEEL, _TOES = 0.03, 0.035  # behind the ankle, and ahead of the ball
_KNUCKLES, _PALM = 0.05, 0.012
_TREAD = 0.015  # flesh this near to the floor is the sole


def soles(humanoid: Humanoid) -> Floats:
    """(4, 3, 3) m: HEEL, BALL and TIP of each foot and hand, from its ankle or wrist in the T-pose."""
    points, pivots, height = np.zeros((LIMBS, 3, 3)), humanoid.pivots, humanoid.height
    for limb, end in enumerate(ENDS):
        if limb >= LEGS:
            points[limb] = -_PALM * height * UP
            points[limb, BALL:] += np.sign(pivots[end, 0] - pivots[0, 0]) * _KNUCKLES * height * LEFT
            continue
        points[limb] = pivots[[end, end + 1, end + 1]] * [1, 0, 1] + np.outer([-_HEEL, 0, _TOES], height * FORWARD)
        tread = humanoid.foot_flesh[limb]
        if len(tread := tread[tread[:, 1] < _TREAD * height]):
            points[limb, HEEL, 2] = min(tread[:, 2].min(), pivots[end, 2])
            points[limb, TIP, 2] = max(tread[:, 2].max(), points[limb, BALL, 2] + 0.01 * height)
        points[limb] -= pivots[end]
    return points
