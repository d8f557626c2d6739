"""Markers and IMUs: screening their readings, and turning them into rows (Andrews et al. 2016, eq. 2 and 3)."""

import math
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.dynamics.kinematics import world_point
from kinebridge_kernels.dynamics.model import Model, Posture
from kinebridge_kernels.dynamics.rows import Rows, add_point_row, add_turn_row
from kinebridge_kernels.jit import Flags, Floats, Ints, kernel
from kinebridge_kernels.maths.rotations import inverse, log, multiply, normalised, put4, quat, rotate
from kinebridge_kernels.maths.vectors import (
    AXES,
    ZERO,
    Vec3,
    add,
    blend_factor,
    copy,
    dot,
    fill,
    norm,
    put3,
    scale,
    solve3,
    sub,
    vec3,
)

POSITION, ORIENTATION, ACCELERATION = range(3)  # what a sensor may read. The first two are its channels

FARTHEST = 1e5  # m from the origin
_SHORTEST_QUATERNION = 1e-3
_HARDEST = 2000.0  # m/s²
_FELT_MASS = 0.7  # times its segment's: the weight of an accelerometer against the body's own inertia
_EASE_TIME = 0.03  # s
_CLOSING_SPEED = (5.0, 14.0)  # m/s, rad/s
OUTLIER = (0.02, 0.1)  # m, rad: a channel that the body misses by this much has half its stiffness
_HALF_HELD = 0.03  # m
_LONGEST_STEP = (0.2, 0.8)  # m, rad: the linearisation is trusted this far


class Sensors(NamedTuple):
    bodies: Ints  # (S,)
    offsets: Floats  # (S, 3) m, in the body's frame
    mountings: Floats  # (S, 4) sensor to body
    # This frame's targets, from `filtering`:
    positions: Floats  # (S, 3) m
    orientations: Floats  # (S, 4) sensor to world
    accelerations: Floats  # (S, 3) m/s² in the world, without gravity
    valid: Flags  # (S, 3) whether there is one
    trusted: Flags  # (S, 3) and whether it is good enough to show to the prior
    holds: Floats  # (S, 3, 3) each row of a position as a direction: the identity, or less where cameras leave it open
    stiffness: Floats  # (S, 2) N/m and N m/rad
    fades: Floats  # (S, 2) 0 to 1: the share of its stiffness that a lost or returning channel has
    errors: Floats  # (S, 2, 3) m and rad, in world axes, that this step should make up
    misses: Floats  # (S, 2) the size of the gap that is being closed
    # Carried between frames:
    silence: Floats  # (S, 2) s since the last reading that was believed
    gaps: Floats  # (S, 2, 3) m and rad by which the last pose missed; 0 without a target
    residuals: Floats  # (S, 2) their sizes; 0 without a reading
    courses: Floats  # (S, 3) m/s of the sensor's point in the last step; NaN before the first

    @staticmethod
    def allocate(bodies: Ints, offsets: Floats, mountings: Floats) -> "Sensors":
        s = len(bodies)
        targets = np.zeros((s, 3)), np.zeros((s, 4)), np.zeros((s, 3)), np.zeros((s, 3), bool), np.zeros((s, 3), bool)
        asked = np.tile(np.eye(3), (s, 1, 1)), np.ones((s, 2)), np.ones((s, 2)), np.zeros((s, 2, 3)), np.zeros((s, 2))
        carried = np.full((s, 2), np.inf), np.zeros((s, 2, 3)), np.zeros((s, 2)), np.full((s, 3), np.nan)
        return Sensors(bodies, offsets, mountings, *targets, *asked, *carried)


@kernel
def screen_readings(positions: Floats, orientations: Floats, accelerations: Floats, valid_out: Flags) -> int:
    """Mark and count the usable readings, and normalise their quaternions. Devices send zeros when lost."""
    usable = 0
    for i in range(len(positions)):
        placed = 0.0 < norm(vec3(positions[i])) < FARTHEST
        turned = _SHORTEST_QUATERNION < norm(vec3(orientations[i, 1:])) + abs(orientations[i, 0]) < 1e100
        if turned:
            put4(orientations[i], normalised(quat(orientations[i])))
        valid_out[i, POSITION], valid_out[i, ORIENTATION] = placed, turned
        valid_out[i, ACCELERATION] = 0.0 < norm(vec3(accelerations[i])) < _HARDEST
        usable += placed + turned
    return usable


