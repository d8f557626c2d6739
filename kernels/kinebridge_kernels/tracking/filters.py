"""The state of the sensors' filters, which `filtering`, `outliers` and `accelerometers` work on.

A sensor has two channels, its position and its orientation, and both go through the same filter. Either is kept as
four numbers (a position and a zero, or a quaternion), and is moved by 3-vectors in world axes and in metres.
"""

from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Flags, Floats, helper
from kinebridge_kernels.maths.rotations import Quat, exp, inverse, log, multiply, normalised, quat
from kinebridge_kernels.maths.vectors import Vec3, add, put3, scale, sub, vec3
from kinebridge_kernels.tracking.sensors import ACCELERATION, POSITION, Sensors

LEVER = 0.3  # m for a radian
BRIEF = 0.05  # s: a shorter silence is only a slow stream, or a lost packet
LEAST_NOISE = 2e-5  # m


class Readings(NamedTuple):
    """This frame's input, NaN where there is none."""

    values: Floats  # (S, 2, 4)
    specific_forces: Floats  # (S, 3) m/s²: what an accelerometer reads, in its own frame
    usable: Flags  # (S, 3) whether the position, the orientation and the specific force passed screening
    scatters: Floats  # (S,) m: the noise of a camera's positions, which is known. 0 for a worn sensor
    lateness: Floats  # (S,) s by which a camera's positions are old. Their filters run in that time


class Estimates(NamedTuple):
    """Each channel's α-β-γ filter."""

    values: Floats  # (S, 2, 4)
    velocities: Floats  # (S, 2, 3) m/s
    accelerations: Floats  # (S, 2, 3) m/s²: the part that no accelerometer tells
    innovations: Floats  # (S, 2, 3) m, their running mean
    activity: Floats  # (S, 2) m²: the recent motion, which widens the bandwidth
    smoothed: Floats  # (S, 2, 2, 4) the value after each of the two stages of the user's smoothing


class Noise(NamedTuple):
    stated: Floats  # (S, 2) m and rad: the sensor's standard deviation, as the user gave it
    measured: Floats  # (S, 2) m
    samples: Floats  # (S, 2) how many readings it was measured from
    streaks: Floats  # (S, 2) readings in a row
    last_readings: Floats  # (S, 2, 4)
    first_differences: Floats  # (S, 2, 3) m
    second_differences: Floats  # (S, 2, 3) m


class Trust(NamedTuple):
    doubts: Floats  # (S, 2) m by which a lost or returning channel may be off
    fade_times: Floats  # (S, 2) s: the time constant of the doubt since the channel's last return
    held_back: Floats  # (S, 2) m by which the last reading was off, if it was not believed
    swapped_for: Floats  # (S, 2) s for which its readings have been another sensor's


class Accelerometers(NamedTuple):
    silence: Floats  # (S,) s since the last reading
    means: Floats  # (S, 3) m/s² in the world, a running mean
    delays: Floats  # (S,) s by which it is behind the sensor's position
    delay_evidence: Floats  # (S,) m²/s
    # A copy of the position's filter is run on that filter's own velocity, to find how a delay would show:
    copy_values: Floats  # (S, 3)
    copy_velocities: Floats  # (S, 3)
    copy_accelerations: Floats  # (S, 3)


