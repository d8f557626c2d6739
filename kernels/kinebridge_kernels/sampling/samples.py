"""Keeping a channel's last two samples, and carrying them to a frame's time."""

import math

from kinebridge_kernels.jit import Floats, kernel
from kinebridge_kernels.maths.vectors import clip
from kinebridge_kernels.sampling.aligning import ROW
from kinebridge_kernels.sampling.channel import WIDEST, Channel, Channels
from kinebridge_kernels.sampling.clock import stamp

# For each number in a row of readings: m, of a quaternion, and m/s². Powers of two have exact multiples.
READING_STEPS = (2.0**-20,) * 3 + (2.0**-16,) * 4 + (2.0**-7,) * 3
_LARGEST_ROUNDED = 1e9
_SAME_TIME = 2e-4  # s
_FARTHEST_AHEAD = 0.035  # s
_PATIENCE = 2.5  # periods for which a sample stands in for the next
_SHORTEST_STEP, _LONGEST_STEP = 0.4, 4  # periods between two samples whose difference gives a rate


@kernel
def put_sample(channels: Channels, arrival: float, sent: float, a: float, b: float, c: float, d: float) -> bool:
    """Into the first channel, padded with zeros. Returns False for one that a newer has overtaken."""
    channel = channels[0]
    before_time = channel.time
    if not stamp(channel, arrival, sent):
        return False
    is_tracked = 0 < abs(a) + abs(b) + abs(c) + abs(d) < math.inf
    for i, number in enumerate((a, b, c, d)):
        channel.before[i] = channel.value[i]
        channel.value[i] = number if is_tracked else math.nan
    channel.before_time = before_time
    channel.samples += 1
    return True


@kernel
def carry_samples(channels: Channels, time: float, readings_out: Floats) -> None:
    """Each channel's reading at this time, one after another. It is NaN if there is no recent one."""
    start = 0
    for channel in channels:
        _carry(channel, time, readings_out[start : start + channel.width])
        start += channel.width


@kernel
def sample_frame(channels: Channels, time: float, readings_out: Floats) -> None:
    """Rows of readings, one after another. They are rounded far below any noise, so that a take packs them small."""
    carry_samples(channels, time, readings_out)
    for i, reading in enumerate(readings_out):
        step = READING_STEPS[i % ROW]
        if abs(reading) < _LARGEST_ROUNDED:
            readings_out[i] = round(reading / step) * step


@kernel
def _carry(channel: Channel, time: float, reading_out: Floats) -> None:
    """Along its last step."""
    value = channel.value
    before = channel.before
    ahead = time - channel.time
    step = channel.time - channel.before_time
    is_stale = ahead > _PATIENCE * channel.period + _FARTHEST_AHEAD
    is_gone = is_stale and time >= channel.held_until
    has_rate = _SHORTEST_STEP * channel.period < step < _LONGEST_STEP * channel.period and not math.isnan(before[0])
    if is_stale or abs(ahead) < _SAME_TIME or not has_rate:
        for i in range(len(reading_out)):
            reading_out[i] = math.nan if is_gone else value[i]
        return

    agreement = 0.0
    for i in range(WIDEST):
        agreement += value[i] * before[i]
    sign = -1.0 if channel.width == 4 and agreement < 0 else 1.0  # q and −q are one rotation
    share = clip(ahead, -step, _FARTHEST_AHEAD) / step
    for i in range(len(reading_out)):
        reading_out[i] = value[i] + share * (value[i] - sign * before[i])