@kernel
def hold_from_information(information: Floats, share: float, hold_out: Floats) -> None:
    """Move by `share` toward I − (I + σ² W)⁻¹, which is a half in a direction that W fixes to σ = _HALF_HELD."""
    for k in range(3):
        hold = sub(AXES[k], solve3(information, 1 / _HALF_HELD**2, scale(AXES[k], 1 / _HALF_HELD**2)))
        put3(hold_out[k], add(scale(vec3(hold_out[k]), 1 - share), scale(hold, share)))


@kernel
def scatter_from_information(information: Floats) -> float:
    """The standard deviation along the directions that are well known."""
    return min(math.sqrt(3 / (information[0, 0] + information[1, 1] + information[2, 2] + 1e-9)), _HALF_HELD)


@kernel
def sensor_error(sensors: Sensors, posture: Posture, sensor: int, channel: int) -> Vec3:
    """The move or turn, in world axes, that would bring the posture onto the reading."""
    body = sensors.bodies[sensor]
    if channel == POSITION:
        return sub(vec3(sensors.positions[sensor]), world_point(posture, body, vec3(sensors.offsets[sensor])))
    world_sensor = multiply(quat(posture.orientations[body]), quat(sensors.mountings[sensor]))
    return log(multiply(quat(sensors.orientations[sensor]), inverse(world_sensor)))


@kernel
def update_errors(sensors: Sensors, predicted: Posture, h: float) -> None:
    """What each channel asks of a step of h seconds; with h = 0, of one iteration at rest.

    A spring that asked for a wide gap at once would overshoot without end, as torques are limited. So beyond
    OUTLIER a channel asks to match its reading's velocity and to close the gap gradually.
    """
    for sensor in range(len(sensors.bodies)):
        for channel in range(2):
            if not sensors.valid[sensor, channel]:
                continue
            error, gap = sensor_error(sensors, predicted, sensor, channel), vec3(sensors.gaps[sensor, channel])
            longest = _LONGEST_STEP[channel]
            if not h or not norm(gap) or norm(sub(error, gap)) > longest:
                gap = error
            excess = max(norm(gap) - OUTLIER[channel], 0.0)
            left = excess - min(excess * blend_factor(h, _EASE_TIME), _CLOSING_SPEED[channel] * h) if h else 0.0
            error = sub(error, scale(gap, left / (norm(gap) + 1e-12)))
            put3(sensors.errors[sensor, channel], scale(error, longest / max(norm(error), longest)))
            sensors.misses[sensor, channel] = norm(gap)


@kernel
def add_sensor_rows(model: Model, sensors: Sensors, posture: Posture, gain: float, rows: Rows, bracing: Floats) -> None:
    """Add three rows for each valid channel, and fill `bracing` (N,), the geometric stiffness in N m/rad.

    A marker that pulls with force f at a lever r stiffens each joint above it by about |f| |r|. Without
    that term a limb that cannot reach its marker shakes.
    """
    fill(bracing, 0.0)
    typical = _typical_miss(sensors, POSITION), _typical_miss(sensors, ORIENTATION)
    for sensor, body in enumerate(sensors.bodies):
        point = world_point(posture, body, vec3(sensors.offsets[sensor]))
        for channel in range(2):
            if not sensors.valid[sensor, channel]:
                continue
            error, missed = vec3(sensors.errors[sensor, channel]), sensors.misses[sensor, channel]
            stiffness = gain * sensors.stiffness[sensor, channel] / _discount(missed, typical[channel], norm(error))
            for k in range(3):
                if channel == POSITION:
                    along = vec3(sensors.holds[sensor, k])
                    add_point_row(
                        rows, body, sub(point, vec3(posture.positions[0])), along, dot(along, error), stiffness
                    )
                else:
                    add_turn_row(rows, body, AXES[k], error[k], stiffness)
            joint = body
            while channel == POSITION and joint >= 0:
                lever = norm(sub(point, vec3(posture.positions[joint])))
                for dof in range(3 + 3 * joint, 6 + 3 * joint):
                    bracing[dof] += stiffness * min(missed, norm(error)) * lever
                joint = model.parents[joint]


