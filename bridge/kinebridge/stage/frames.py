"""A live frame as it arrived, before any calibration. A take records these, so that it can be solved again."""

from collections.abc import Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from kinebridge.core.observations import ViewsByCamera
from kinebridge.core.take import Take, listed_rows
from kinebridge.inputs.devices.device import ACCELERATION, ORIENTATION, POSITION, ROW
from kinebridge_kernels.jit import Floats


class RawFrame(NamedTuple):
    time: float  # s
    names: tuple[str, ...]  # of the devices
    readings: Floats  # (devices, ROW), each in its own system's frame; NaN where there is none
    views: ViewsByCamera = MappingProxyType({})


def as_take(names: Sequence[str], frames: Sequence[RawFrame]) -> Take:
    """Every frame must be of these devices. In the take, each has only the kinds of reading that it ever gave."""
    readings = np.reshape([frame.readings for frame in frames], (len(frames), len(names), ROW))

    def tracks(kind: slice) -> dict[str, Floats]:
        by_name = zip(names, readings[:, :, kind].swapaxes(0, 1), strict=True)
        return {name: track for name, track in by_name if not np.isnan(track).all()}

    views = {}
    for camera in dict.fromkeys(name for frame in frames for name in frame.views):
        by_row = {row: frame.views[camera] for row, frame in enumerate(frames) if camera in frame.views}
        views[camera] = listed_rows(len(frames), by_row)
    times = np.array([frame.time for frame in frames], float)
    return Take(times, tracks(POSITION), tracks(ORIENTATION), tracks(ACCELERATION), views=views)
