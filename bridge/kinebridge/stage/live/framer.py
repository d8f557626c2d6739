"""Gathering what one performer's devices and cameras have sent into frames."""

import math
from collections.abc import Sequence

import numpy as np

from kinebridge.core.observations import ViewsByCamera
from kinebridge.core.pose import Extras
from kinebridge.core.timecode import Timecode
from kinebridge.inputs.devices.camera_feed import CameraFeed, new_views
from kinebridge.inputs.devices.channel import tabulate
from kinebridge.inputs.devices.device import ROW, SILENT, Device
from kinebridge.inputs.devices.source import Source
from kinebridge.stage.frames import RawFrame
from kinebridge.stage.live.frame_clock import FrameClock
from kinebridge_kernels.jit import prepare
from kinebridge_kernels.sampling.channel import new_channels
from kinebridge_kernels.sampling.samples import sample_frame

_WAIT_FOR_ALL = 5.0  # s after the first reading, for sources that are still silent


class Framer:
    """Owns the list of one performer's devices and cameras, and the clock that says when they have a frame."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self.devices: list[Device] = []
        self.names: tuple[str, ...] = ()  # theirs. Frames share this tuple until a device is added
        self.cameras: list[CameraFeed] = []
        self.views: ViewsByCamera = {}  # what the cameras last saw
        self.clock = FrameClock()
        self._cameras_set_the_pace = False
        self._first_heard = math.inf
        self._connections: dict[Device, int] = {}  # each one's count at the last look
        self._channels = new_channels(0)  # the devices' own records
        self._sample_frame = prepare(sample_frame, self._channels, 0.0, np.zeros(ROW))
        self._pacing = self._channels  # those, or copies of the cameras'
        self._is_tabulated = True
        self.listen_to(sources)

    def listen_to(self, sources: Sequence[Source]) -> None:
        """The devices of any other source are dropped."""
        self._sources = sources
        self._extras_sources = [source for source in sources if source.HAS_EXTRAS]
        self._extras_sources.sort(key=lambda source: source.GUESSES_EXTRAS)
        for source in sources:
            source.meet([other for other in sources if other is not source])
        kept = {device for source in sources for device in source.devices.values()}
        self.devices = [device for device in self.devices if device in kept]
        self.names = tuple(device.name for device in self.devices)
        self._connections = {device: count for device, count in self._connections.items() if device in kept}
        self._is_tabulated = False

    def add(self, device: Device, now: float) -> None:
        self.devices.append(device)
        self.names = (*self.names, device.name)
        self._first_heard = min(self._first_heard, now)
        self._is_tabulated = False

    def poll(self, now: float) -> RawFrame | None:
        """The next frame, if its data is in."""
        if not self._is_tabulated:
            self._tabulate()
        if self._cameras_set_the_pace:
            for row, camera in enumerate(self.cameras):  # which other performers may share
                self._pacing[row] = camera.position.record[0]
        if not self.clock.poll(self._pacing, now):
            return None

        time = self.clock.pace.time
        readings = np.empty((len(self.devices), ROW))
        self._sample_frame(self._channels, time, readings.ravel())
        views = new_views(self.cameras, time, self._cameras_set_the_pace) if self.cameras else {}
        if views:
            self.views = views
        return RawFrame(time, self.names, readings, views)

    def extras(self, now: float) -> Extras | None:
        """The face and fingers. Where two sources send the same bone or shape, the first listed has it."""
        merged = None
        for source in reversed(self._extras_sources):
            extras = source.extras(now)
            if extras and merged:
                merged = Extras({**merged.face, **extras.face}, {**merged.bones, **extras.bones})
            elif extras:
                merged = extras
        return merged

    def timecode(self, now: float) -> Timecode | None:
        """Of the first source that gives one."""
        for source in self._sources:
            if now - source.timecode_at < SILENT:
                return source.timecode
        return None

    def find_cameras(self, now: float) -> None:
        """Take on the sources' cameras. They set the pace of the frames only if nothing else does."""
        before = self.cameras, self._cameras_set_the_pace
        self.cameras = [camera for source in self._sources for camera in source.cameras.values()]
        if self.cameras:
            self._first_heard = min(self._first_heard, now)
        self._cameras_set_the_pace = bool(self.cameras) and not any(device.is_live(now) for device in self.devices)
        if (self.cameras, self._cameras_set_the_pace) != before:
            self._is_tabulated = False

    def reconnected(self) -> list[Device]:
        """The devices that have connected again since the last call."""
        before = self._connections
        self._connections = {device: device.connections for device in self.devices}
        return [device for device, count in before.items() if device.connections > count]

    def is_expecting_more(self, now: float) -> bool:
        """Whether a source has yet to be heard, and is still worth waiting for."""
        has_silent_source = any(math.isinf(source.heard_at) for source in self._sources)
        return has_silent_source and now < self._first_heard + _WAIT_FOR_ALL

    def _tabulate(self) -> None:
        self._channels = tabulate([channel for device in self.devices for channel in device.channels])
        if self._cameras_set_the_pace:
            self._pacing = new_channels(len(self.cameras))
            self.clock.watch([True] * len(self.cameras))
        else:
            self._pacing = self._channels
            self.clock.watch([channel is device.position for device in self.devices for channel in device.channels])
        self._is_tabulated = True