@kernel
def add_acceleration_rows(
    model: Model, sensors: Sensors, posture: Posture, predicted: Posture, h: float, rows: Rows
) -> None:
    """After Malleson et al. 2017: the second difference of a sensor's point against its accelerometer.

    Where the sensor also has a position, its filter has already used the reading.
    """
    for sensor, body in enumerate(sensors.bodies):
        course, offset = vec3(sensors.courses[sensor]), vec3(sensors.offsets[sensor])
        if sensors.valid[sensor, ACCELERATION] and not sensors.valid[sensor, POSITION] and math.isfinite(course[0]):
            point, way = (
                world_point(predicted, body, offset),
                scale(add(course, scale(vec3(sensors.accelerations[sensor]), h)), h),
            )
            error = sub(add(world_point(posture, body, offset), way), point)
            for k in range(3):
                add_point_row(
                    rows,
                    body,
                    sub(point, vec3(predicted.positions[0])),
                    AXES[k],
                    error[k],
                    _FELT_MASS * model.masses[body] / h**2,
                )


@kernel
def start_courses(sensors: Sensors, posture: Posture) -> None:
    for sensor, body in enumerate(sensors.bodies):
        put3(sensors.courses[sensor], world_point(posture, body, vec3(sensors.offsets[sensor])))


@kernel
def finish_courses(sensors: Sensors, posture: Posture, h: float) -> None:
    for sensor, body in enumerate(sensors.bodies):
        point = world_point(posture, body, vec3(sensors.offsets[sensor]))
        put3(sensors.courses[sensor], scale(sub(point, vec3(sensors.courses[sensor])), 1 / h))


@kernel
def _discount(missed: float, typical: float, asked: float) -> float:
    """Cauchy's weight on the pull. A gap that is asked for only in part has already been discounted by that much."""
    return max((1 + (missed / typical) ** 2) * min(asked / (missed + 1e-12), 1.0), 1.0)


@kernel
def _typical_miss(sensors: Sensors, channel: int) -> float:
    """The scale of a Cauchy loss. As a harmonic mean it ignores one wild sensor, yet grows when all are missed."""
    count, total = 1e-9, 1e-9
    for sensor in range(len(sensors.bodies)):
        if sensors.valid[sensor, channel]:
            count, total = count + 1, total + 1 / (OUTLIER[channel] + sensors.misses[sensor, channel])
    return count / total


@kernel
def measure_residuals(sensors: Sensors, posture: Posture) -> float:
    """Returns the worst, in multiples of the miss that halves a channel's stiffness; infinity for a broken pose."""
    worst = 0.0
    for sensor in range(len(sensors.bodies)):
        for channel in range(2):
            gap = sensor_error(sensors, posture, sensor, channel) if sensors.valid[sensor, channel] else ZERO
            put3(sensors.gaps[sensor, channel], gap)
            sensors.residuals[sensor, channel] = 0.0 if sensors.silence[sensor, channel] else norm(gap)
            worst = max(worst, sensors.fades[sensor, channel] * sensors.residuals[sensor, channel] / OUTLIER[channel])
    return worst if math.isfinite(posture.positions.sum()) else math.inf


@kernel
def gather_evidence(
    sensors: Sensors,
    posture: Posture,
    positions_out: Floats,
    orientations_out: Floats,
    accelerations_out: Floats,
    sensed_out: Flags,
) -> None:
    """Where each body is: by its sensors where it has any, by the posture elsewhere."""
    copy(posture.positions, positions_out)
    copy(posture.orientations, orientations_out)
    for body in range(len(sensed_out)):
        sensed_out[body, POSITION] = sensed_out[body, ORIENTATION] = sensed_out[body, ACCELERATION] = False
    for sensor, body in enumerate(sensors.bodies):
        if sensors.trusted[sensor, ACCELERATION]:
            sensed_out[body, ACCELERATION] = True
            put3(accelerations_out[body], vec3(sensors.accelerations[sensor]))
        if sensors.trusted[sensor, ORIENTATION]:
            sensed_out[body, ORIENTATION] = True
            world_body = multiply(quat(sensors.orientations[sensor]), inverse(quat(sensors.mountings[sensor])))
            put4(orientations_out[body], world_body)
    for sensor, body in enumerate(sensors.bodies):
        if sensors.trusted[sensor, POSITION]:
            sensed_out[body, POSITION] = True
            offset = rotate(quat(orientations_out[body]), vec3(sensors.offsets[sensor]))
            put3(positions_out[body], sub(vec3(sensors.positions[sensor]), offset))
