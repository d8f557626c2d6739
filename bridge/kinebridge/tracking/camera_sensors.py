"""The cameras' part of a frame: what they locate of the body becomes readings of the tracker's last sensors."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from kinebridge.body.sensor import Sensor
from kinebridge.core.observations import Depth, ViewsByCamera
from kinebridge.tracking.priors.filmed import FilmedPrior
from kinebridge.tracking.solver import Solver
from kinebridge.tracking.vision.camera_rig import CameraRig, Locator
from kinebridge.tracking.vision.depth_rig import DepthRig
from kinebridge.tracking.vision.lone_camera import LoneCamera
from kinebridge_kernels.dynamics.model import ROOT_DOFS
from kinebridge_kernels.jit import Floats, prepare
from kinebridge_kernels.tracking.sensors import POSITION
from kinebridge_kernels.tracking.support import PLACED
from kinebridge_kernels.vision.sighting import expect_points, rate_points
from kinebridge_retarget.errors import InputError

_OLDEST = 0.5  # s: an older picture is of no use
_LATENESS_TIME = 0.5  # s over which the pictures' age is averaged
_HOLD_TIME = 0.05  # s over which a depth point's holds are
_LONGEST_GAP = 10.0  # s: a longer one between pictures counts as this
_ABSENT = 0.4  # s out of a lone camera's sight, after which someone who is
_ELSEWHERE = 0.5  # m from the body is found anew
_SCATTER = 0.025  # m, of a lone camera's points


class _Points(NamedTuple):
    positions: Floats  # (K, 3) m, NaN for one that was not found
    holds: Floats  # (K, 3, 3) as in `Sensors`
    scatters: Floats  # (K,) m


def camera_sensors(rig: CameraRig | DepthRig, sensors: Sequence[Sensor], solver: Solver) -> "CameraSensors":
    if [sensor.name for sensor in sensors[-len(rig.sensor_names) :]] != rig.sensor_names:
        raise InputError("with cameras, the sensors must end with their keypoints, as `calibrate` gives them")
    if isinstance(rig, DepthRig):
        return DepthSensors(rig, solver)
    if isinstance(solver.prior, FilmedPrior):
        return LoneCameraSensors(rig, solver, solver.prior)
    return KeypointSensors(rig, solver)


class CameraSensors(ABC):
    """Owns the last `count` rows of a solver's readings, and fills them from each frame's pictures."""

    def __init__(self, count: int, solver: Solver, delay: float = 0.0) -> None:
        self._delay = delay
        self._model = solver.body.model
        self._data = solver.data
        self._first = len(solver.data.sensors.bodies) - count
        self._rows = slice(self._first, None)
        self._since_picture = math.inf  # s
        self.finds_them_elsewhere = False  # whether the last look found the performer back, and far from the body

    def look(self, views: ViewsByCamera, h: float) -> bool:
        """Whether anything was found. An infinite h says that there is no earlier pose."""
        self._since_picture += h
        views = {name: view for name, view in views.items() if abs(view.age) < _OLDEST}
        if not views:
            return False
        elapsed = min(self._since_picture, _LONGEST_GAP)
        self._since_picture = 0.0

        readings = self._data.filters.readings
        age = max(min(view.age for view in views.values()), 0) + self._delay
        lateness = age + math.exp(-elapsed / _LATENESS_TIME) * (readings.lateness.item(self._first) - age)
        readings.lateness[self._rows] = lateness
        points = self._locate(views, lateness, elapsed, h)
        if points is None:
            return False
        readings.values[self._rows, POSITION, :3] = points.positions
        readings.scatters[self._rows] = points.scatters
        self._data.sensors.holds[self._rows] = points.holds
        return True

    @abstractmethod
    def _locate(self, views: ViewsByCamera, lateness: float, elapsed: float, h: float) -> _Points | None:
        """`elapsed` is the time since the last picture, and h that since the last pose."""


class KeypointSensors(CameraSensors):
    """Owns a `Locator`, which triangulates each keypoint near where the tracker expects it."""

    def __init__(self, rig: CameraRig, solver: Solver) -> None:
        super().__init__(len(rig.sensor_names), solver)
        self._locator = Locator(rig)
        self._expect = prepare(expect_points, *self._arguments(0.0))

    def _locate(self, views: ViewsByCamera, lateness: float, elapsed: float, h: float) -> _Points | None:
        found = self._locator.views
        if math.isfinite(h):
            self._expect(*self._arguments(h))
        else:
            found.expected[:] = np.nan
            found.velocities[:] = 0.0
        self._locator.locate(views, lateness, elapsed)
        return _Points(found.points, found.holds, found.scatters)

    def _arguments(self, h: float) -> tuple[Any, ...]:
        """Those of `expect_points`."""
        data = self._data
        views = self._locator.views
        return (
            self._model,
            data.posture,
            data.system.velocity,
            h,
            data.filters,
            data.sensors,
            self._first,
            data.predicted,
            views.expected,
            views.velocities,
        )


class LoneCameraSensors(CameraSensors):
    """Owns a `LoneCamera`, which shows each picture to the prior. Each point is on its ray, at the prior's depth."""

    def __init__(self, rig: CameraRig, solver: Solver, prior: FilmedPrior) -> None:
        super().__init__(len(rig.sensor_names), solver, rig.delay)
        sensors = self._data.sensors
        sensors.on_rays[self._rows] = True
        self._prior = prior
        self._scatters = np.full(len(rig.sensor_names), _SCATTER)
        self._camera = LoneCamera(
            rig, prior.network, self._model, sensors.bodies[self._rows], sensors.offsets[self._rows]
        )

    def _locate(self, views: ViewsByCamera, lateness: float, elapsed: float, h: float) -> _Points | None:
        camera = self._camera
        if not camera.see(views, elapsed):
            return None
        self._prior.take_picture(lateness)
        root = self._data.posture.positions[0]
        self.finds_them_elsewhere = (
            camera.absence > _ABSENT
            and not self._data.support.coverage[PLACED]
            and math.dist(root, camera.posture.positions[0]) > _ELSEWHERE
        )
        is_followed = math.isfinite(h) and not self.finds_them_elsewhere
        camera.put_on_rays(self._data.posture if is_followed else camera.posture)
        return _Points(camera.views.points, camera.views.holds, self._scatters)


