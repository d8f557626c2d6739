"""When one performer's next frame is due: as soon as its data is in, and never much later."""

import math
from collections.abc import Sequence

from kinebridge.inputs.devices.camera_feed import CameraFeed
from kinebridge.inputs.devices.device import Channel, Device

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


class FrameClock:
    """Owns the frames' times, and the choice of the channels that set their pace.

    The fastest streams set it, and positions before others. The rest are carried to each frame's time.
    """

    def __init__(self) -> None:
        self.time = -math.inf  # s, of the last frame
        self.period = 1 / 60  # s between frames
        self.arrival = -math.inf  # when the newest sample in the last frame came in
        self.wake = math.inf  # when to be asked again if nothing arrives
        self._channels: list[Channel] = []  # all that are live
        self._pacers: list[Channel] = []
        self._next_review = -math.inf
        self._deadline = math.inf  # for the rest of a frame that has begun to arrive
        self._made_at = -math.inf  # when the last frame was made

    @property
    def is_collecting(self) -> bool:
        """Whether a frame has half arrived."""
        return self._deadline < math.inf

    def poll(self, devices: Sequence[Device | CameraFeed], now: float) -> bool:
        """Whether there is a new frame, for `time`."""
        if now >= self._next_review or not self._pacers:
            self._review(devices, now)
        newest = max([channel.time for channel in self._pacers], default=-math.inf)
        soonest = self.time + _SOONEST * self.period
        if newest > soonest:
            self._deadline = min(self._deadline, now + _GRACE)
            self.wake = self._deadline
            if now < self._deadline and any(self._is_awaited(channel, newest, now) for channel in self._channels):
                return False
            self._make_frame(newest, now)
            return True

        # No pacer has a new sample. But another stream's last one must not be stranded, and a still IMU sends none.
        has_news = any(channel.arrival > self._made_at or now < channel.held_until for channel in self._channels)
        self.wake = self._made_at + _OVERDUE * self.period if has_news else math.inf
        if now < self.wake:
            return False
        self._make_frame(max(soonest, now - (_OVERDUE - 1) * self.period), now)
        return True

    def _make_frame(self, time: float, now: float) -> None:
        self.time = time
        self.arrival = max([channel.arrival for channel in self._channels])
        self.wake = now + _OVERDUE * self.period
        self._made_at = now
        self._deadline = math.inf

    def _is_awaited(self, channel: Channel, time: float, now: float) -> bool:
        """Whether its rhythm says that a sample for this time is on its way."""
        behind = round((time - channel.time) / channel.period)
        is_due = 0 < behind <= _MISSES
        is_in_step = abs(time - channel.time - behind * channel.period) < _IN_STEP * self.period
        has_just_sent = now - channel.arrival <= _JUST_NOW * channel.period
        return is_due and is_in_step and not has_just_sent

    def _review(self, devices: Sequence[Device | CameraFeed], now: float) -> None:
        self._next_review = now + _REVIEW
        self._channels = [channel for device in devices for channel in device.channels if _is_live(channel, now)]
        if not self._channels:
            self._pacers = []
            return
        fastest = _shortest_period(self._channels)
        positions = [device.position for device in devices if _is_live(device.position, now)]
        positions = [channel for channel in positions if channel.period < _SLOWEST_POSITION * fastest]
        candidates = positions or self._channels
        self.period = _shortest_period(candidates)
        self._pacers = [channel for channel in candidates if channel.period < _SAME_RATE * self.period]


def _is_live(channel: Channel, now: float) -> bool:
    expires = max(channel.arrival + _REVIEW + 2 * channel.period, channel.held_until)
    return channel.samples > 0 and now < expires


def _shortest_period(channels: Sequence[Channel]) -> float:
    return max(min(channel.period for channel in channels), _FASTEST)
