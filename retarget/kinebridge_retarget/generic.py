"""An average adult's skeleton, in centimetres, with the joint names that MotionBuilder and Mixamo use."""

import numpy as np

from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.humanoid import ANKLE_HEIGHT, BALL_OF_FOOT
from kinebridge_retarget.segments import INDEX, PARENTS, SEGMENTS, split_side
from kinebridge_retarget.skeleton import Motion, Skeleton

# Name, and the left side's T-pose position as shares of stature. Limb lengths are de Leva's (1996), rounded.
_JOINTS = {
    "pelvis": ("Hips", (0, 0.560, 0)),
    "lower_spine": ("Spine", (0, 0.595, -0.005)),
    "upper_spine": ("Spine1", (0, 0.660, -0.008)),
    "chest": ("Spine2", (0, 0.730, -0.008)),
    "lower_neck": ("Neck", (0, 0.840, -0.008)),
    "upper_neck": ("Neck1", (0, 0.875, -0.004)),
    "head": ("Head", (0, 0.910, 0)),
    "shoulder": ("Shoulder", (0.015, 0.815, 0)),
    "upper_arm": ("Arm", (0.105, 0.815, -0.005)),
    "forearm": ("ForeArm", (0.269, 0.815, -0.005)),
    "hand": ("Hand", (0.423, 0.815, -0.005)),
    "thigh": ("UpLeg", (0.052, 0.528, 0)),
    "shin": ("Leg", (0.052, 0.286, 0)),
    "foot": ("Foot", (0.052, ANKLE_HEIGHT, 0)),
    "toes": ("ToeBase", (0.052, ANKLE_HEIGHT + BALL_OF_FOOT[1], BALL_OF_FOOT[2])),
}
_TIPS = {"head": (0, 0.09, 0), "hand": (0.1, 0, 0), "toes": (0, 0, 0.04)}


def generic_motion(height: float) -> Motion:
    """One frame of T-pose for a person `height` metres tall."""
    names, places, tips = [], [], {}
    for segment in SEGMENTS:
        sign, part = split_side(segment)
        size = 100 * height * np.array([sign, 1, 1])
        names.append(segment.removesuffix(part).strip("_").title() + _JOINTS[part][0])
        places.append(size * _JOINTS[part][1])
        if part in _TIPS:
            tips[INDEX[segment]] = size * _TIPS[part]
    positions = np.array(places)
    offsets = positions - positions[PARENTS]
    offsets[0] = 0
    skeleton = Skeleton("the built-in skeleton", tuple(names), PARENTS, offsets, tips)
    return Motion(skeleton, quat.identities(1, len(names)), np.vstack([positions[0], offsets[1:]])[None], 1 / 60)
