"""A recorded take's frames in temporary files, from which an offline solve reads them in either direction."""

import json
from array import array
from collections.abc import Iterable, Sequence

import numpy as np

from kinebridge.core.long_take import LongTake
from kinebridge.core.row_spool import ByteSpool, RowSpool
from kinebridge.core.take import Take, listed_rows
from kinebridge.inputs.devices.device import ACCELERATION, ORIENTATION, POSITION, ROW
from kinebridge.inputs.view_messages import views_as_json, views_from_json
from kinebridge.stage.frames import RawFrame
from kinebridge_kernels.jit import Floats


def as_long_take(names: Sequence[str], frames: Iterable[RawFrame]) -> LongTake:
    """What `as_take` gives, without holding the frames."""
    spool = _FrameSpool(names, frames)
    return LongTake(spool.times, spool.read)


class _FrameSpool:
    """Owns the frames' times, and the files of their readings and views."""

    def __init__(self, names: Sequence[str], frames: Iterable[RawFrame]) -> None:
        self._names = names
        self._readings = RowSpool()
        self._never_read = np.ones((len(names), ROW), bool)
        self._views = ByteSpool()
        self._view_starts = array("q", [0])
        self._cameras = dict[str, None]()
        times = array("d")
        for frame in frames:
            times.append(frame.time)
            self._readings.add(frame.readings.ravel())
            self._never_read &= np.isnan(frame.readings)
            if frame.views:
                self._views.add(json.dumps(views_as_json(frame.views)).encode())
                self._cameras |= dict.fromkeys(frame.views)
            self._view_starts.append(self._views.size)
        self.times = np.frombuffer(times)

    def read(self, start: int, stop: int) -> Take:
        readings = self._readings.read(start, stop).reshape(stop - start, len(self._names), ROW)

        def tracks(kind: slice) -> dict[str, Floats]:
            slots = np.flatnonzero(~self._never_read[:, kind].all(axis=1)).tolist()
            return {self._names[slot]: readings[:, slot, kind] for slot in slots}

        views = {camera: listed_rows(stop - start, {}) for camera in self._cameras}
        for row in range(start, stop):
            first, end = self._view_starts[row : row + 2]
            if end > first:
                for camera, view in views_from_json(json.loads(self._views.read(first, end))).items():
                    views[camera][row - start] = view
        return Take(self.times[start:stop], tracks(POSITION), tracks(ORIENTATION), tracks(ACCELERATION), views=views)
