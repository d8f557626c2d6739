"""The best poses for a whole take, from its future as well as its past.

The take is tracked forwards and backwards. The two motions err on opposite sides, in lag and across each gap, and are
merged by their confidence. A third pass follows that motion, so that the result again has forces that explain it.
The passes are kept in temporary files, and only a part of the take is in memory at a time.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from kinebridge.body.body import Body
from kinebridge.body.sensor import Sensor
from kinebridge.core.long_take import LongTake, row_ranges
from kinebridge.core.observations import Observations
from kinebridge.core.pose import Pose
from kinebridge.core.take import Take, listed_rows
from kinebridge.tracking.merging import Motion, merged_motion
from kinebridge.tracking.passes import Pass
from kinebridge.tracking.priors.choice import DEFAULT_PRIOR, open_prior
from kinebridge.tracking.priors.encoding import FOOT_POINTS
from kinebridge.tracking.priors.library import shipped_library
from kinebridge.tracking.priors.perturbed import PerturbedPrior
from kinebridge.tracking.priors.prior import Estimate, Evidence
from kinebridge.tracking.tracker import Tracker
from kinebridge_kernels.jit import Floats
from kinebridge_kernels.tracking.hints import Hints
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.segments import PARENTS, SEGMENTS
from kinebridge_retarget.skeleton import to_local

Progress = Callable[[Iterable[Observations], int, str], Iterable[Observations]]

_FIRMNESS = 30.0  # of the merged motion as a prior, over the mean pose's precision
_SPREADS = 0.02, 0.05  # rad and m/s, of its pelvis
_STILL = 0.2  # m/s


def no_progress(rows: Iterable[Observations], count: int, label: str) -> Iterable[Observations]:
    return rows


def track_offline(
    body: Body,
    sensors: Sequence[Sensor],
    take: Take | LongTake,
    prior: str = DEFAULT_PRIOR,
    *,
    smoothing: float = 0.0,
    progress: Progress = no_progress,
    **options: Any,
) -> Iterator[Pose]:
    """One pose for each row. `smoothing` in seconds adds no lag here. The other options are the `Tracker`'s."""
    backward_prior = open_prior(prior, body)
    if isinstance(backward_prior, PerturbedPrior) or options.get("prediction"):
        raise InputError("--offline cannot be combined with --predict or a perturbed prior")
    take = LongTake.of(take)
    forward = Pass(Tracker(body, sensors, prior, **options), progress(take, len(take), "Forwards"))
    backward_tracker = Tracker(body, sensors, backward_prior, **options)
    backward_tracker.expect_reversed_motion()
    reversed_rows = progress(_reversed(take, sensors, forward), len(take), "Backwards")
    backward = Pass(backward_tracker, reversed_rows, is_backward=True)

    sample = take.sample
    step = _usual_step(take.times)
    motions = merged_motion(forward, backward, bool(sample.positions or sample.views), step, smoothing)
    cameras = options.pop("cameras", None)  # their points are now read like any other sensor
    placed = {*sample.positions, *(cameras.sensor_names if cameras else ())}
    playback = _Playback(take.times, step, placed, set(sample.orientations))
    tracker = Tracker(body, sensors, playback, **options)
    tracker.expect_smooth_motion()
    pairs = _with_the_next(playback.follow(tracker, motions))
    for (pose, following), fit in zip(pairs, _fits(forward, backward), strict=True):
        yield replace(
            following,  # the step that leaves a pose has its forces
            time=pose.time,
            positions=pose.positions,
            orientations=pose.orientations,
            rotations=pose.rotations,
            **fit,
        )


def _usual_step(times: Floats) -> float:
    steps = np.diff(times)
    return float(np.median(steps[steps > 0], overwrite_input=True)) if steps.any() else 1.0


def _fits(forward: Pass, backward: Pass) -> Iterator[dict[str, Any]]:
    """For each row, the fields of a pose that tell of the real readings, which the third pass does not see."""
    for start, stop in row_ranges(forward.count):
        found = forward.read(start, stop)
        confidences = np.maximum(found.confidences, backward.read(start, stop).confidences)
        for row in range(stop - start):
            yield {
                "confidence": found.confidence[row],
                "residuals": found.residuals[row].copy(),
                "confidences": confidences[row],
                "put_down": forward.put_down[int(found.put_down[row])],
                "recentrings": int(found.recentrings[row]),
            }


