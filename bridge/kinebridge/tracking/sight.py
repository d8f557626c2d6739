"""The cameras' part of a frame: their keypoints become readings of the tracker's sensors."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kinebridge.cameras.rig import CameraRig, Locator
from kinebridge.tracking.observations import Sensor, View
from kinebridge.tracking.solver import Solver
from kinebridge_kernels.jit import prepare
from kinebridge_kernels.sensors import POSITION
from kinebridge_kernels.sighting import expect_points
from kinebridge_retarget.errors import InputError

OLDEST = 0.5  # s: an older picture is of no use
_LATENESS_TIME = 0.5  # s


class Sight:
    def __init__(self, rig: CameraRig, sensors: Sequence[Sensor], solver: Solver) -> None:
        names, wanted = [sensor.name for sensor in sensors], rig.sensor_names
        if names[-len(wanted) :] != wanted:
            raise InputError("with cameras, the sensors must end with their keypoints, as `calibrate` gives them")
        self._locator, self._rows, data = Locator(rig), slice(-len(wanted), None), solver.data
        self._views, self._data, self._unseen = self._locator.views, data, math.inf
        self._body = solver.body.model, data.posture, data.system.velocity
        first, views = len(names) - len(wanted), self._views
        self._expecting: tuple[Any, ...] = (
            data.filters,
            data.sensors,
            first,
            data.predicted,
            views.expected,
            views.velocities,
        )
        self._expect = prepare(expect_points, *self._body, 0.0, *self._expecting)

    def look(self, views: Mapping[str, View], h: float) -> bool:
        """Whether there is anything new. An infinite h says that there is no earlier pose."""
        self._unseen += h
        if seen := {name: view for name, view in views.items() if abs(view[1]) < OLDEST}:
            self._read(seen, h)
        return bool(seen)

    def _read(self, seen: Mapping[str, View], h: float) -> None:
        views, filters, elapsed = self._views, self._data.filters, self._unseen
        lateness = filters.lateness.item(-1)
        lateness += (1 - math.exp(-elapsed / _LATENESS_TIME)) * (
            max(min(view[1] for view in seen.values()), 0) - lateness
        )
        filters.lateness[self._rows], self._unseen = lateness, 0.0
        if math.isfinite(h):
            self._expect(*self._body, h, *self._expecting)
        else:
            views.expected[:], views.velocities[:] = np.nan, 0.0
        self._locator.locate(seen, lateness, min(elapsed, 1.0))
        filters.readings[self._rows, POSITION, :3], self._data.sensors.holds[self._rows] = views.points, views.holds
        filters.scatters[self._rows] = views.scatters
