"""From raw frames to poses. A live stage and a recorded take both come through here, and so agree exactly."""

from dataclasses import replace

import numpy as np

from kinebridge.calibration.stored import LiveCalibration, Worn
from kinebridge.core.observations import Depth, View, ViewsByCamera
from kinebridge.core.pose import Pose
from kinebridge.inputs.devices.device import ACCELERATION, ORIENTATION, POSITION, ROW
from kinebridge.stage.frames import RawFrame
from kinebridge.stage.pipeline import Pipeline
from kinebridge.tracking.vision.camera_rig import CameraRig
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

        # From each sensor's system to the world: a turn about Y, as matrices on points and on quaternions, and a shift.
        turns = quat.about_up([each.heading for each in worn])
        self._point_turns = quat.to_matrix(turns)
        self._quaternion_turns = quat.multiply(turns[:, None], np.eye(4)).swapaxes(1, 2)
        self._has_turns = any(each.heading for each in worn)
        self._shifts = np.array([np.full(3, np.nan) if each.shift is None else each.shift for each in worn])

        self._view_shapes = _view_shapes(calibration)
        self._devices: tuple[str, ...] = ()  # of the last frame
        self._frame_rows = np.zeros(0, int)  # which of them are used,
        self._own_rows = np.zeros(0, int)  # and where they go

    def align(self, frame: RawFrame) -> None:
        if frame.names is not self._devices:
            self._match(frame.names)
        self.readings[self._own_rows] = frame.readings[self._frame_rows]
        if self._has_turns:
            self.positions[:] = np.einsum("sij,sj->si", self._point_turns, self.positions)
            self.orientations[:] = np.einsum("sij,sj->si", self._quaternion_turns, self.orientations)
        self.positions += self._shifts

    def views(self, frame: RawFrame) -> ViewsByCamera:
        """Those that are of the calibration's cameras, and in their layout or size."""
        return {name: view for name, view in frame.views.items() if _shape_of(view) == self._view_shapes.get(name)}

    def _match(self, devices: tuple[str, ...]) -> None:
        frame_rows = {name: row for row, name in enumerate(devices)}
        own_rows = [row for row, name in enumerate(self.names) if name in frame_rows]
        self._devices = devices
        self._frame_rows = np.array([frame_rows[self.names[row]] for row in own_rows], int)
        self._own_rows = np.array(own_rows, int)
        self.readings[:] = np.nan


class FrameTracker:
    """Owns the aligner and the tracker for one calibration. A new calibration gets a new one."""

    def __init__(self, calibration: LiveCalibration, pipeline: Pipeline) -> None:
        self.calibration = calibration
        self.aligner = Aligner(calibration)
        self._tracker = pipeline.tracker(calibration)

    def step(self, frame: RawFrame) -> Pose:
        aligner = self.aligner
        aligner.align(frame)
        views = aligner.views(frame) if frame.views else None
        return self._tracker.step_arrays(
            frame.time, aligner.positions, aligner.orientations, aligner.accelerations, views
        )

    def recentred(self) -> dict[str, Worn]:
        """The calibration's sensors, each with its way into the headset's world as that is now."""
        moved = {}
        for worn, turn, shift in zip(self.calibration.worn, *self._tracker.world_moves, strict=True):
            new_shift = None if worn.shift is None else quat.rotate(quat.about_up(turn), worn.shift) + shift
            moved[worn.sensor.name] = replace(worn, heading=worn.heading + float(turn), shift=new_shift)
        return moved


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
