"""What stands in for missing sensors: a floor under unplaced legs, an upright pelvis, and a foothold."""

import math
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Flags, Floats, kernel
from kinebridge_kernels.kinematics import point_velocity
from kinebridge_kernels.model import Posture
from kinebridge_kernels.rotations import quat, rotate
from kinebridge_kernels.rows import Rows, add_point_row, add_turn_row
from kinebridge_kernels.sensors import ORIENTATION, POSITION, Sensors
from kinebridge_kernels.surface import Surface, locate_surface
from kinebridge_kernels.vectors import AXES, UP, ZERO, Vec3, add, blend_factor, clip, cross, dot, scale, sub, vec3

_PATIENCE = 1.0  # s without a sensor before its stand-in takes over
_LONGEST_COAST = 0.25  # s without any position
_FLOOR_SPREAD = 0.012  # m
_TILT_SPREAD = 0.06  # rad
_BEARING_DEPTH = 0.02  # m above the lowest point at which a sphere bears 1/e as much
_LONGEST_PULL = 0.015  # m: the floor must not stop a jump that the other sensors see
_LONGEST_PUSH = 0.05  # m
_SWING = 1.0  # m/s: a low foot that moves much faster is swinging
_GRIP_TIME = 0.04  # s in which a foothold stops slipping
_SINK_TIME = 0.15  # s in which it settles on the floor
TILT_ROWS = 2
PLACED, LEGS_PLACED, LEGS_SEEN, TRUNK_SEEN = range(4)


class Support(NamedTuple):
    floor: float  # m
    on_legs: Flags  # (S,)
    on_trunk: Flags  # (S,)
    coverage: Flags  # (4,) what the sensors have told lately, by the constants above
    points: Floats  # (C, 3) m: the surface in the predicted posture
    normals: Floats  # (C, 3) scratch
    shares: Floats  # (C,) how much of the body each sphere bears, 1 for the lowest

    @staticmethod
    def allocate(floor: float, on_legs: Flags, on_trunk: Flags, sites: int) -> "Support":
        shapes = (sites, 3), (sites, 3), sites
        return Support(floor, on_legs, on_trunk, np.zeros(4, bool), *(np.zeros(shape) for shape in shapes))


@kernel
def add_support_rows(
    surface: Surface, support: Support, sensors: Sensors, predicted: Posture, energy: float, rows: Rows
) -> None:
    coverage = support.coverage
    coverage[PLACED] = coverage[LEGS_PLACED] = coverage[LEGS_SEEN] = coverage[TRUNK_SEEN] = False
    for sensor in range(len(sensors.bodies)):
        placed, turned = sensors.silence[sensor, POSITION] < _PATIENCE, sensors.silence[sensor, ORIENTATION] < _PATIENCE
        coverage[PLACED] |= sensors.silence[sensor, POSITION] < _LONGEST_COAST
        coverage[LEGS_PLACED] |= placed and support.on_legs[sensor]
        coverage[LEGS_SEEN] |= (placed or turned) and support.on_legs[sensor]
        coverage[TRUNK_SEEN] |= turned and support.on_trunk[sensor]
    if coverage[LEGS_PLACED] and coverage[PLACED]:
        return

    if not coverage[TRUNK_SEEN]:
        lean = cross(rotate(quat(predicted.orientations[0]), UP), UP)
        for k in (0, 2):
            add_turn_row(rows, 0, AXES[k], lean[k], energy / _TILT_SPREAD**2)
    lowest = locate_surface(surface, predicted, support.points, support.normals)
    depth = clip(support.floor - lowest, -_LONGEST_PULL, _LONGEST_PUSH)
    total = 0.0
    for site in range(len(surface.bodies)):
        support.shares[site] = math.exp((lowest - support.points[site, 1]) / _BEARING_DEPTH)
        total += support.shares[site]
    for site, body in enumerate(surface.bodies):
        share = support.shares[site] / total
        if coverage[PLACED] and share > 0.005:
            arm = sub(vec3(support.points[site]), vec3(predicted.positions[0]))
            add_point_row(rows, body, arm, UP, depth, share * energy / _FLOOR_SPREAD**2)


@kernel
def foothold_push(surface: Surface, support: Support, predicted: Posture, twists: Floats, h: float) -> Vec3:
    """With no position sensor: the change of the root's velocity that holds what the body stands on in place."""
    slip, total = ZERO, 0.0
    for site, body in enumerate(surface.bodies):
        point = vec3(support.points[site])
        velocity = point_velocity(twists[body], sub(point, vec3(predicted.positions[0])))
        share = support.shares[site] / (1 + dot(velocity, velocity) / _SWING**2)
        settling = scale(UP, (point[1] - support.floor) / _SINK_TIME)
        slip, total = add(slip, scale(add(velocity, settling), share)), total + share
    return scale(slip, -blend_factor(h, _GRIP_TIME) / total)
