"""Correcting the drift of IMUs about the vertical, while they are worn."""

import math

from kinebridge_kernels.jit import Floats, kernel
from kinebridge_kernels.maths.vectors import clip
from kinebridge_kernels.tracking.sensors import ACCELERATION, ORIENTATION, POSITION, Sensors

_TIME = 1.5  # s in which a heading gives way to the miss of its sensor
_FASTEST = 0.01  # rad/s


@kernel
def correct_headings(sensors: Sensors, h: float, headings: Floats) -> None:
    """A drifted IMU is missed by the pose, as markers, planted feet and the prior pull the other way. It gives way
    to that, so a well-observed one is corrected quickly and an unobserved one is left alone.

    Without any position, the IMUs are only kept in agreement, and their mean heading stays.
    """
    total = 0.0
    count = 1e-9
    anchored = False
    for sensor in range(len(headings)):
        anchored |= sensors.trusted[sensor, POSITION]
        if drifts(sensors, sensor):
            step = h * clip(-sensors.gaps[sensor, ORIENTATION, 1] / _TIME, -_FASTEST, _FASTEST)
            step *= sensors.fades[sensor, ORIENTATION]
            headings[sensor] += step
            total += step
            count += 1
    if not anchored:
        for sensor in range(len(headings)):
            if drifts(sensors, sensor):
                headings[sensor] -= total / count


@kernel
def drifts(sensors: Sensors, sensor: int) -> bool:
    """An orientation that comes with a position and no acceleration is taken to be optical."""
    inertial = sensors.valid[sensor, ACCELERATION] or sensors.silence[sensor, POSITION] == math.inf
    return inertial and sensors.silence[sensor, ORIENTATION] == 0
