"""From raw frames to poses. A live stage and a recorded take both come through here, and so agree exactly."""

from collections.abc import Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from kinebridge.calibration.stored import LiveCalibration
from kinebridge.core.observations import Depth, View, ViewsByCamera
from kinebridge.core.pose import Pose
from kinebridge.core.take import Take, listed_rows
from kinebridge.inputs.devices.device import ACCELERATION, ORIENTATION, POSITION, ROW
from kinebridge.tracking.tracker import Tracker
from kinebridge.tracking.vision.camera_rig import CameraRig
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat


class RawFrame(NamedTuple):
    time: float  # s
    names: tuple[str, ...]
    readings: Floats  # (devices, ROW), each in its own system's frame; NaN where there is none
    views: ViewsByCamera = MappingProxyType({})


class Aligner:
    """Picks a calibration's sensors out of raw frames, and brings them into the world."""

    def __init__(self, calibration: LiveCalibration) -> None:
        worn, self._slots_by_name = calibration.worn, {name: slot for slot, name in enumerate(calibration.sites)}
        turns = quat.about_up([each.heading for each in worn])
        self._turn_points = quat.to_matrix(turns)
        self._turn_quaternions = quat.multiply(turns[:, None], np.eye(4)).swapaxes(1, 2)
        self._shifts = np.array([np.full(3, np.nan) if each.shift is None else each.shift for each in worn])
        self._moves = any(each.heading or (each.shift is not None and each.shift.any()) for each in worn)
        rig = calibration.cameras
        self._forms = {
            camera.name: (len(rig.keypoints.slots),) if isinstance(rig, CameraRig) else tuple(camera.size)
            for camera in (rig.cameras if rig else ())
        }
        self.readings, self._names = np.full((len(worn), ROW), np.nan), tuple[str, ...]()
        self._slots = self._rows = np.zeros(0, int)

    def views(self, frame: RawFrame) -> ViewsByCamera:
        """Of the calibration's cameras, and in their layout or size."""
        return {name: view for name, view in frame.views.items() if _form(view) == self._forms.get(name)}

    def align(self, frame: RawFrame) -> Floats:
        """Returns `readings`, which the next call writes over."""
        readings = self.readings
        if frame.names is not self._names:
            pairs = [
                (self._slots_by_name[name], row) for row, name in enumerate(frame.names) if name in self._slots_by_name
            ]
            self._names, (self._slots, self._rows) = frame.names, np.array(pairs, int).reshape(-1, 2).T
            readings[:] = np.nan
        readings[self._slots] = frame.readings[self._rows]
        if self._moves:
            readings[:, POSITION] = np.einsum("sij,sj->si", self._turn_points, readings[:, POSITION])
            readings[:, ORIENTATION] = np.einsum("sij,sj->si", self._turn_quaternions, readings[:, ORIENTATION])
        readings[:, POSITION] += self._shifts
        return readings


class Follower:
    def __init__(self, calibration: LiveCalibration, **options: Any) -> None:
        self.calibration, self._aligner, sensors = (
            calibration,
            Aligner(calibration),
            [w.sensor for w in calibration.worn],
        )
        self._tracker = Tracker(
            calibration.body, sensors, floor=calibration.floor, cameras=calibration.cameras, **options
        )
        self._parts = [self._aligner.readings[:, part] for part in (POSITION, ORIENTATION, ACCELERATION)]

    @property
    def positions(self) -> Floats:
        """Of the sensors in the last frame, in the world."""
        return self._parts[0]

    def step(self, frame: RawFrame) -> Pose:
        self._aligner.align(frame)
        return self._tracker.step_arrays(
            frame.time,
            self._parts[0],
            self._parts[1],
            self._parts[2],
            self._aligner.views(frame) if frame.views else frame.views,
        )


def _form(view: View | Depth) -> tuple[float, ...]:
    return view.people.shape[1:2] if isinstance(view, View) else np.shape(view.image)[::-1]


def as_take(times: Sequence[float], names: Sequence[str], readings: Floats, views: Sequence[ViewsByCamera]) -> Take:
    """From (frames, sensors, ROW). A sensor has only the kinds of reading that it ever gave."""
    positions, orientations, accelerations = (
        {name: readings[:, i, part] for i, name in enumerate(names) if not np.isnan(readings[:, i, part]).all()}
        for part in (POSITION, ORIENTATION, ACCELERATION)
    )
    filmed = {
        name: listed_rows(len(times), {row: seen[name] for row, seen in enumerate(views) if name in seen})
        for name in dict.fromkeys(name for seen in views for name in seen)
    }
    return Take(np.array(times, float), positions, orientations, accelerations, views=filmed)
