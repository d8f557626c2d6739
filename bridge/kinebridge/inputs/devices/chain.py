"""Forward kinematics on plain tuples, which beats NumPy for one frame of one skeleton."""

import math
import operator
from collections.abc import Iterable

from kinebridge.inputs.devices.channel import Values

Placement = tuple[Values, Values]  # a position, and a rotation w x y z


def in_the_world(parents: Iterable[int], locals_: Iterable[Placement]) -> list[Placement]:
    """Each parent comes before its children. A root's is −1."""
    placed: list[Placement] = []
    for parent, (offset, turn) in zip(parents, locals_, strict=True):
        length = math.hypot(*turn)
        w, x, y, z = (part / length for part in turn)
        (px, py, pz), (a, b, c, d) = placed[parent] if parent >= 0 else ((0, 0, 0), (1, 0, 0, 0))
        ox, oy, oz = rotated((a, b, c, d), offset)
        product = (
            a * w - b * x - c * y - d * z,
            a * x + b * w + c * z - d * y,
            a * y - b * z + c * w + d * x,
            a * z + b * y - c * x + d * w,
        )
        placed.append(((px + ox, py + oy, pz + oz), product))
    return placed


def has_turned(before: Values, after: Values, angle: float) -> bool:
    """By more than this many radians. The two rotations need not have unit length."""
    dot = sum(map(operator.mul, before, after))
    return abs(dot) < math.cos(angle / 2) * math.hypot(*before) * math.hypot(*after)


def rotated(turn: Values, vector: Values) -> Values:
    w, x, y, z = turn
    a, b, c = vector
    tx, ty, tz = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
    return a + w * tx + y * tz - z * ty, b + w * ty + z * tx - x * tz, c + w * tz + x * ty - y * tx
