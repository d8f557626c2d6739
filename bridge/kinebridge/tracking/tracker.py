"""The tracker: observations in, a physically solved pose out."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from kinebridge.body.body import Body
from kinebridge.body.sensor import Sensor
from kinebridge.core.observations import Observations, ViewsByCamera
from kinebridge.core.pose import Pose
from kinebridge.core.take import Take
from kinebridge.tracking import settling
from kinebridge.tracking.camera_sensors import camera_sensors
from kinebridge.tracking.intake import Intake
from kinebridge.tracking.mishaps import Mishaps
from kinebridge.tracking.priors.choice import DEFAULT_PRIOR, open_prior
from kinebridge.tracking.priors.filmed import FilmedPrior
from kinebridge.tracking.priors.prior import Prior, Reversible
from kinebridge.tracking.settings import Settings
from kinebridge.tracking.solver import Solver
from kinebridge.tracking.vision.camera_rig import CameraRig
from kinebridge.tracking.vision.depth_rig import DepthRig
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.obstacles import Obstacle

_SHORTEST_STEP = 0.002  # s: a row that follows sooner repeats the pose, since its accelerations would be noise
_LONGEST_STEP = 0.25  # s: after a longer gap the body is found anew
_LOST = 4.0  # a miss of this many times sensors.OUTLIER
_PATIENCE = 0.4  # s of such misses before a fresh start is tried


class Tracker:
    """Tracks one performer. It is causal and repeatable: the same observations give the same poses.

    `prior` is "learned", "clusters", "pca", "reference", the path of a fitted prior, or any `Prior`. `floor` is the
    floor's height in metres. It holds up legs that have no position sensor; contacts are found without it. `smoothing`
    is the lag in seconds that is accepted for a smoother motion, and `prediction` how far ahead each pose is carried.
    With `cameras`, the last sensors are their keypoints. Without `correct_drift`, IMUs' headings are left as read.

    It owns a `Solver`, and decides what each frame asks of it: to find the body anew, or to take a step.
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
        correct_drift: bool = True,
    ) -> None:
        settings = Settings(
            floor=float(floor),
            motion_filter=bool(motion_filter),
            null_space=bool(null_space),
            smoothing=float(smoothing),
            prediction=float(prediction),
            obstacles=obstacles,
            avoid_body=avoid_body,
            correct_drift=bool(correct_drift),
        )
        if isinstance(prior, str):
            prior = open_prior(prior, body)
        if isinstance(cameras, CameraRig) and cameras.is_lone:
            has_worn_sensors = len(sensors) > len(cameras.sensor_names)
            height = float(cameras.cameras[0].centre[1]) - settings.floor
            prior = FilmedPrior(body, height, prior if has_worn_sensors else None)
        self.body = body
        self.sensors = tuple(sensors)
        self.floor = floor
        self.skipped = 0  # readings that were NaN, infinite or all zero

        self._solver = Solver(body, self.sensors, prior, settings)
        names = [sensor.name for sensor in self.sensors]
        self._intake = Intake(names, self._solver.data.filters.readings)
        self._mishaps = Mishaps(body, names, self._solver.data, settings.floor)
        self._cameras = camera_sensors(cameras, self.sensors, self._solver) if cameras else None

        self._time = -math.inf  # of the last step that moved the body
        self._velocity_is_known = False
        self._worst_miss = 0.0  # in that step, in multiples of sensors.OUTLIER
        self._lost_for = 0.0  # s for which it has been over _LOST
        self._most_usable = 1  # readings in any one frame

    @property
    def headings(self) -> Floats:
        """Radians about Y that have been added to each sensor's orientation, against drift and recentring."""
        return self._solver.data.filters.headings + self._mishaps.turns

    @property
    def world_moves(self) -> tuple[Floats, Floats]:
        """The turn about Y, and then the shift, by which each sensor's world has followed a recentred headset's."""
        return self._mishaps.turns, self._mishaps.shifts

    def expect_smooth_motion(self) -> None:
        """The readings will have no jitter, so the forces need not be averaged against it."""
        self._solver.stop_averaging()

    def expect_reversed_motion(self) -> None:
        """The readings will be those of a motion played backwards."""
        if isinstance(self._solver.prior, Reversible):
            self._solver.prior.reverse()

    def step(self, observations: Observations) -> Pose:
        """Move the body to these readings. Time must not go backwards."""
        self._intake.load(observations)
        usable = self._intake.screen()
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
        self._intake.load_arrays(positions, orientations, accelerations)
        return self._step(float(time), self._intake.screen(), views or {})

    def step_through(self, take: Take) -> Iterator[Pose]:
        """A pose for each row. It is quicker than `step`, as readings are not looked up by name."""
        for part in take.parts():
            positions = _by_sensor(part.positions, self.sensors, (len(part), 3))
            orientations = _by_sensor(part.orientations, self.sensors, (len(part), 4))
            accelerations = _by_sensor(part.accelerations, self.sensors, (len(part), 3))
            for row, time in enumerate(part.times.tolist()):
                views = part[row].views if part.views else None
                yield self.step_arrays(time, positions[row], orientations[row], accelerations[row], views)

    def _step(self, time: float, usable: int, views: ViewsByCamera) -> Pose:
        h = time - self._time
        if not (h >= 0 and math.isfinite(time)):
            raise InputError(f"time goes backwards or is not a number: {time} after {self._time}")
        if h > _LONGEST_STEP:
            h = math.inf  # there is no earlier pose to go on
        if h >= _SHORTEST_STEP:
            if self._cameras and self._cameras.look(views, h):
                usable = self._intake.screen()
                h = math.inf if self._cameras.finds_them_elsewhere else h
            can_coast = self._velocity_is_known and h < math.inf
            if usable or can_coast:
                self._move(time, h)
        self._most_usable = max(self._most_usable, usable)
        confidence = usable / self._most_usable / (1 + (self._worst_miss / _LOST) ** 2)
        pose = self._solver.pose(time, confidence)
        self._mishaps.complete(pose)
        return pose

    def _move(self, time: float, h: float) -> None:
        """The first frame finds the pose, the second the velocity, and every later one is a step of the dynamics."""
        self._time = time
        self._mishaps.mend_readings(h)
        if h == math.inf:
            self._solver.filter_readings(time, h)
            settling.find_pose(self._solver)
            self._velocity_is_known = False
            self._lost_for = 0.0
        elif not self._velocity_is_known:
            travel = settling.expect_travel(self._solver, h)
            self._solver.filter_readings(time, h)
            settling.find_velocity(self._solver, travel, h)
            self._velocity_is_known = True
        else:
            self._solver.filter_readings(time, h)
            self._follow(h)

    def _follow(self, h: float) -> None:
        self._solver.consult_prior(h)
        self._worst_miss = self._solver.advance(h)
        self._lost_for = self._lost_for + h if self._worst_miss > _LOST else 0.0
        if self._lost_for > _PATIENCE:
            self._lost_for = 0.0
            if settling.try_fresh_start(self._solver):
                self._velocity_is_known = False


def _by_sensor(tracks: Mapping[str, Floats], sensors: Sequence[Sensor], shape: tuple[int, int]) -> Floats:
    """(rows, sensors, width), from tracks of this shape."""
    absent = np.full(shape, np.nan)
    return np.stack([tracks.get(sensor.name, absent) for sensor in sensors], axis=1)
