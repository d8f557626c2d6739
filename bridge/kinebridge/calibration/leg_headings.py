"""Which way a standing performer faced in the world of each IMU on the legs, from how the legs then move.

A leg mostly turns about its left axis, which leaves two opposite facings. The way that a segment usually tips chooses
between them, but a foot that does not push off tips the other way. A foot's accelerations show where it steps.

Directions along the floor are complex numbers z + i x, so that a turn about Y is a product.
"""

import itertools
from typing import NamedTuple

import numpy as np
import scipy

from kinebridge.calibration.placement import Placement
from kinebridge.calibration.stance import Stance, screened
from kinebridge.core.take import Take
from kinebridge_kernels.dynamics.model import GRAVITY
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import SEGMENTS, split_side

_PLANE = np.array([1j, 0, 1])
_BENDS = {"thigh": -1.0, "shin": 1.0, "foot": 1.0}  # the way that each mostly tips from standing, about the left axis
_LEAST_SWING = np.radians(5)  # root mean square
_CLEAR_SKEW = 0.5  # of the tilts. A healthy walk's thighs and shins have 1.2 to 1.5
_SAME_AXIS = np.sin(np.radians(25))
_RESTING = 1.5  # m/s², at most
_REST = 0.1  # s over which that is averaged
_SWING_TIMES = 0.25, 2.5  # s
_SHORTEST_STRIDE = 0.1  # m
_FEWEST_STRIDES = 2
_ALONG = 0.5  # of the strides' length must go one way along the facing


class _Swing(NamedTuple):
    facing: complex  # the likelier of the two
    is_clear: bool  # whether the opposite one is ruled out
    size: float  # rad


def leg_facings(placements: list[Placement], take: Take, stance: Stance) -> dict[str, complex]:
    """For each sensor whose mounting or swinging tells.

    Where the sensors share a north, one that is in doubt faces as the majority does.
    """
    swings = {each.name: swing for each in placements if (swing := _swing(each, take, stance))}
    surest_first = sorted(swings.values(), key=lambda each: (each.is_clear, each.size), reverse=True)
    usual = majority([each.facing for each in surest_first])
    on_one_axis = [abs((each.facing / usual).imag) < _SAME_AXIS for each in swings.values()]
    share_north = sum(on_one_axis) > len(swings) / 2
    return {
        name: -each.facing if share_north and not each.is_clear and (each.facing / usual).real < 0 else each.facing
        for name, each in swings.items()
    }


def majority(facings: list[complex]) -> complex:
    """The one that is nearest to all the others, and the first of equals."""
    return min(facings, key=lambda one: sum(abs(one - other) for other in facings), default=1 + 0j)


def travel(take: Take, name: str, rest: Floats) -> complex | None:
    """The mean direction of a foot's strides, as seen by the foot in its `rest` orientation.

    It is shorter than 1 as far as they disagree. Each stride is integrated from one rest on the floor to the next.
    """
    if name not in take.accelerations:
        return None
    _, readings, valid = screened(take, name)
    known = valid[:, 1] & np.isfinite(take.accelerations[name]).all(axis=1)
    times = take.times[known]
    readings = readings[known]
    if len(times) < 3:
        return None
    free = quat.rotate(readings, take.accelerations[name][known]) - GRAVITY * quat.UP
    window = max(round(_REST * (len(times) - 1) / np.ptp(times)), 1)
    rests = np.flatnonzero(scipy.ndimage.uniform_filter1d(np.linalg.norm(free, axis=1), window) < _RESTING)
    strides = []
    for start, end in itertools.pairwise(rests):
        if _SWING_TIMES[0] < times[end] - times[start] < _SWING_TIMES[1]:
            moved = _displacement(times[start : end + 1], free[start : end + 1])
            strides.append(quat.rotate(quat.multiply(rest, quat.inverse(readings[start])), moved) @ _PLANE)
    strides = [each for each in strides if abs(each) > _SHORTEST_STRIDE]
    return complex(np.sum(strides) / np.abs(strides).sum()) if len(strides) >= _FEWEST_STRIDES else None


def _displacement(times: Floats, accelerations: Floats) -> Floats:
    """From rest to rest, so any velocity that is left at the end is drift."""
    steps = np.gradient(times)
    velocities = np.cumsum(accelerations * steps[:, None], axis=0)
    drift = np.outer((times - times[0]) / np.ptp(times), velocities[-1])
    return np.asarray(steps @ (velocities - drift))


def _swing(placement: Placement, take: Take, stance: Stance) -> _Swing | None:
    rest = stance.orientations[placement.name]
    if placement.rotation is not None:
        forward = quat.rotate(quat.multiply(rest, quat.inverse(placement.rotation)), quat.FORWARD)
        return _Swing(complex(np.exp(1j * np.angle(forward @ _PLANE))), True, np.inf)
    part = split_side(SEGMENTS[placement.segment])[1]
    _, readings, valid = screened(take, placement.name)
    # Where "up" has gone in the segment, as seen while standing. Turning about the vertical leaves it alone.
    ups = quat.rotate(quat.multiply(rest, quat.inverse(readings[valid[:, 1]])), quat.UP) @ _PLANE
    size = float(np.sqrt(np.mean(np.abs(ups) ** 2)))
    if part not in _BENDS or size < _LEAST_SWING:
        return None
    axis = np.exp(0.5j * np.angle(np.sum((ups - ups.mean()) ** 2)))
    skew = np.mean((ups / axis).real ** 3) / size**3
    facing = complex(-axis * _BENDS[part] * np.copysign(1, skew))
    if part != "foot":
        return _Swing(facing, bool(abs(skew) > _CLEAR_SKEW), size)
    along = ((travel(take, placement.name, rest) or 0j) / facing).real
    # Strides against the foot's tipping are those of a foot without push-off, or of someone who walks backward.
    return _Swing(-facing if along < -_ALONG else facing, along > _ALONG, size)
