"""Each segment's shape, mass and inertia, from the skeleton and the tables of de Leva (1996, men).

His head is shared among the head and two neck segments, his trunk among four slabs and the two
shoulders, and his foot among foot and toes. Thicknesses are not in his tables; they serve contacts and drawing.
"""

from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Floats
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.quaternions import FORWARD, LEFT, UP
from kinebridge_retarget.segments import INDEX, SEGMENTS, SIDES, pair, split_side

_REFERENCE_BUILD = 73.0 / 1.741**3  # kg/m³: mass over stature cubed, for de Leva's sample


class _Row(NamedTuple):
    mass: float  # % of the body's
    centre: float  # share of the way along the segment
    gyration: tuple[float, float, float]  # radii about X, Y and Z in the T-pose, % of stature
    thickness: float  # radius, % of stature


_TABLE = {
    "pelvis": _Row(11.17, 0.39, (4.6, 4.9, 5.1), 6.2),
    "lower_spine": _Row(8.165, 0.5, (3.6, 5.8, 5.1), 6.0),
    "upper_spine": _Row(8.165, 0.5, (3.6, 5.8, 5.1), 6.0),
    "chest": _Row(13.96, 0.49, (4.4, 6.0, 6.4), 6.4),
    "lower_neck": _Row(0.6, 0.5, (1.9, 2.3, 1.9), 3.0),
    "upper_neck": _Row(0.6, 0.5, (1.9, 2.3, 1.9), 3.0),
    "head": _Row(5.74, 0.4, (3.9, 3.6, 3.7), 5.3),
    "shoulder": _Row(1.0, 0.6, (2.2, 3.0, 3.0), 3.0),
    "upper_arm": _Row(2.71, 0.577, (2.6, 4.4, 4.6), 2.6),
    "forearm": _Row(1.62, 0.457, (1.9, 4.1, 4.3), 2.1),
    "hand": _Row(0.61, 0.39, (2.0, 3.1, 2.5), 1.4),
    "thigh": _Row(14.16, 0.41, (8.0, 3.6, 8.0), 4.3),
    "shin": _Row(4.33, 0.446, (6.2, 2.6, 6.4), 3.0),
    "foot": _Row(1.17, 0.4, (3.1, 3.2, 1.8), 1.8),
    "toes": _Row(0.2, 0.4, (1.2, 1.7, 1.4), 1.0),
}
_TRUNK_CUTS = (0.0, 0.24, 0.42, 0.60, 1.0)  # from the hip joints to the base of the neck
_NECK_BASE = 0.84  # of the way from the hip joints up to the head's


class Shapes(NamedTuple):
    """In the T-pose, relative to each segment's joint."""

    ends: Floats  # (23, 2, 3) m: a capsule's axis
    radii: Floats  # (23,) m
    masses: Floats  # (23,) kg
    centres: Floats  # (23, 3) m
    inertias: Floats  # (23, 3) kg m²


def segment_shapes(humanoid: Humanoid, mass: float) -> Shapes:
    rows = [_TABLE[split_side(name)[1]] for name in SEGMENTS]
    share, along, gyration, thickness = (np.array(column) for column in zip(*rows, strict=True))
    ends = _capsule_axes(humanoid.pivots, humanoid.height) - humanoid.pivots[:, None]
    stoutness = np.sqrt(mass / humanoid.height**3 / _REFERENCE_BUILD)
    masses = mass * share / share.sum()
    return Shapes(
        ends=ends,
        radii=thickness / 100 * humanoid.height * stoutness,
        masses=masses,
        centres=ends[:, 0] + along[:, None] * (ends[:, 1] - ends[:, 0]),
        inertias=masses[:, None] * (gyration / 100 * humanoid.height) ** 2,
    )


def _capsule_axes(pivots: Floats, height: float) -> Floats:
    """Limbs run from joint to joint. The trunk is cut by height, since rigs put their spine joints anywhere."""
    axes = np.stack([pivots, np.roll(pivots, -1, axis=0)], axis=1)
    hips, shoulders = pivots[pair("thigh")].mean(axis=0), pivots[pair("upper_arm")].mean(axis=0)
    head = pivots[INDEX["head"]]
    neck = np.array([shoulders[0], hips[1] + _NECK_BASE * (head[1] - hips[1]), shoulders[2]])
    cuts = [*(hips + cut * (neck - hips) for cut in _TRUNK_CUTS), (neck + head) / 2, head]
    axes[: len(cuts)] = np.stack([cuts, [*cuts[1:], head + height * (0.07 * UP + 0.015 * FORWARD)]], axis=1)
    for side, sign in zip(SIDES, (1, -1), strict=True):
        hand, toes = INDEX[f"{side}_hand"], INDEX[f"{side}_toes"]
        axes[hand, 1] = pivots[hand] + sign * 0.1 * height * LEFT
        axes[toes, 1] = pivots[toes] + 0.035 * height * FORWARD
    return axes
