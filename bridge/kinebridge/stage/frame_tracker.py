"""From raw frames to poses. A live stage and a recorded take both come through here, and so agree exactly."""

from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kinebridge.calibration.refinement import Learned
from kinebridge.calibration.refining_tracker import RefiningTracker
from kinebridge.calibration.stored import LiveCalibration
from kinebridge.core.observations import Depth, View, ViewsByCamera
from kinebridge.core.pose import Pose
from kinebridge.inputs.devices.device import ACCELERATION, ORIENTATION, POSITION, ROW
from kinebridge.stage.frames import RawFrame
from kinebridge.stage.pipeline import Pipeline
from kinebridge.tracking.vision.camera_rig import CameraRig
from kinebridge_kernels.jit import Floats, prepare
from kinebridge_kernels.sampling.aligning import align_readings
from kinebridge_retarget import quaternions as quat


class Aligner:
    """Owns `readings`: a row for each of a calibration's sensors, picked out of a raw frame and put in the world."""

    def __init__(self, calibration: LiveCalibration) -> None:
        worn = calibration.worn
        self.names = tuple(calibration.sites)
        self.readings = np.full((len(worn), ROW), np.nan)
        self.positions = self.readings[:, POSITION]
        self.orientations = self.readings[:, ORIENTATION]
        self.accelerations = self.readings[:, ACCELERATION]

        # From each sensor's system to the world: a turn about Y, and a shift.
        self._turns = np.array([quat.about_up(each.heading) for each in worn]).reshape(-1, 4)
        self._shifts = np.reshape([np.full(3, np.nan) if each.shift is None else each.shift for each in worn], (-1, 3))

        self._view_shapes = _view_shapes(calibration)
        self._devices: tuple[str, ...] = ()  # of the last frame
        self._rows = np.full(len(worn), -1, np.int64)  # each sensor's among them
        self._align = prepare(align_readings, self.readings, self._rows, self._turns, self._shifts, self.readings)

    def align(self, frame: RawFrame) -> None:
        if frame.names is not self._devices:
            self._match(frame.names)
        readings = np.ascontiguousarray(frame.readings, float)
        self._align(readings, self._rows, self._turns, self._shifts, self.readings)

    def views(self, frame: RawFrame) -> ViewsByCamera:
        """Those that are of the calibration's cameras, and in their layout or size."""
        return {name: view for name, view in frame.views.items() if _shape_of(view) == self._view_shapes.get(name)}

    def _match(self, devices: tuple[str, ...]) -> None:
        rows = {name: row for row, name in enumerate(devices)}
        self._rows[: len(self.names)] = [rows.get(name, -1) for name in self.names]
        self._devices = devices


class Progress(NamedTuple):
    """What a tracker has found out since its calibration. It is quick to take, and may be used on another thread."""

    first: LiveCalibration
    learned: Learned | None
    turns: Floats  # (S,) rad, and then
    shifts: Floats  # (S, 3) m by which each sensor's world has followed a recentred headset's

    def calibration(self, with_drift: bool = False) -> LiveCalibration:
        """With all of that in it. The IMUs' drift holds only until they are switched off."""
        learned = self.learned
        refined = self.first.with_estimate(learned.estimate) if learned else self.first
        drifts = learned.headings if learned and with_drift else np.zeros(len(self.turns))
        moved = []
        for worn, turn, shift, drift in zip(refined.worn, self.turns, self.shifts, drifts, strict=True):
            if worn.shift is None:
                moved.append(replace(worn, heading=worn.heading + float(turn + drift)))
            else:  # its heading turns its positions too, which have not drifted
                shift = quat.rotate(quat.about_up(turn), worn.shift) + shift
                moved.append(replace(worn, heading=worn.heading + float(turn), shift=shift))
        return replace(refined, worn=tuple(moved))


class FrameTracker:
    """Owns the aligner and the tracker for one calibration. A new calibration gets a new one."""

    def __init__(self, calibration: LiveCalibration, pipeline: Pipeline, worker: Executor | None = None) -> None:
        self.calibration = calibration
        self.aligner = Aligner(calibration)
        self._tracker = pipeline.tracker(calibration, worker)
        self.refining = self._tracker if isinstance(self._tracker, RefiningTracker) else None
        self._frames = 0

    def step(self, frame: RawFrame) -> Pose:
        aligner = self.aligner
        aligner.align(frame)
        views = aligner.views(frame) if frame.views else None
        self._frames += 1
        return self._tracker.step_arrays(
            frame.time, aligner.positions, aligner.orientations, aligner.accelerations, views
        )

    def world_of(self, system: str) -> tuple[Floats, Floats] | None:
        """The turn, and then the shift, from a system's world to the poses'. None if no worn sensor tells."""
        turns, shifts = self._tracker.world_moves
        for row, worn in enumerate(self.calibration.worn):
            if worn.system == system and worn.shift is not None:
                shift = quat.rotate(quat.about_up(turns[row]), worn.shift) + shifts[row]
                return quat.about_up(worn.heading + turns[row]), shift
        return None

    def for_a_take(self) -> LiveCalibration:
        """That from which the last frame and those after it can be solved again."""
        if not self.refining:
            return replace(self.calibration, uncertainty=None)
        return self.calibration if self._frames == 1 else self.progress().calibration(with_drift=True)

    def progress(self) -> Progress:
        return Progress(self.calibration, self.refining.learned if self.refining else None, *self._tracker.world_moves)


def _view_shapes(calibration: LiveCalibration) -> dict[str, tuple[float, ...]]:
    """What `_shape_of` must give for each camera."""
    rig = calibration.cameras
    if rig is None:
        return {}
    if isinstance(rig, CameraRig):
        return {camera.name: (len(rig.keypoints.slots),) for camera in rig.cameras}
    return {rig.camera.name: tuple(rig.camera.size)}


def _shape_of(view: View | Depth) -> tuple[float, ...]:
    """Keypoints for a person, or a depth picture's width and height."""
    return view.people.shape[1:2] if isinstance(view, View) else np.shape(view.image)[::-1]