def _with_the_next(poses: Iterator[Pose]) -> Iterator[tuple[Pose, Pose]]:
    """The last is paired with itself."""
    pose = next(poses, None)
    while pose is not None:
        following = next(poses, None)
        yield pose, following or pose
        pose = following


def _reversed(take: LongTake, sensors: Sequence[Sensor], forward: Pass) -> LongTake:
    def read(start: int, stop: int) -> Take:
        rows = len(take) - stop, len(take) - start
        return _reversed_part(take.read(*rows), sensors, forward.read(*rows).headings)

    return LongTake(-take.times[::-1], read)


def _reversed_part(take: Take, sensors: Sequence[Sensor], headings: Floats) -> Take:
    """With the drift that the forward pass found taken out."""
    turns = {sensor.name: quat.about_up(track) for sensor, track in zip(sensors, headings.T, strict=True)}
    with np.errstate(all="ignore"):
        orientations = {name: quat.multiply(turns[name], track) for name, track in take.orientations.items()}
    views = {}
    for camera, track in take.views.items():
        by_row = {row: view._replace(age=-view.age) for row, view in enumerate(track[::-1]) if view}
        views[camera] = listed_rows(len(take), by_row)
    return Take(
        times=-take.times[::-1],
        positions={name: track[::-1] for name, track in take.positions.items()},
        orientations={name: track[::-1] for name, track in orientations.items()},
        accelerations={name: track[::-1] for name, track in take.accelerations.items()},
        views=views,
    )


class _Playback:
    """A known motion as the prior. It owns the rotations and rates of one part, and the row that is being tracked.

    The `placed` sensors have a position, and the `turned` ones an orientation.
    """

    def __init__(self, times: Floats, step: float, placed: set[str], turned: set[str]) -> None:
        self._times = times
        self._step = step
        self._placed = placed
        self._turned = turned
        self._precision = _FIRMNESS * shipped_library().reference_precision
        self._row = 0
        self._rotations = np.zeros((0, len(SEGMENTS), 4))
        self._rates = np.zeros((0, len(SEGMENTS), 3))
        self._velocities = np.zeros((0, 1 + len(FOOT_POINTS), 3))

    def follow(self, tracker: Tracker, motions: Iterable[Motion]) -> Iterator[Pose]:
        """The poses of a tracker that has this as its prior."""
        for motion in motions:
            self._load(motion)
            for row, observations in enumerate(self._as_read(motion, tracker)):
                self._row = row
                yield tracker.step(observations)

    def _load(self, motion: Motion) -> None:
        before = self._times[motion.start - 1] if motion.start else -np.inf
        steps = np.diff(self._times[motion.start : motion.stop], prepend=before)
        steps = np.maximum(steps, self._step / 2)[:, None, None]
        rotations = to_local(PARENTS, motion.orientations)
        self._rotations = rotations[1:]
        self._rates = quat.log(quat.relative(rotations[:-1], rotations[1:])) / steps
        self._velocities = np.diff(motion.positions, axis=0)[:, [0, *FOOT_POINTS]] / steps

    def _as_read(self, motion: Motion, tracker: Tracker) -> Take:
        """What the tracker's sensors would have read of this motion, without noise or gaps."""
        exact = Take(self._times[motion.start : motion.stop], {}, {})
        for sensor in tracker.sensors:
            joints = motion.positions[1:, sensor.segment_index]
            turns = motion.orientations[1:, sensor.segment_index]
            if sensor.name in self._placed:
                exact.positions[sensor.name] = joints + quat.rotate(turns, sensor.offset_on(tracker.body))
            if sensor.name in self._turned:
                exact.orientations[sensor.name] = quat.multiply(turns, np.asarray(sensor.rotation, float))
        return exact

    def estimate(self, evidence: Evidence) -> Estimate:
        rotations = self._rotations[self._row]
        pelvis_velocity, *foot_velocities = self._velocities[self._row]
        hints = Hints(
            pelvis=rotations[0],
            velocity=pelvis_velocity,
            spreads=np.array(_SPREADS),
            rates=self._rates[self._row],
            stillness=scipy.special.expit(4 * np.log(_STILL / (np.linalg.norm(foot_velocities, axis=1) + 1e-6))),
        )
        return Estimate(rotations[1:], self._precision, hints)
