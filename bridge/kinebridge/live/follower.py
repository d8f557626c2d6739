"""From raw frames to poses. A live stage and a recorded take both come through here, and so agree exactly."""

from typing import Any, NamedTuple

import numpy as np

from kinebridge.calibration.stored import LiveCalibration
from kinebridge.calibration.tpose import about_up
from kinebridge.devices.device import ACCELERATION, ORIENTATION, POSITION, ROW
from kinebridge.tracking.observations import Observations
from kinebridge.tracking.pose import Pose
from kinebridge.tracking.tracker import Tracker
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat


class RawFrame(NamedTuple):
    time: float  # s
    names: tuple[str, ...]
    readings: Floats  # (devices, ROW), each in its own system's frame; NaN where there is none


class Follower:
    def __init__(self, calibration: LiveCalibration, **options: Any) -> None:
        self.calibration, worn = calibration, calibration.worn
        self.tracker = Tracker(calibration.body, [each.sensor for each in worn], floor=calibration.floor, **options)
        turns = about_up([each.heading for each in worn])
        self._turn_points, self._turn_quaternions = (
            quat.to_matrix(turns),
            quat.multiply(turns[:, None], np.eye(4)).swapaxes(1, 2),
        )
        self._shifts = np.array([np.full(3, np.nan) if each.shift is None else each.shift for each in worn])
        self._readings, self.positions = np.full((len(worn), ROW), np.nan), np.full((len(worn), 3), np.nan)
        self._orientations = np.full((len(worn), 4), np.nan)
        self._by_name = (
            {each.sensor.name: row for each, row in zip(worn, self.positions, strict=True) if each.shift is not None},
            {each.sensor.name: row for each, row in zip(worn, self._orientations, strict=True)},
            {each.sensor.name: row for each, row in zip(worn, self._readings[:, ACCELERATION], strict=True)},
        )
        self._names: tuple[str, ...] = ()

    def step(self, frame: RawFrame) -> Pose:
        if frame.names is not self._names:
            self._names, slots = frame.names, {name: slot for slot, name in enumerate(self.calibration.sites)}
            pairs = [(slots[name], row) for row, name in enumerate(frame.names) if name in slots]
            self._slots, self._rows = np.array(pairs, int).reshape(-1, 2).T
            self._readings[:] = np.nan
        self._readings[self._slots] = frame.readings[self._rows]
        np.einsum("sij,sj->si", self._turn_points, self._readings[:, POSITION], out=self.positions)
        np.einsum("sij,sj->si", self._turn_quaternions, self._readings[:, ORIENTATION], out=self._orientations)
        self.positions += self._shifts
        return self.tracker.step(Observations(frame.time, *self._by_name))
