"""A tracker that improves its own calibration as it goes."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from kinebridge.body.body import Body
from kinebridge.body.sensor import Sensor
from kinebridge.calibration.estimate import Estimate
from kinebridge.calibration.refinement import Learned, Refinement
from kinebridge.core.observations import ViewsByCamera
from kinebridge.core.pose import Pose
from kinebridge.core.right_of_way import RIGHT_OF_WAY
from kinebridge.tracking.priors.learned import LearnedPrior
from kinebridge.tracking.tracker import Tracker
from kinebridge_kernels.jit import Floats, prepare
from kinebridge_kernels.tracking.refitting import Fit, Glimpse, ease, take_glimpse
from kinebridge_retarget.segments import SEGMENTS

_GLIMPSE_INTERVAL = 0.19  # s
_GLIMPSES = 5  # in a round
_LONGEST_EASE = 0.1  # s that one frame counts for


class Slip(NamedTuple):
    time: float  # s at which it was noticed
    sensor: str
    before: Estimate


class RefiningTracker(Tracker):
    """Owns the glimpses of the present round, the job that learns from the last, and the fit that it is easing into.

    What a round has learned is taken up at the end of the next, however soon it was ready. So the poses are the same
    with any `worker` or none. The other options are the `Tracker`'s.
    """

    def __init__(
        self, body: Body, sensors: Sequence[Sensor], covariance: Floats, worker: Executor | None = None, **options: Any
    ) -> None:
        super().__init__(body, sensors, correct_drift=False, **options)
        first = Estimate.around(body, sensors, self.floor, covariance)
        self.learned = Learned(first, first.certainty(), np.zeros(len(sensors)))
        self.slips: list[Slip] = []
        self._refinement = Refinement(first)
        self._worker = worker
        self._job: Callable[[], Learned] | None = None  # which waits for the result
        self._glimpses: list[Glimpse] = []
        self._refined_at = self._glimpsed_at = self._round_began_at = -math.inf

        data = self._solver.data
        self._fit = Fit(self._solver.model.offsets, data.sensors.offsets, data.sensors.mountings, data.filters.headings)
        self._goal = Fit(*(each.copy() for each in self._fit))
        self._ease = prepare(ease, self._goal, 0.0, self._fit)
        shown = data.sensors, data.support, data.posture, data.filters.headings
        self._take_glimpse = partial(prepare(take_glimpse, *shown, self._new_glimpse()), *shown)

    @property
    def drifts(self) -> Floats:
        """(S,) rad about Y that are being added to each sensor's orientation against its drift."""
        return self._fit.headings.copy()

    def refine(self) -> None:
        """The work that follows a frame. Call it once the pose is sent, or else the next step begins with it."""
        time = self._time
        if time == self._refined_at:
            return
        self._ease(self._goal, min(time - self._refined_at, _LONGEST_EASE), self._fit)
        self._refined_at = time
        if time >= self._glimpsed_at + _GLIMPSE_INTERVAL and self._velocity_is_known:
            self._glimpsed_at = time
            self._glimpses.append(self._new_glimpse())
            self._take_glimpse(self._glimpses[-1])
            if isinstance(self._solver.prior, LearnedPrior):
                self._solver.prior.reshape(self._fit.bones)
        if len(self._glimpses) == _GLIMPSES:
            self._end_round(time)

    def _step(self, time: float, usable: int, views: ViewsByCamera) -> Pose:
        self.refine()
        return super()._step(time, usable, views)

    def _new_glimpse(self) -> Glimpse:
        return Glimpse.allocate(len(self.sensors), len(SEGMENTS))

    def _end_round(self, time: float) -> None:
        if self._job:
            self._take_up(self._job(), time)
        seconds = time - self._round_began_at if self._job else 0.0
        self._job = partial(self._refinement.learn, self._glimpses, seconds)
        if self._worker:
            self._job = partial(_result_of, self._worker.submit(self._job))
        self._glimpses = []
        self._round_began_at = time

    def _take_up(self, learned: Learned, time: float) -> None:
        values = learned.estimate.values
        self._goal = Fit(
            learned.estimate.figure.bones(values.proportions), values.offsets, values.mountings, learned.headings
        )
        self.slips += [Slip(time, self.sensors[sensor].name, self.learned.estimate) for sensor in learned.slipped]
        self.learned = learned


def _result_of(job: Future[Learned]) -> Learned:
    if not job.done():
        RIGHT_OF_WAY.waive()
    return job.result()


def tracker_for(
    body: Body, sensors: Sequence[Sensor], covariance: Floats | None, worker: Executor | None = None, **options: Any
) -> Tracker:
    """A plain one if there is nothing to refine."""
    if covariance is None:
        return Tracker(body, sensors, **options)
    return RefiningTracker(body, sensors, covariance, worker, **options)
