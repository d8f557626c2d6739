"""When one performer's next frame is due: as soon as its data is in, and never much later.

The fastest streams set the pace, and positions before others. The rest are carried to each frame's time.
"""

import math
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Flags, kernel
from kinebridge_kernels.sampling.channel import Channel, Channels

_FASTEST = 1 / 250  # s between frames
_SOONEST = 0.7  # periods after the last frame
_GRACE = 0.0025  # s for which the rest of a frame is waited for
_IN_STEP = 0.3  # periods within which two samples belong to one frame
_JUST_NOW = 0.3  # of a channel's own period, within which it will not send again
_MISSES = 3  # frames in a row, after which a channel is no longer waited for
_OVERDUE = 1.5  # periods
_REVIEW = 0.05  # s between looks at which channels are live
_SLOWEST_POSITION = 2.1  # times the fastest stream's period, up to which positions set the pace
_SAME_RATE = 1.3  # times the frames' period, up to which a channel sets it too


class Pace(NamedTuple):
    """The frames' times, in seconds."""

    time: float = -math.inf  # of the last frame
    arrival: float = -math.inf  # when the newest sample in it came in
    made_at: float = -math.inf  # when it was made
    period: float = 1 / 60  # between frames
    deadline: float = math.inf  # for the rest of a frame that has begun to arrive
    wake: float = math.inf  # when to be asked again if nothing arrives
    next_review: float = -math.inf


class Parts(NamedTuple):
    """The part that each of C channels has in the frames."""

    are_positions: Flags  # (C,)
    are_live: Flags  # (C,) at the last review
    are_pacers: Flags  # (C,) likewise


@kernel
def poll_frame(channels: Channels, parts: Parts, pace: tuple[float, ...], now: float) -> tuple[float, ...]:
    """From one `Pace` to the next, as plain tuples, which pass more quickly. A new frame has a later `time`."""
    time, arrival, made_at, period, deadline, wake, next_review = pace
    if now >= next_review or _newest_pacer(channels, parts) == -math.inf:
        period = _review(channels, parts, period, now)
        next_review = now + _REVIEW

    newest = _newest_pacer(channels, parts)
    soonest = time + _SOONEST * period
    if newest > soonest:
        wake = deadline = min(deadline, now + _GRACE)
        is_due = now >= deadline or not _is_any_awaited(channels, parts, newest, period, now)
    else:  # but another stream's last sample must not be stranded, and a still IMU sends none
        wake = made_at + _OVERDUE * period if _has_news(channels, parts, made_at, now) else math.inf
        is_due = now >= wake
        newest = max(soonest, now - (_OVERDUE - 1) * period)

    if is_due:
        time = newest
        arrival = _last_arrival(channels, parts)
        made_at = now
        deadline = math.inf
        wake = now + _OVERDUE * period
    return time, arrival, made_at, period, deadline, wake, next_review


@kernel
def _newest_pacer(channels: Channels, parts: Parts) -> float:
    """The time of its sample."""
    newest = -math.inf
    for row, channel in enumerate(channels):
        if parts.are_pacers[row]:
            newest = max(newest, channel.time)
    return newest


@kernel
def _last_arrival(channels: Channels, parts: Parts) -> float:
    last = -math.inf
    for row, channel in enumerate(channels):
        if parts.are_live[row]:
            last = max(last, channel.arrival)
    return last


@kernel
def _has_news(channels: Channels, parts: Parts, since: float, now: float) -> bool:
    has_news = False
    for row, channel in enumerate(channels):
        has_news |= parts.are_live[row] and (channel.arrival > since or now < channel.held_until)
    return has_news


@kernel
def _is_any_awaited(channels: Channels, parts: Parts, time: float, period: float, now: float) -> bool:
    is_any = False
    for row, channel in enumerate(channels):
        is_any |= parts.are_live[row] and _is_awaited(channel, time, period, now)
    return is_any


@kernel
def _is_awaited(channel: Channel, time: float, period: float, now: float) -> bool:
    """Whether its rhythm says that a sample for this time is on its way."""
    behind = np.rint((time - channel.time) / channel.period)
    is_due = 0 < behind <= _MISSES
    is_in_step = abs(time - channel.time - behind * channel.period) < _IN_STEP * period
    has_just_sent = now - channel.arrival <= _JUST_NOW * channel.period
    return bool(is_due and is_in_step and not has_just_sent)


@kernel
def _review(channels: Channels, parts: Parts, period: float, now: float) -> float:
    """Choose the live channels and the pacers. Returns the frames' period, which stays if none is live."""
    fastest = fastest_position = math.inf
    for row, channel in enumerate(channels):
        expires = max(channel.arrival + _REVIEW + 2 * channel.period, channel.held_until)
        parts.are_live[row] = channel.samples > 0 and now < expires
        if parts.are_live[row]:
            fastest = min(fastest, max(channel.period, _FASTEST))
        if parts.are_live[row] and parts.are_positions[row]:
            fastest_position = min(fastest_position, max(channel.period, _FASTEST))

    slowest_position = _SLOWEST_POSITION * fastest
    by_positions = fastest_position < slowest_position
    if fastest < math.inf:
        period = fastest_position if by_positions else fastest
    for row, channel in enumerate(channels):
        is_candidate = not by_positions or (parts.are_positions[row] and channel.period < slowest_position)
        parts.are_pacers[row] = parts.are_live[row] and is_candidate and channel.period < _SAME_RATE * period
    return period
