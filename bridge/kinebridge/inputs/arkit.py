"""A face as ARKit gives it: the names of its blend shapes, and the turn of each eye."""

import math
from typing import NamedTuple


def _both(*stems: str) -> list[str]:
    return [stem + side for stem in stems for side in ("Left", "Right")]


_EYE = "Blink", "LookDown", "LookIn", "LookOut", "LookUp", "Squint", "Wide"
SHAPES = (  # in the order that Live Link Face sends them in
    *(f"eye{part}{side}" for side in ("Left", "Right") for part in _EYE),
    *("jawForward", "jawLeft", "jawRight", "jawOpen", "mouthClose", "mouthFunnel", "mouthPucker"),
    *_both("mouth", "mouthSmile", "mouthFrown", "mouthDimple", "mouthStretch"),
    *("mouthRollLower", "mouthRollUpper", "mouthShrugLower", "mouthShrugUpper"),
    *_both("mouthPress", "mouthLowerDown", "mouthUpperUp", "browDown"),
    "browInnerUp",
    *_both("browOuterUp"),
    "cheekPuff",
    *_both("cheekSquint", "noseSneer"),
    "tongueOut",
)
_EYE_PLACES = {"LeftEye": (0.032, 0.06, 0.075), "RightEye": (-0.032, 0.06, 0.075)}  # m from the head's joint


class Gaze(NamedTuple):
    """One eye's turn in the head. An eye does not roll."""

    left: float  # rad
    down: float  # rad


def eye_bone(name: str, gaze: Gaze) -> tuple[float, ...]:
    """Its place, then Ry(left) Rx(down), as w x y z."""
    sin_y, cos_y = math.sin(gaze.left / 2), math.cos(gaze.left / 2)
    sin_x, cos_x = math.sin(gaze.down / 2), math.cos(gaze.down / 2)
    return *_EYE_PLACES[name], cos_y * cos_x, cos_y * sin_x, sin_y * cos_x, -sin_y * sin_x
