"""A hand's bones from one number for each finger, or from the angle of each joint."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.extremities import FINGER_BONES, mirrored, relaxed_hands
from kinebridge_retarget.humanoid import USUAL_HEIGHT
from kinebridge_retarget.segments import FINGERS

Values = tuple[float, ...]

_FIST = 80, 95, 60  # degrees at each joint
_THUMB_IN_A_FIST = 35, 40, 50


class _Hinge(NamedTuple):
    bone: str
    finger: int
    offset: Values  # m from its parent
    axis: Values
    closed: float  # rad in a fist


def curled_hand(side: str, curls: Values) -> dict[str, Values]:
    """`curls` go from the thumb to the little finger, and from 0 for straight to 1 for a fist."""
    bones = {}
    for hinge in _hinges(side):
        curl = curls[hinge.finger]
        half = min(curl, 1.0) * hinge.closed / 2 if curl > 0 else 0.0  # NaN is straight
        bones[hinge.bone] = (*hinge.offset, math.cos(half), *(math.sin(half) * part for part in hinge.axis))
    return bones


def posed_hand(side: str, turns: Floats) -> dict[str, Values]:
    """`turns` is (15, 3): each joint's rotation vector as on a left hand, from the thumb's first joint on."""
    rows = zip(_hinges("left"), quat.exp(turns).round(4).tolist(), strict=True)
    bones = {hinge.bone: (*(round(part, 4) for part in hinge.offset), *turn) for hinge, turn in rows}
    return bones if side == "left" else mirrored(bones)


def hinge_axes() -> Floats:
    """(15, 3) of a left hand."""
    return np.array([hinge.axis for hinge in _hinges("left")])


def relaxed_turns() -> Floats:
    """(15, 3) rotation vectors of a left hand."""
    relaxed = relaxed_hands(USUAL_HEIGHT)
    return quat.log(np.array([relaxed[hinge.bone][3:] for hinge in _hinges("left")]))


@cache
def _hinges(side: str) -> list[_Hinge]:
    """Each joint closes about the axis that it is bent about in a relaxed hand."""
    relaxed = relaxed_hands(USUAL_HEIGHT)
    hinges = []
    for number, finger in enumerate(FINGERS):
        fist = _THUMB_IN_A_FIST if finger == "thumb" else _FIST
        for bone, degrees in zip(FINGER_BONES[f"{side}_{finger}"], fist, strict=True):
            offset = relaxed[bone][:3]
            bend = relaxed[bone][4:]
            axis = tuple(part / math.hypot(*bend) for part in bend)
            hinges.append(_Hinge(bone, number, offset, axis, math.radians(degrees)))
    return hinges
