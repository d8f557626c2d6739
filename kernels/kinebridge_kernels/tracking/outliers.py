"""Readings that must not be believed: spikes, and optical markers that have changed places."""

import math

from kinebridge_kernels.jit import helper, kernel
from kinebridge_kernels.maths.rotations import put4, quat
from kinebridge_kernels.maths.vectors import norm
from kinebridge_kernels.tracking.filters import BRIEF, Filters, difference, innovation, is_aided
from kinebridge_kernels.tracking.sensors import POSITION, Sensors

SPIKE = 0.03  # m, and _SPIKE_RATIO times the recent innovations, for a reading to be held back for one frame
FASTEST = 20.0  # m/s by which a sensor can leave its course
DISBELIEF = 0.12  # s after which a jump is believed
_SPIKE_RATIO = 6.0
_USUAL_STEP = 0.017  # s
_GROWTH = 1.3  # of a miss from one frame to the next, which shows a blow
_SWAP_RATIO = 2.5
_LONGEST_SWAP = 3.0  # s


@helper
def is_believed(filters: Filters, sensors: Sensors, sensor: int, channel: int) -> bool:
    """A surprising reading is held back. If the next is farther off still, it was a blow. If as far, it is a jump."""
    at = sensor, channel
    silence = sensors.silence[at]
    if silence > DISBELIEF:
        return True
    miss = norm(innovation(filters, is_aided(sensors, sensor, channel), sensor, channel, sensor))
    stride = norm(difference(channel, quat(filters.noise.last_readings[at]), quat(filters.readings.values[at])))
    usual_miss = math.sqrt(filters.estimates.activity[at]) + filters.noise.measured[at]
    likely = SPIKE + _SPIKE_RATIO * usual_miss * max(silence / _USUAL_STEP, 1.0)
    possible = SPIKE + FASTEST * silence
    held_back = filters.trust.held_back[at]
    is_blow = held_back > 0 and _GROWTH * held_back < miss < FASTEST * silence
    believed = min(miss, stride) < min(likely, possible) or is_blow
    filters.trust.held_back[at] = 0.0 if believed else miss
    return believed


@helper
def undo_swaps(filters: Filters, sensors: Sensors, channel: int, h: float) -> None:
    """Two optical readings that are each far from their own sensor's course, and on the other's, have changed places.

    Only the start of a swap can be seen, and it may be the end of one that was missed. So the labels win in the end.
    """
    readings = filters.readings.values
    swapped_for = filters.trust.swapped_for
    for sensor in range(len(sensors.bodies)):
        other = _swapped_with(filters, sensors, sensor, channel)
        if other < 0:
            swapped_for[sensor, channel] = max(swapped_for[sensor, channel] - h, 0.0)
            continue
        if swapped_for[sensor, channel] < _LONGEST_SWAP:
            own_reading = quat(readings[sensor, channel])
            put4(readings[sensor, channel], quat(readings[other, channel]))
            put4(readings[other, channel], own_reading)
        swapped_for[sensor, channel] += h


@kernel
def _swapped_with(filters: Filters, sensors: Sensors, sensor: int, channel: int) -> int:
    """An earlier sensor, or −1."""
    own = _distance(filters, sensors, sensor, channel, sensor)
    if not 2 * SPIKE < own < math.inf:
        return -1
    for other in range(sensor):
        crossed = _distance(filters, sensors, sensor, channel, other)
        crossed += _distance(filters, sensors, other, channel, sensor)
        if _SWAP_RATIO * crossed < min(own, _distance(filters, sensors, other, channel, other)):
            return other
    return -1


@kernel
def _distance(filters: Filters, sensors: Sensors, sensor: int, channel: int, reader: int) -> float:
    """From this sensor's course to the reading of `reader`. Infinite unless both are known, and it has a position."""
    silence = max(sensors.silence[sensor, channel], sensors.silence[sensor, POSITION])
    if filters.readings.usable[reader, channel] and silence < BRIEF:
        return norm(innovation(filters, is_aided(sensors, sensor, channel), sensor, channel, reader))
    return math.inf