class Filters(NamedTuple):
    readings: Readings
    estimates: Estimates
    noise: Noise
    trust: Trust
    accelerometers: Accelerometers
    headings: Floats  # (S,) rad about Y, added to the orientation against its drift

    @staticmethod
    def allocate(stated_noise: Floats) -> "Filters":
        count = len(stated_noise)
        return Filters(
            Readings(
                values=np.full((count, 2, 4), np.nan),
                specific_forces=np.full((count, 3), np.nan),
                usable=np.zeros((count, 3), bool),
                scatters=np.zeros(count),
                lateness=np.zeros(count),
            ),
            Estimates(
                values=np.zeros((count, 2, 4)),
                velocities=np.zeros((count, 2, 3)),
                accelerations=np.zeros((count, 2, 3)),
                innovations=np.zeros((count, 2, 3)),
                activity=np.zeros((count, 2)),
                smoothed=np.zeros((count, 2, 2, 4)),
            ),
            Noise(
                stated=stated_noise,
                measured=np.full((count, 2), LEAST_NOISE),
                samples=np.zeros((count, 2)),
                streaks=np.zeros((count, 2)),
                last_readings=np.zeros((count, 2, 4)),
                first_differences=np.zeros((count, 2, 3)),
                second_differences=np.zeros((count, 2, 3)),
            ),
            Trust(
                doubts=np.zeros((count, 2)),
                fade_times=np.zeros((count, 2)),
                held_back=np.zeros((count, 2)),
                swapped_for=np.zeros((count, 2)),
            ),
            Accelerometers(
                silence=np.full(count, np.inf),
                means=np.zeros((count, 3)),
                delays=np.zeros(count),
                delay_evidence=np.zeros(count),
                copy_values=np.zeros((count, 3)),
                copy_velocities=np.zeros((count, 3)),
                copy_accelerations=np.zeros((count, 3)),
            ),
            headings=np.zeros(count),
        )


class FilterGains(NamedTuple):
    """What share of an innovation goes into each part of an estimate."""

    value: float  # α
    velocity: float  # β / h
    acceleration: float  # γ / h²


@helper
def difference(channel: int, start: Quat, end: Quat) -> Vec3:
    if channel == POSITION:
        return end[0] - start[0], end[1] - start[1], end[2] - start[2]
    return scale(log(multiply(end, inverse(start))), LEVER)


@helper
def moved(channel: int, start: Quat, step: Vec3) -> Quat:
    if channel == POSITION:
        return start[0] + step[0], start[1] + step[1], start[2] + step[2], 0.0
    return normalised(multiply(exp(scale(step, 1 / LEVER)), start))


@helper
def is_aided(sensors: Sensors, sensor: int, channel: int) -> bool:
    """Whether an accelerometer supplies the channel's fast motion."""
    return channel == POSITION and sensors.valid[sensor, ACCELERATION]


@helper
def expected_reading(filters: Filters, aided: bool, sensor: int, channel: int) -> Quat:
    """An aided filter runs in its accelerometer's time, which is behind the position's."""
    value = quat(filters.estimates.values[sensor, channel])
    delay = filters.accelerometers.delays[sensor]
    if not (aided and delay):
        return value
    velocity = vec3(filters.estimates.velocities[sensor, channel])
    acceleration = vec3(filters.accelerometers.means[sensor])
    return moved(channel, value, add(scale(velocity, delay), scale(acceleration, delay**2 / 2)))


@helper
def innovation(filters: Filters, aided: bool, sensor: int, channel: int, reader: int) -> Vec3:
    """From where this sensor is expected to the reading of `reader`, which is usually the same sensor."""
    reading = quat(filters.readings.values[reader, channel])
    return difference(channel, expected_reading(filters, aided, sensor, channel), reading)


@helper
def accelerate(velocity: Floats, acceleration: Vec3, h: float) -> Vec3:
    """Changes the velocity over h seconds, and returns the way gone."""
    put3(velocity, add(vec3(velocity), scale(acceleration, h)))
    return scale(sub(vec3(velocity), scale(acceleration, h / 2)), h)


@helper
def absorb(miss: Vec3, gains: FilterGains, velocity: Floats, acceleration: Floats) -> Vec3:
    """Corrects the velocity and the acceleration by an innovation, and returns the correction of the value."""
    put3(velocity, add(vec3(velocity), scale(miss, gains.velocity)))
    put3(acceleration, add(vec3(acceleration), scale(miss, gains.acceleration)))
    return scale(miss, gains.value)
