"""Easing a running tracker into a better calibration, and taking the glimpses that one is found from."""

import math
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.dynamics.model import Posture
from kinebridge_kernels.jit import Flags, Floats, kernel
from kinebridge_kernels.maths.rotations import exp, inverse, log, multiply, normalised, put4, quat
from kinebridge_kernels.maths.vectors import Vec3, add, blend_factor, copy, fill, norm, put3, scale, sub, vec3
from kinebridge_kernels.tracking.headings import drifts
from kinebridge_kernels.tracking.sensors import ORIENTATION, POSITION, Sensors
from kinebridge_kernels.tracking.support import BALL, Support

_EASE_TIME = 0.4  # s
_FASTEST_SHIFT = 0.03  # m/s
_FASTEST_TURN = 0.25  # rad/s
_FRESH = 0.03  # s since a reading
_PLANTED = 0.7  # of stillness
_NEAR_THE_FLOOR = 0.07  # m


class Fit(NamedTuple):
    """What a tracker is told of a body and its sensors."""

    bones: Floats  # (B, 3) m
    offsets: Floats  # (S, 3) m
    mountings: Floats  # (S, 4)
    headings: Floats  # (S,) rad about Y, added to each orientation


class Glimpse(NamedTuple):
    """One frame's readings, in the tracker's own world and with its headings, and the pose that it found for them."""

    positions: Floats  # (S, 3) m, or NaN
    orientations: Floats  # (S, 4), or NaN
    planted: Floats  # (2,) 1 if the ball of that foot rests on the floor, or else 0
    root: Floats  # (3,) m
    rotations: Floats  # (B, 4)
    headings: Floats  # (S,) rad
    drifting: Flags  # (S,) whether it is an IMU

    @staticmethod
    def allocate(sensors: int, bodies: int) -> "Glimpse":
        return Glimpse(
            positions=np.zeros((sensors, 3)),
            orientations=np.zeros((sensors, 4)),
            planted=np.zeros(2),
            root=np.zeros(3),
            rotations=np.zeros((bodies, 4)),
            headings=np.zeros(sensors),
            drifting=np.zeros(sensors, bool),
        )


@kernel
def ease(goal: Fit, h: float, fit: Fit) -> None:
    """Move `fit` toward the goal for h seconds, slowly enough to pass for the performer's own motion."""
    share = blend_factor(h, _EASE_TIME)
    _ease_points(goal.bones, share, h, fit.bones)
    _ease_points(goal.offsets, share, h, fit.offsets)
    for sensor in range(len(fit.mountings)):
        mounting = quat(fit.mountings[sensor])
        turn = _step(log(multiply(inverse(mounting), quat(goal.mountings[sensor]))), share, _FASTEST_TURN * h)
        put4(fit.mountings[sensor], normalised(multiply(mounting, exp(turn))))
        gap = goal.headings[sensor] - fit.headings[sensor]
        fit.headings[sensor] += math.copysign(min(share * abs(gap), _FASTEST_TURN * h), gap)


@kernel
def take_glimpse(sensors: Sensors, support: Support, posture: Posture, headings: Floats, glimpse_out: Glimpse) -> None:
    copy(sensors.positions, glimpse_out.positions)
    copy(sensors.orientations, glimpse_out.orientations)
    for sensor in range(len(sensors.bodies)):
        if not _is_fresh(sensors, sensor, POSITION):
            fill(glimpse_out.positions[sensor], math.nan)
        if not _is_fresh(sensors, sensor, ORIENTATION):
            fill(glimpse_out.orientations[sensor], math.nan)
        glimpse_out.drifting[sensor] = drifts(sensors, sensor)
    for side, foot in enumerate(support.feet):
        is_low = posture.positions[foot + BALL, 1] < support.floor + _NEAR_THE_FLOOR
        glimpse_out.planted[side] = is_low and support.stillness[side, BALL] > _PLANTED
    copy(posture.positions[0], glimpse_out.root)
    copy(posture.rotations, glimpse_out.rotations)
    copy(headings, glimpse_out.headings)


@kernel
def _is_fresh(sensors: Sensors, sensor: int, channel: int) -> bool:
    return sensors.trusted[sensor, channel] and sensors.silence[sensor, channel] < _FRESH


@kernel
def _ease_points(goals: Floats, share: float, h: float, points: Floats) -> None:
    for i in range(len(points)):
        point = vec3(points[i])
        put3(points[i], add(point, _step(sub(vec3(goals[i]), point), share, _FASTEST_SHIFT * h)))


@kernel
def _step(way: Vec3, share: float, longest: float) -> Vec3:
    return scale(way, min(share, longest / (norm(way) + 1e-12)))
