"""The 23 humanoid roles. Every body, prior and rig is described in these, whatever its file calls them."""

import numpy as np

from kinebridge_kernels.jit import Floats

SIDES = ("left", "right")

# segment, the joint that holds it, its parent
_TRUNK = (
    ("pelvis", "root", ""),
    ("lower_spine", "lumbosacral", "pelvis"),
    ("upper_spine", "lumbar", "lower_spine"),
    ("chest", "thoracic", "upper_spine"),
    ("lower_neck", "cervicothoracic", "chest"),
    ("upper_neck", "cervical", "lower_neck"),
    ("head", "skull", "upper_neck"),
)
_ARM = (
    ("{}_shoulder", "{}_clavicle", "chest"),
    ("{}_upper_arm", "{}_shoulder", "{}_shoulder"),
    ("{}_forearm", "{}_elbow", "{}_upper_arm"),
    ("{}_hand", "{}_wrist", "{}_forearm"),
)
_LEG = (
    ("{}_thigh", "{}_hip", "pelvis"),
    ("{}_shin", "{}_knee", "{}_thigh"),
    ("{}_foot", "{}_ankle", "{}_shin"),
    ("{}_toes", "{}_ball", "{}_foot"),
)
_LIMBS = [tuple(name.format(side) for name in row) for limb in (_ARM, _LEG) for side in SIDES for row in limb]
_TABLE = [*_TRUNK, *_LIMBS]  # depth first

SEGMENTS: tuple[str, ...] = tuple(row[0] for row in _TABLE)
JOINTS: tuple[str, ...] = tuple(row[1] for row in _TABLE[1:])  # JOINTS[i] holds SEGMENTS[i + 1]
INDEX = {name: index for index, name in enumerate(SEGMENTS)}
PARENTS = np.array([INDEX.get(row[2], -1) for row in _TABLE], np.int64)
BELOW = np.eye(len(SEGMENTS), dtype=bool)  # [a, b]: whether a is b, or hangs from it
for _segment, _parent in enumerate(PARENTS[1:], 1):
    BELOW[_segment] |= BELOW[_parent]

FINGERS = "thumb", "index", "middle", "ring", "little"
FINGER_ROLES = tuple(f"{side}_{finger}" for side in SIDES for finger in FINGERS)  # each is a finger's first bone

_WORN_ON = "shoulder", "upper_arm", "forearm", "hand", "thigh", "shin", "foot"
SITES = (
    "head",
    "pelvis",
    "chest",
    *(f"{side}_{part}" for part in _WORN_ON for side in SIDES),
)  # where sensors usually go

REQUIRED = (
    *("pelvis", "chest", "head"),
    *(f"{side}_{part}" for side in SIDES for part in ("upper_arm", "forearm", "hand", "thigh", "shin", "foot")),
)


# HumanBodyBones, which VRM and VMC also use. They have one neck bone.
_UNITY_TRUNK = ("Hips", "Spine", "Chest", "UpperChest", "Neck", "", "Head")
_UNITY_LIMBS = (("Shoulder", "UpperArm", "LowerArm", "Hand"), ("UpperLeg", "LowerLeg", "Foot", "Toes"))
_UNITY = [*_UNITY_TRUNK, *(side.title() + bone for limb in _UNITY_LIMBS for side in SIDES for bone in limb)]
UNITY_NAMES = {segment: name for segment, name in zip(SEGMENTS, _UNITY, strict=True) if name}


def split_side(name: str) -> tuple[float, str]:
    """The sign of X on that side of the body (1 for the middle), and the name without its side."""
    side, _, part = name.partition("_")
    return (-1.0 if side == "right" else 1.0), (part if side in SIDES else name)


def pair(part: str) -> list[int]:
    return [INDEX[f"{side}_{part}"] for side in SIDES]


OPPOSITE = np.array(
    [INDEX[n.replace("left", "right") if "left" in n else n.replace("right", "left")] for n in SEGMENTS]
)


def mirror(rotations: Floats) -> Floats:
    """The same (..., 23, 4) pose with left and right exchanged."""
    return rotations[..., OPPOSITE, :] * [1, 1, -1, -1]
