"""The best poses for a whole take, from its future as well as its past.

The take is tracked forwards and backwards. The two motions err on opposite sides, in lag and across each gap, and are
merged by their confidence. A third pass follows that motion, so that the result again has forces that explain it.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from kinebridge.body.body import Body
from kinebridge.body.sensor import Sensor
from kinebridge.core.observations import Observations
from kinebridge.core.pose import Pose
from kinebridge.core.take import Take, listed_rows
from kinebridge.tracking.priors.choice import DEFAULT_PRIOR, open_prior
from kinebridge.tracking.priors.encoding import FOOT_POINTS
from kinebridge.tracking.priors.library import shipped_library
from kinebridge.tracking.priors.perturbed import PerturbedPrior
from kinebridge.tracking.priors.prior import Estimate, Evidence
from kinebridge.tracking.tracker import Tracker
from kinebridge_kernels.jit import Floats, Ints
from kinebridge_kernels.tracking.hints import Hints
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.segments import PARENTS, SEGMENTS
from kinebridge_retarget.skeleton import to_local

Progress = Callable[[Iterable[Observations], int, str], Iterable[Observations]]

_BACKWARD_TRUST = 0.8  # the prior has seen less of reversed motion
_WEIGHT_TIME = 0.08  # s over which the merging weights are smoothed
_LEAST_SMOOTHING = 0.03  # s, which passes motion up to about 6 Hz, as gait laboratories do
_SETTLING = 0.15  # s after its start in which a pass is not yet believed
_BLIND_SETTLING = 2.0  # s, without positions: only the way into a squat then tells it from standing
_FIRMNESS = 30.0  # of the merged motion as a prior, over the mean pose's precision
_SPREADS = 0.02, 0.05  # rad and m/s, of its pelvis
_STILL = 0.2  # m/s


class _Pass(NamedTuple):
    """What one pass over the take found in each of its F frames."""

    positions: Floats  # (F, 23, 3)
    orientations: Floats  # (F, 23, 4)
    confidences: Floats  # (F, 23)
    confidence: Floats  # (F,)
    residuals: Floats  # (F, S, 2)
    headings: Floats  # (F, S)
    put_down: NDArray[np.object_]  # (F,) tuples of names
    recentrings: Ints  # (F,)

    def flipped(self) -> "_Pass":
        tracks: list[Any] = [track[::-1] for track in self]
        return _Pass(*tracks)


def no_progress(rows: Iterable[Observations], count: int, label: str) -> Iterable[Observations]:
    return rows


def track_offline(
    body: Body,
    sensors: Sequence[Sensor],
    take: Take,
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
    forward = _track(Tracker(body, sensors, prior, **options), take, progress, "Forwards")
    reversed_take = _reversed(take, sensors, forward.headings)
    backward_tracker = Tracker(body, sensors, backward_prior, **options)
    backward_tracker.expect_reversed_motion()
    backward = _track(backward_tracker, reversed_take, progress, "Backwards").flipped()

    steps = np.diff(np.unique(take.times))
    step = float(np.median(steps)) if len(steps) else 1.0
    width = max(smoothing, _LEAST_SMOOTHING) / step
    positions, orientations = _merged(forward, backward, bool(take.positions or take.views), step)
    positions = _smoothed(positions, width)
    orientations = quat.unit(_smoothed(quat.continuous(orientations), width))

    cameras = options.pop("cameras", None)  # their points are now read like any other sensor
    placed = {*take.positions, *(cameras.sensor_names if cameras else ())}
    exact = _as_read(take, body, sensors, placed, positions, orientations)
    playback = _Playback(take.times, positions, orientations, step)
    tracker = Tracker(body, sensors, playback, **options)
    tracker.expect_smooth_motion()
    for row, (pose, following) in enumerate(_with_the_next(playback.follow(tracker, exact))):
        yield replace(
            following,  # the step that leaves a pose has its forces
            time=pose.time,
            positions=pose.positions,
            orientations=pose.orientations,
            rotations=pose.rotations,
            confidence=forward.confidence[row],
            residuals=forward.residuals[row],
            confidences=np.maximum(forward.confidences[row], backward.confidences[row]),
            put_down=forward.put_down[row],
            recentrings=int(forward.recentrings[row]),
        )


def _with_the_next(poses: Iterator[Pose]) -> Iterator[tuple[Pose, Pose]]:
    """The last is paired with itself."""
    pose = next(poses, None)
    while pose is not None:
        following = next(poses, None)
        yield pose, following or pose
        pose = following


def _track(tracker: Tracker, take: Take, progress: Progress, label: str) -> _Pass:
    frames = len(take)
    result = _Pass(
        positions=np.empty((frames, len(SEGMENTS), 3)),
        orientations=np.empty((frames, len(SEGMENTS), 4)),
        confidences=np.empty((frames, len(SEGMENTS))),
        confidence=np.empty(frames),
        residuals=np.empty((frames, len(tracker.sensors), 2)),
        headings=np.empty((frames, len(tracker.sensors))),
        put_down=np.empty(frames, object),
        recentrings=np.empty(frames, np.int64),
    )
    for row, observations in enumerate(progress(take, frames, label)):
        pose = tracker.step(observations)
        result.positions[row] = pose.positions
        result.orientations[row] = pose.orientations
        result.confidences[row] = pose.confidences
        result.confidence[row] = pose.confidence
        result.residuals[row] = pose.residuals
        result.headings[row] = tracker.headings
        result.put_down[row] = pose.put_down
        result.recentrings[row] = pose.recentrings
    return result


def _reversed(take: Take, sensors: Sequence[Sensor], headings: Floats) -> Take:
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


def _merged(forward: _Pass, backward: _Pass, is_placed: bool, step: float) -> tuple[Floats, Floats]:
    """Positions and orientations, each nearer to the pass that is surer of that segment."""
    settling = _SETTLING if is_placed else _BLIND_SETTLING
    settled = np.minimum((np.arange(len(forward.confidence)) + 0.1) * step / settling, 1)[:, None] ** 3
    forward_odds = settled * _odds(forward.confidences, step)
    backward_odds = _BACKWARD_TRUST * (settled[::-1] * _odds(backward.confidences, step))
    share = backward_odds / (forward_odds + backward_odds)
    apart = backward.positions - forward.positions
    travel = np.zeros((len(apart), 1, 3))
    if not is_placed:  # each pass began at the origin, so only their steps can be merged
        parting = np.diff(apart[:, 0], axis=0, prepend=np.nan) * [1, 0, 1]
        travel[:, 0] = np.cumsum(np.nan_to_num(parting) * share[:, :1], axis=0)
        apart[..., ::2] -= apart[:, :1, ::2]
    positions = forward.positions + share[..., None] * apart + travel
    return positions, quat.slerp(forward.orientations, backward.orientations, share)


def _odds(confidences: Floats, step: float) -> Floats:
    return scipy.ndimage.gaussian_filter1d(confidences / (1.001 - confidences) + 1e-9, _WEIGHT_TIME / step, axis=0)


def _smoothed(track: Floats, frames: float) -> Floats:
    """A Gaussian, then another on what it took away, which leaves steady accelerations whole. The take is mirrored
    through its ends, so that it may end in mid-stride."""
    margin = int(6 * frames) + 1
    padded = np.pad(track, [(margin, margin), (0, 0), (0, 0)], "reflect", reflect_type="odd")
    once = scipy.ndimage.gaussian_filter1d(padded, frames, axis=0)
    return (once + scipy.ndimage.gaussian_filter1d(padded - once, frames, axis=0))[margin:-margin]


def _as_read(
    take: Take, body: Body, sensors: Sequence[Sensor], placed: set[str], positions: Floats, orientations: Floats
) -> Take:
    """What the take's sensors would have read of this motion, without noise or gaps."""
    exact = Take(take.times, {}, {})
    for sensor in sensors:
        turns = orientations[:, sensor.segment_index]
        if sensor.name in placed:
            exact.positions[sensor.name] = positions[:, sensor.segment_index] + quat.rotate(
                turns, sensor.offset_on(body)
            )
        if sensor.name in take.orientations:
            exact.orientations[sensor.name] = quat.multiply(turns, np.asarray(sensor.rotation, float))
    return exact


class _Playback:
    """A known motion as the prior. It owns that motion's rotations and rates, and the row that is being tracked."""

    def __init__(self, times: Floats, positions: Floats, orientations: Floats, step: float) -> None:
        steps = np.maximum(np.diff(times, prepend=-np.inf), step / 2)[:, None, None]
        before = np.maximum(np.arange(len(times)) - 1, 0)
        self._row = 0
        self._rotations = to_local(PARENTS, orientations)
        self._rates = quat.log(quat.relative(self._rotations[before], self._rotations)) / steps
        self._velocities = (positions - positions[before])[:, [0, *FOOT_POINTS]] / steps
        self._precision = _FIRMNESS * shipped_library().reference_precision

    def follow(self, tracker: Tracker, take: Take) -> Iterator[Pose]:
        """The poses of a tracker that has this as its prior."""
        for row, observations in enumerate(take):
            self._row = row
            yield tracker.step(observations)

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
