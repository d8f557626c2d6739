"""The tracker: observations in, a physically solved pose out."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kinebridge.body.body import Body
from kinebridge.core.observations import Observations, Sensor, ViewsByCamera
from kinebridge.core.pose import Pose
from kinebridge.core.take import Take
from kinebridge.tracking import settling
from kinebridge.tracking.priors.choice import DEFAULT_PRIOR, open_prior
from kinebridge.tracking.priors.prior import Prior
from kinebridge.tracking.sight import sight_of
from kinebridge.tracking.solver import Solver
from kinebridge.tracking.vision.camera_rig import CameraRig
from kinebridge.tracking.vision.depth_rig import DepthRig
from kinebridge.tracking.workspace import Settings
from kinebridge_kernels.jit import Floats, prepare
from kinebridge_kernels.tracking.sensors import ORIENTATION, POSITION, screen_readings
from kinebridge_retarget.errors import InputError, choices
from kinebridge_retarget.obstacles import Obstacle

LONGEST_SMOOTHING, LONGEST_PREDICTION = 0.5, 0.1  # s
_SHORTEST_STEP = 0.002  # s: a row that follows sooner repeats the pose, since its accelerations would be noise
_LONGEST_STEP = 0.25  # s: after a longer gap the body is found anew
_LOST = 4.0  # a miss of this many times sensors.OUTLIER
_PATIENCE = 0.4  # s of such misses before a fresh start is tried


class Tracker:
    """Tracks one performer. It is causal and repeatable: the same observations give the same poses.

    `prior` is "learned", "clusters", "pca", "reference", the path of a fitted prior, or any `Prior`. `floor` is the
    floor's height in metres. It holds up legs that have no position sensor; contacts are found without it. `smoothing`
    is the lag in seconds that is accepted for a smoother motion, and `prediction` how far ahead each pose is carried.
    With `cameras`, the last sensors are their keypoints.
    """

    def __init__(
        self,
        body: Body,
        sensors: Sequence[Sensor],
        prior: Prior | str = DEFAULT_PRIOR,
        *,
        floor: float = 0.0,
        motion_filter: bool = True,
        null_space: bool = False,
        smoothing: float = 0.0,
        prediction: float = 0.0,
        obstacles: Sequence[Obstacle] = (),
        avoid_body: bool = True,
        cameras: CameraRig | DepthRig | None = None,
    ) -> None:
        for name, seconds, longest in (
            ("smoothing", smoothing, LONGEST_SMOOTHING),
            ("prediction", prediction, LONGEST_PREDICTION),
        ):
            if not 0 <= seconds <= longest:
                raise InputError(f"a {name} of {seconds:g} s is outside 0 to {longest:g} s")
        self.body, self.sensors, self.floor = body, tuple(sensors), floor
        self.skipped = 0  # readings that were NaN, infinite or all zero
        prior = open_prior(prior, body) if isinstance(prior, str) else prior
        self._solver = Solver(
            body,
            self.sensors,
            prior,
            Settings(floor, motion_filter, null_space, smoothing, prediction, obstacles, avoid_body),
        )
        filters = self._solver.data.filters
        self._readings = (
            filters.readings[:, POSITION, :3],
            filters.readings[:, ORIENTATION],
            filters.felt,
            filters.fresh,
        )
        self._inputs = filters.readings, filters.felt
        self._rows = [
            {each.name: row for each, row in zip(self.sensors, kind, strict=True)} for kind in self._readings[:3]
        ]
        self._screen = prepare(screen_readings, *self._readings)
        self._sight = sight_of(cameras, self.sensors, self._solver) if cameras else None
        self._time = -math.inf  # of the last step that moved the body
        self._velocity_is_known = False
        self._lost_for = self._worst_miss = 0.0
        self._most_usable = 1

    @property
    def headings(self) -> Floats:
        """Radians about Y that have been added to each sensor's orientation, against its drift."""
        return self._solver.data.filters.headings.copy()

    def step(self, observations: Observations) -> Pose:
        """Move the body to these readings. Time must not go backwards."""
        self._inputs[0].fill(np.nan)
        self._inputs[1].fill(np.nan)
        self._load(observations.positions, self._rows[0])
        self._load(observations.orientations, self._rows[1])
        self._load(observations.accelerations, self._rows[2])
        usable = self._screen(*self._readings)
        self.skipped += len(observations.positions) + len(observations.orientations) - usable
        return self._step(float(observations.time), usable, observations.views)

    def step_arrays(
        self,
        time: float,
        positions: Floats,
        orientations: Floats,
        accelerations: Floats,
        views: ViewsByCamera | None = None,
    ) -> Pose:
        """The same with a row for each sensor, and NaN where it has no reading. Nothing is counted as skipped."""
        self._readings[0][:], self._readings[1][:], self._readings[2][:] = positions, orientations, accelerations
        return self._step(float(time), self._screen(*self._readings), views or {})

    def step_through(self, take: Take) -> Iterator[Pose]:
        """A pose for each row. It is quicker than `step`, as readings are not looked up by name."""
        for part in take.parts():
            kinds = zip((part.positions, part.orientations, part.accelerations), self._readings, strict=False)
            arrays = [_by_sensor(tracks, self.sensors, len(part), ours.shape[1]) for tracks, ours in kinds]
            views = (each.views for each in part) if part.views else itertools.repeat(None)
            yield from map(self.step_arrays, part.times.tolist(), *arrays, views)

    def _step(self, time: float, usable: int, views: ViewsByCamera) -> Pose:
        solver, h = self._solver, time - self._time
        if not (h >= 0 and math.isfinite(time)):
            raise InputError(f"time goes backwards or is not a number: {time} after {self._time}")
        if self._sight and h >= _SHORTEST_STEP and self._sight.look(views, h if h <= _LONGEST_STEP else math.inf):
            usable = self._screen(*self._readings)
        can_coast = self._velocity_is_known and h <= _LONGEST_STEP
        if h >= _SHORTEST_STEP and (usable or can_coast):
            self._time = solver.evidence.time = time
            solver.take_in(h if h <= _LONGEST_STEP else math.inf)
            if can_coast:
                self._follow(h)
            elif h <= _LONGEST_STEP:
                settling.find_velocity(solver, h)
                self._velocity_is_known = True
            else:
                settling.find_pose(solver)
                self._velocity_is_known, self._lost_for = False, 0.0
        self._most_usable = max(self._most_usable, usable)
        return solver.pose(time, usable / self._most_usable / (1 + (self._worst_miss / _LOST) ** 2))

    def _follow(self, h: float) -> None:
        self._solver.consult_prior(h)
        self._worst_miss = self._solver.advance(h)
        self._lost_for = self._lost_for + h if self._worst_miss > _LOST else 0.0
        if self._lost_for > _PATIENCE:
            self._velocity_is_known, self._lost_for = not settling.try_fresh_start(self._solver), 0.0

    def _load(self, readings: Mapping[str, ArrayLike], rows: dict[str, Any]) -> None:
        for name, reading in readings.items():
            try:
                rows[name][...] = reading
            except KeyError:
                raise InputError(f"{name!r} is not a sensor of this tracker. {choices(name, rows)}") from None
            except (TypeError, ValueError):
                raise InputError(f"sensor {name!r}: expected {len(rows[name])} numbers, got {reading!r}") from None


def _by_sensor(tracks: Mapping[str, Floats], sensors: Sequence[Sensor], rows: int, width: int) -> Floats:
    absent = np.full((rows, width), np.nan)
    return np.stack([tracks.get(sensor.name, absent) for sensor in sensors], axis=1)
