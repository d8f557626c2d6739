"""Markers and IMUs: screening their readings, and measuring how far a posture is from them."""

import math
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.dynamics.kinematics import world_point
from kinebridge_kernels.dynamics.model import Posture
from kinebridge_kernels.jit import Flags, Floats, Ints, helper, kernel
from kinebridge_kernels.maths.rotations import inverse, log, multiply, normalised, put4, quat, rotate
from kinebridge_kernels.maths.vectors import (
    AXES,
    ZERO,
    Vec3,
    add,
    blend_factor,
    copy,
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
_EASE_TIME = 0.03  # s
_CLOSING_SPEED = (5.0, 14.0)  # m/s, rad/s
OUTLIER = (0.02, 0.1)  # m, rad: a channel that the body misses by this much has half its stiffness
_HALF_HELD = 0.03  # m
_LONGEST_STEP = (0.2, 0.8)  # m, rad: the linearisation is trusted this far


class Sensors(NamedTuple):
    """S sensors: where each is worn, what it asks of this frame, and how well the last frame followed it."""

    bodies: Ints  # (S,)
    offsets: Floats  # (S, 3) m, in the body's frame
    mountings: Floats  # (S, 4) sensor to body
    on_rays: Flags  # (S,) whether its position tells only a direction, as a single camera's keypoint does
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
    velocities: Floats  # (S, 3) m/s of the sensor's point in the last step; NaN before the first

    @staticmethod
    def allocate(bodies: Ints, offsets: Floats, mountings: Floats) -> "Sensors":
        count = len(bodies)
        return Sensors(
            bodies,
            offsets,
            mountings,
            on_rays=np.zeros(count, bool),
            positions=np.zeros((count, 3)),
            orientations=np.zeros((count, 4)),
            accelerations=np.zeros((count, 3)),
            valid=np.zeros((count, 3), bool),
            trusted=np.zeros((count, 3), bool),
            holds=np.tile(np.eye(3), (count, 1, 1)),
            stiffness=np.ones((count, 2)),
            fades=np.ones((count, 2)),
            errors=np.zeros((count, 2, 3)),
            misses=np.zeros((count, 2)),
            silence=np.full((count, 2), np.inf),
            gaps=np.zeros((count, 2, 3)),
            residuals=np.zeros((count, 2)),
            velocities=np.full((count, 3), np.nan),
        )


class SegmentEvidence(NamedTuple):
    """What the prior is shown: where each body is, by its sensors where it has any, and as predicted elsewhere."""

    positions: Floats  # (B, 3) m
    orientations: Floats  # (B, 4) body to world
    accelerations: Floats  # (B, 3) m/s² in the world, without gravity
    sensed: Flags  # (B, 3) whether each of those three came from a sensor

    @staticmethod
    def allocate(bodies: int) -> "SegmentEvidence":
        return SegmentEvidence(
            positions=np.zeros((bodies, 3)),
            orientations=np.tile([1.0, 0.0, 0.0, 0.0], (bodies, 1)),
            accelerations=np.zeros((bodies, 3)),
            sensed=np.zeros((bodies, 3), bool),
        )


@kernel
def screen_readings(positions: Floats, orientations: Floats, accelerations: Floats, valid_out: Flags) -> int:
    """Mark and count the usable readings, and normalise their quaternions. Devices send zeros when lost."""
    usable = 0
    for i in range(len(positions)):
        placed = 0.0 < norm(vec3(positions[i])) < FARTHEST
        turned = _SHORTEST_QUATERNION < norm(vec3(orientations[i, 1:])) + abs(orientations[i, 0]) < 1e100
        if turned:
            put4(orientations[i], normalised(quat(orientations[i])))
        valid_out[i, POSITION] = placed
        valid_out[i, ORIENTATION] = turned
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


@helper
def sensor_point(sensors: Sensors, posture: Posture, sensor: int) -> Vec3:
    """Where the posture has the sensor."""
    return world_point(posture, sensors.bodies[sensor], vec3(sensors.offsets[sensor]))


@kernel
def sensor_error(sensors: Sensors, posture: Posture, sensor: int, channel: int) -> Vec3:
    """The move or turn, in world axes, that would bring the posture onto the reading."""
    body = sensors.bodies[sensor]
    if channel == POSITION:
        return sub(vec3(sensors.positions[sensor]), sensor_point(sensors, posture, sensor))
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
            error = sensor_error(sensors, predicted, sensor, channel)
            gap = vec3(sensors.gaps[sensor, channel])
            longest = _LONGEST_STEP[channel]
            if h == 0 or norm(gap) == 0 or norm(sub(error, gap)) > longest:
                gap = error
            left_open = 0.0
            if h != 0:
                excess = max(norm(gap) - OUTLIER[channel], 0.0)
                left_open = excess - min(excess * blend_factor(h, _EASE_TIME), _CLOSING_SPEED[channel] * h)
            error = sub(error, scale(gap, left_open / (norm(gap) + 1e-12)))
            put3(sensors.errors[sensor, channel], scale(error, longest / max(norm(error), longest)))
            sensors.misses[sensor, channel] = norm(gap)


@kernel
def gather_evidence(sensors: Sensors, posture: Posture, evidence_out: SegmentEvidence) -> None:
    copy(posture.positions, evidence_out.positions)
    copy(posture.orientations, evidence_out.orientations)
    for body in range(len(evidence_out.sensed)):
        for kind in range(3):
            evidence_out.sensed[body, kind] = False
    for sensor, body in enumerate(sensors.bodies):
        if sensors.trusted[sensor, ACCELERATION]:
            evidence_out.sensed[body, ACCELERATION] = True
            put3(evidence_out.accelerations[body], vec3(sensors.accelerations[sensor]))
        if sensors.trusted[sensor, ORIENTATION]:
            evidence_out.sensed[body, ORIENTATION] = True
            world_body = multiply(quat(sensors.orientations[sensor]), inverse(quat(sensors.mountings[sensor])))
            put4(evidence_out.orientations[body], world_body)
    for sensor, body in enumerate(sensors.bodies):  # a joint's place needs the orientation, from whichever sensor
        if sensors.trusted[sensor, POSITION]:
            evidence_out.sensed[body, POSITION] = True
            offset = rotate(quat(evidence_out.orientations[body]), vec3(sensors.offsets[sensor]))
            put3(evidence_out.positions[body], sub(vec3(sensors.positions[sensor]), offset))


@kernel
def start_velocities(sensors: Sensors, posture: Posture) -> None:
    """Before the body moves. Until `finish_velocities`, `velocities` holds the sensors' old places."""
    for sensor in range(len(sensors.bodies)):
        put3(sensors.velocities[sensor], sensor_point(sensors, posture, sensor))


@kernel
def finish_velocities(sensors: Sensors, posture: Posture, h: float) -> None:
    for sensor in range(len(sensors.bodies)):
        way = sub(sensor_point(sensors, posture, sensor), vec3(sensors.velocities[sensor]))
        put3(sensors.velocities[sensor], scale(way, 1 / h))


@kernel
def measure_residuals(sensors: Sensors, posture: Posture) -> float:
    """Returns the worst, in multiples of OUTLIER; infinity for a broken pose."""
    worst = 0.0
    for sensor in range(len(sensors.bodies)):
        for channel in range(2):
            at = sensor, channel
            gap = sensor_error(sensors, posture, sensor, channel) if sensors.valid[at] else ZERO
            put3(sensors.gaps[at], gap)
            sensors.residuals[at] = norm(gap) if sensors.silence[at] == 0 else 0.0
            worst = max(worst, sensors.fades[at] * sensors.residuals[at] / OUTLIER[channel])
    return worst if math.isfinite(posture.positions.sum()) else math.inf
