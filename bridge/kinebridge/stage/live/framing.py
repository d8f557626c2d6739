"""Cutting one performer's streams of samples into frames, each as soon as its data is in."""

import math
from collections.abc import Sequence

from kinebridge.inputs.devices.camera_feed import CameraFeed
from kinebridge.inputs.devices.device import Channel, Device

_FASTEST = 1 / 250  # s between frames
_SOONEST = 0.7  # periods after the last frame
_GRACE = 0.0025  # s for which the rest of a frame is waited for
_IN_STEP = 0.3  # periods within which two samples belong to one frame
_MISSES = 3  # frames in a row, after which a channel is no longer waited for
_OVERDUE = 1.5  # periods
_REVIEW = 0.05  # s


class Framer:
    """The fastest streams set the pace, and positions before others. The rest are carried to each frame's time."""

    def __init__(self) -> None:
        self.time, self.period = -math.inf, 1 / 60  # of the last frame
        self.wake = math.inf  # when to be asked again if nothing arrives
        self.arrival = -math.inf  # of the newest sample in the last frame
        self._channels: list[Channel] = []
        self._pacers: list[Channel] = []
        self._next_review, self._deadline, self._made_at = -math.inf, math.inf, -math.inf

    def poll(self, devices: Sequence[Device | CameraFeed], now: float) -> bool:
        """Whether there is a new frame, for `time`."""
        if now >= self._next_review or not self._pacers:
            self._review(devices, now)
        newest, soonest = (
            max([each.time for each in self._pacers], default=-math.inf),
            self.time + _SOONEST * self.period,
        )
        if newest > soonest:
            self.wake = self._deadline = min(self._deadline, now + _GRACE)
            if now < self._deadline and any(self._is_due(each, newest, now) for each in self._channels):
                return False
        else:  # a stream's last sample must not be stranded, and a still IMU sends none
            waiting = any(each.arrival > self._made_at or now < each.held_until for each in self._channels)
            self.wake = self._made_at + _OVERDUE * self.period if waiting else math.inf
            if now < self.wake:
                return False
            newest = max(soonest, now - (_OVERDUE - 1) * self.period)
        self.arrival = max([each.arrival for each in self._channels])
        self.time, self._made_at, self._deadline, self.wake = newest, now, math.inf, now + _OVERDUE * self.period
        return True

    @property
    def is_collecting(self) -> bool:
        return self._deadline < math.inf

    def _is_due(self, channel: Channel, time: float, now: float) -> bool:
        behind = round((time - channel.time) / channel.period)
        in_step = abs(time - channel.time - behind * channel.period) < _IN_STEP * self.period
        return 0 < behind <= _MISSES and in_step and now - channel.arrival > _IN_STEP * channel.period

    def _review(self, devices: Sequence[Device | CameraFeed], now: float) -> None:
        def is_live(channel: Channel) -> bool:
            return channel.samples > 0 and now < max(channel.arrival + _REVIEW + 2 * channel.period, channel.held_until)

        self._next_review = now + _REVIEW
        self._channels = [channel for device in devices for channel in device.channels if is_live(channel)]
        if self._channels:
            fastest = max(min(channel.period for channel in self._channels), _FASTEST)
            placing = [
                each.position for each in devices if is_live(each.position) and each.position.period < 2.1 * fastest
            ]
            self.period = max(min(channel.period for channel in placing or self._channels), _FASTEST)
            self._pacers = [channel for channel in placing or self._channels if channel.period < 1.3 * self.period]
        else:
            self._pacers = []
