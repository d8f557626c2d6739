"""An average adult's skeleton, in centimetres, with the bone names of Mixamo, Unity or Unreal."""

import numpy as np

from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.humanoid import ANKLE_HEIGHT, BALL_OF_FOOT
from kinebridge_retarget.segments import INDEX, PARENTS, SEGMENTS, UNITY_NAMES, split_side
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
_UNREAL = {
    **{"pelvis": "pelvis", "lower_spine": "spine_01", "upper_spine": "spine_02", "chest": "spine_03"},
    **{"lower_neck": "neck_01", "head": "head", "shoulder": "clavicle", "upper_arm": "upperarm", "forearm": "lowerarm"},
    **{"hand": "hand", "thigh": "thigh", "shin": "calf", "foot": "foot", "toes": "ball"},
}
_PARTS = {
    segment: (segment.removesuffix(part).strip("_"), part) for segment in SEGMENTS for part in split_side(segment)[1:]
}

# Each built-in rig's name for each segment that it has.
BUILT_IN = {
    "generic": {segment: side.title() + _JOINTS[part][0] for segment, (side, part) in _PARTS.items()},
    "unity": UNITY_NAMES,
    "unreal": {"root": "root"}
    | {
        segment: f"{_UNREAL[part]}_{side[:1]}".strip("_") for segment, (side, part) in _PARTS.items() if part in _UNREAL
    },
}


def generic_motion(height: float, naming: str = "generic") -> Motion:
    """One frame of T-pose for a person `height` metres tall."""
    segments = list(BUILT_IN[naming])
    places = []
    parents = []
    tips = {}
    for joint, segment in enumerate(segments):
        sign, part = split_side(segment)
        size = 100 * height * np.array([sign, 1, 1])
        places.append(size * _JOINTS.get(part, ("", (0, 0, 0)))[1])
        above = SEGMENTS[PARENTS[INDEX[segment]]] if INDEX.get(segment) else None
        parents.append(segments.index(above) if above in segments else joint - 1)
        if part in _TIPS:
            tips[joint] = size * _TIPS[part]
    offsets = np.array(places) - np.array(places)[parents]
    offsets[0] = 0
    skeleton = Skeleton(
        "the built-in skeleton", tuple(BUILT_IN[naming].values()), np.array(parents, np.int64), offsets, tips
    )
    return Motion(skeleton, quat.identities(1, len(segments)), np.vstack([places[0], offsets[1:]])[None], 1 / 60)
