"""The cameras' part of a frame: what they locate of the body becomes readings of the tracker's last sensors."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from kinebridge.core.observations import Depth, Sensor, ViewsByCamera
from kinebridge.tracking.solver import Solver
from kinebridge.tracking.vision.camera_rig import CameraRig, Locator
from kinebridge.tracking.vision.depth_rig import DepthRig
from kinebridge_kernels.dynamics.model import ROOT_DOFS
from kinebridge_kernels.jit import Floats, prepare
from kinebridge_kernels.tracking.sensors import POSITION
from kinebridge_kernels.vision.sighting import expect_points, rate_points
from kinebridge_retarget.errors import InputError

_OLDEST = 0.5  # s: an older picture is of no use
_LATENESS_TIME, _HOLD_TIME = 0.5, 0.05  # s

_Points = tuple[Floats, Floats, Floats]  # their places, holds and scatters


def sight_of(rig: CameraRig | DepthRig, sensors: Sequence[Sensor], solver: Solver) -> "Sight":
    if [sensor.name for sensor in sensors[-len(rig.sensor_names) :]] != rig.sensor_names:
        raise InputError("with cameras, the sensors must end with their keypoints, as `calibrate` gives them")
    return KeypointSight(rig, solver) if isinstance(rig, CameraRig) else DepthSight(rig, solver)


class Sight(ABC):
    def __init__(self, count: int, solver: Solver) -> None:
        self._data, self._rows, self._unseen = solver.data, slice(-count, None), math.inf

    def look(self, views: ViewsByCamera, h: float) -> bool:
        """Whether anything was found. An infinite h says that there is no earlier pose."""
        self._unseen += h
        if not (seen := {name: view for name, view in views.items() if abs(view.age) < _OLDEST}):
            return False
        filters, elapsed, self._unseen = self._data.filters, min(self._unseen, 10.0), 0.0
        lateness, age = filters.lateness.item(-1), max(min(view.age for view in seen.values()), 0)
        filters.lateness[self._rows] = lateness = age + math.exp(-elapsed / _LATENESS_TIME) * (lateness - age)
        if not (found := self._locate(seen, lateness, elapsed, h)):
            return False
        readings = (
            filters.readings[self._rows, POSITION, :3],
            self._data.sensors.holds[self._rows],
            filters.scatters[self._rows],
        )
        for ours, theirs in zip(readings, found, strict=True):
            ours[:] = theirs
        return True

    @abstractmethod
    def _locate(self, views: ViewsByCamera, lateness: float, elapsed: float, h: float) -> _Points | None: ...


class KeypointSight(Sight):
    def __init__(self, rig: CameraRig, solver: Solver) -> None:
        super().__init__(len(rig.sensor_names), solver)
        self._locator, data = Locator(rig), solver.data
        first, views = len(data.sensors.bodies) - len(rig.sensor_names), self._locator.views
        self._body = solver.body.model, data.posture, data.system.velocity
        self._expecting: tuple[Any, ...] = (
            data.filters,
            data.sensors,
            first,
            data.predicted,
            views.expected,
            views.velocities,
        )
        self._expect = prepare(expect_points, *self._body, 0.0, *self._expecting)

    def _locate(self, views: ViewsByCamera, lateness: float, elapsed: float, h: float) -> _Points | None:
        found = self._locator.views
        if math.isfinite(h):
            self._expect(*self._body, h, *self._expecting)
        else:
            found.expected[:], found.velocities[:] = np.nan, 0.0
        self._locator.locate(views, lateness, elapsed)
        return found.points, found.holds, found.scatters


class DepthSight(Sight):
    def __init__(self, rig: DepthRig, solver: Solver) -> None:
        from kinebridge.tracking.vision.depth_follower import DepthFollower

        super().__init__(count := len(rig.sensor_names), solver)
        self.follower, self._name = DepthFollower(rig, solver.body, solver.data.support.floor), rig.camera.name
        fit, sensors = self.follower.fitter.fit, solver.data.sensors
        looseness = np.eye(len(fit.step))
        looseness[ROOT_DOFS:, ROOT_DOFS:] += fit.spring.precision
        self._rating = solver.body.model, fit, looseness, sensors.bodies[self._rows], sensors.offsets[self._rows]
        self._scratch, self._found = (
            np.zeros((9, len(fit.step))),
            (np.zeros((count, 3)), np.zeros((count, 3, 3)), np.zeros(count)),
        )

    def _locate(self, views: ViewsByCamera, lateness: float, elapsed: float, h: float) -> _Points | None:
        if not isinstance(depth := views.get(self._name), Depth):
            raise InputError(f"this tracker takes a `Depth` from the camera {self._name!r}")
        if not self.follower.follow(depth, elapsed):
            return None
        rate_points(*self._rating, 1 - math.exp(-elapsed / _HOLD_TIME), self._scratch, *self._found)
        return self._found
