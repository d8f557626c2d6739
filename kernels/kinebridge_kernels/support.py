"""Rows that stand in for missing sensors: a floor under unseen legs, a foothold, and an upright pelvis."""

import math
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Flags, Floats, kernel
from kinebridge_kernels.kinematics import world_point
from kinebridge_kernels.model import Posture
from kinebridge_kernels.rotations import quat, rotate
from kinebridge_kernels.rows import Rows, add_point_row, add_turn_row
from kinebridge_kernels.sensors import ORIENTATION, POSITION, Sensors
from kinebridge_kernels.surface import Surface, locate_surface
from kinebridge_kernels.vectors import AXES, UP, clip, cross, sub, vec3

_PATIENCE = 1.0  # s without a sensor before its stand-in takes over
_FLOOR_SPREAD = 0.01  # m
_FOOTHOLD_SPREAD = 0.004  # m
_TILT_SPREAD = 0.06  # rad
_BEARING_DEPTH = 0.015  # m above the lowest point at which a sphere bears 1/e as much
_LONGEST_PULL = 0.05  # m: the floor must not stop a jump that the other sensors see
ROWS_PER_SITE, OTHER_ROWS = 3, 2


class Support(NamedTuple):
    floor: float  # m
    on_legs: Flags  # (S,) a sensor whose position tells how high the feet are
    on_trunk: Flags  # (S,) a sensor that tells how the pelvis leans
    points: Floats  # (C, 3) scratch
    normals: Floats  # (C, 3) scratch

    @staticmethod
    def allocate(floor: float, on_legs: Flags, on_trunk: Flags, sites: int) -> "Support":
        return Support(floor, on_legs, on_trunk, np.zeros((sites, 3)), np.zeros((sites, 3)))


@kernel
def add_support_rows(
    surface: Surface, support: Support, sensors: Sensors, now: Posture, predicted: Posture, energy: float, rows: Rows
) -> None:
    placed = legs_placed = trunk_seen = False
    for sensor in range(len(sensors.bodies)):
        has_position = sensors.silence[sensor, POSITION] < _PATIENCE
        has_orientation = sensors.silence[sensor, ORIENTATION] < _PATIENCE
        placed |= has_position
        legs_placed |= has_position and support.on_legs[sensor]
        trunk_seen |= has_orientation and support.on_trunk[sensor]

    if not trunk_seen and not legs_placed:
        lean = cross(rotate(quat(predicted.orientations[0]), UP), UP)
        for k in (0, 2):
            add_turn_row(rows, 0, AXES[k], lean[k], energy / _TILT_SPREAD**2)
    if legs_placed:
        return

    lowest = locate_surface(surface, predicted, support.points, support.normals)
    for site, body in enumerate(surface.bodies):
        point, centre = vec3(support.points[site]), vec3(surface.centres[site])
        share = math.exp((lowest - point[1]) / _BEARING_DEPTH)
        if share < 0.01:
            continue
        arm = sub(point, vec3(predicted.positions[0]))
        depth = clip(support.floor - lowest, -_LONGEST_PULL, 2 * _LONGEST_PULL)
        add_point_row(rows, body, arm, UP, depth, share * energy / _FLOOR_SPREAD**2)
        if not placed:  # nothing sees the body travel, so it pushes itself along by what it stands on
            slip = sub(world_point(now, body, centre), world_point(predicted, body, centre))
            for k in (0, 2):
                add_point_row(rows, body, arm, AXES[k], slip[k], share * energy / _FOOTHOLD_SPREAD**2)