class DepthSensors(CameraSensors):
    """Owns a `DepthFollower`, which fits a body of its own to each picture. The points are read off that body."""

    def __init__(self, rig: DepthRig, solver: Solver) -> None:
        from kinebridge.tracking.vision.depth_follower import DepthFollower

        count = len(rig.sensor_names)
        super().__init__(count, solver)
        self.follower = DepthFollower(rig, solver.body, solver.data.support.floor)
        self._camera = rig.camera.name
        fit = self.follower.fitter.fit
        self._looseness = np.eye(len(fit.step))
        self._looseness[ROOT_DOFS:, ROOT_DOFS:] += fit.spring.precision
        self._scratch = np.zeros((9, len(fit.step)))
        self._points = _Points(np.zeros((count, 3)), np.zeros((count, 3, 3)), np.zeros(count))

    def _locate(self, views: ViewsByCamera, lateness: float, elapsed: float, h: float) -> _Points | None:
        depth = views.get(self._camera)
        if not isinstance(depth, Depth):
            raise InputError(f"this tracker takes a `Depth` from the camera {self._camera!r}")
        if not self.follower.follow(depth, elapsed):
            return None
        sensors = self._data.sensors
        rate_points(
            self._model,
            self.follower.fitter.fit,
            self._looseness,
            sensors.bodies[self._rows],
            sensors.offsets[self._rows],
            1 - math.exp(-elapsed / _HOLD_TIME),
            self._scratch,
            self._points.positions,
            self._points.holds,
            self._points.scatters,
        )
        return self._points
