"""When a sample was taken, on this machine's clock: by the sender's stamps, or else by the stream's rhythm."""

import math

import numpy as np

from kinebridge_kernels.jit import Floats, helper, kernel
from kinebridge_kernels.sampling.channel import LONGEST_GAP, MOST_INTERVALS, Channel

_SHORTEST_PERIOD = 1e-3  # s
_FIRST_REVIEW, _SECOND_REVIEW = 3, 8  # intervals after which the period is measured, and then whenever they are full
_TOGETHER = 0.3  # of the mean interval, within which two samples arrived in one bunch
_EARLY = 0.3  # periods. Networks delay, so a sample may be much later than this, but not earlier
_PULL = 0.1  # of a sample's lateness that the rhythm gives way to
_CREEP = 0.01  # the same for the offset to the sender's clock
_MOST_OVERTAKEN = 8  # old stamps in a row, after which the sender must have restarted


@helper
def stamp(channel: Channel, arrival: float, sent: float) -> bool:
    """Set `time` for a new sample, whose stamp is NaN if it has none. False for one that a newer has overtaken."""
    interval = arrival - channel.arrival
    if math.isfinite(sent) and sent != channel.sent:
        if _is_overtaken(channel, sent):
            return False
        interval = sent - channel.sent
        channel.time = _time_by_sender(channel, arrival, sent)
    elif interval < LONGEST_GAP:
        channel.time = _time_by_rhythm(channel, arrival)
    else:
        channel.time = arrival
    channel.arrival = arrival
    if 0 <= interval < channel.slowest:
        _note_interval(channel, interval)
    return True


@kernel
def _is_overtaken(channel: Channel, sent: float) -> bool:
    is_old: bool = channel.sent - LONGEST_GAP < sent < channel.sent and channel.overtaken < _MOST_OVERTAKEN
    channel.overtaken = channel.overtaken + 1 if is_old else 0
    return is_old


@kernel
def _time_by_sender(channel: Channel, arrival: float, sent: float) -> float:
    """The least delayed sample shows the offset between the two clocks."""
    lateness = arrival - sent - channel.offset
    if 0 < lateness < LONGEST_GAP:
        channel.offset += _CREEP * lateness  # in case the clocks run at different speeds
    else:  # it is the least delayed yet, or the sender has restarted
        channel.offset = arrival - sent
    channel.sent = sent
    return sent + channel.offset


@kernel
def _time_by_rhythm(channel: Channel, arrival: float) -> float:
    periods = max(np.floor((arrival - channel.time) / channel.period + _EARLY), 1.0)
    due = channel.time + channel.period * periods
    return min(arrival, due + _PULL * (arrival - due))


@kernel
def _note_interval(channel: Channel, interval: float) -> None:
    intervals = channel.intervals
    intervals[channel.interval_count] = interval
    count = channel.interval_count + 1
    if count in (_FIRST_REVIEW, _SECOND_REVIEW, MOST_INTERVALS):
        channel.period = _period_of(intervals[:count], channel.scratch[:count])
    if count == MOST_INTERVALS:  # the newer half stays
        count //= 2
        for i in range(count):
            intervals[i] = intervals[count + i]
    channel.interval_count = count


@kernel
def _period_of(intervals: Floats, scratch: Floats) -> float:
    """The median is not moved by losses. It gives a rough period, by which each interval's periods are counted."""
    total = 0.0
    for interval in intervals:
        total += interval
    mean = total / len(intervals)
    _unbunch(intervals, _TOGETHER * mean, scratch)
    rough = max(_median(scratch), 0.6 * mean, _SHORTEST_PERIOD)
    periods = 0.0
    for interval in scratch:
        periods += np.rint(interval / rough)
    return max(total / max(periods, 1.0), _SHORTEST_PERIOD)


@kernel
def _unbunch(intervals: Floats, together: float, evened_out: Floats) -> None:
    """Samples that arrive together share the wait before them, which would otherwise count as lost samples."""
    first = 0
    wait = 0.0
    for last in range(len(intervals)):
        wait += intervals[last]
        if last + 1 == len(intervals) or intervals[last + 1] >= together:
            for i in range(first, last + 1):
                evened_out[i] = wait / (last + 1 - first)
            first = last + 1
            wait = 0.0


@kernel
def _median(values: Floats) -> float:
    """Sorts them by insertion, as NumPy's ways would allocate."""
    for end in range(1, len(values)):
        i = end
        while i > 0 and values[i - 1] > values[i]:
            values[i - 1], values[i] = values[i], values[i - 1]
            i -= 1
    return (values[(len(values) - 1) // 2] + values[len(values) // 2]) / 2
