"""The best poses for a whole take, from its future as well as its past.

The take is tracked forwards and backwards. The two motions err on opposite sides, in lag and across each gap, and are
merged by their confidence. A third pass follows that motion, so that the result again has forces that explain it.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit

from kinebridge.body.body import Body
from kinebridge.core.observations import Observations, Sensor
from kinebridge.core.pose import Pose
from kinebridge.core.take import Take, listed_rows
from kinebridge.tracking.priors.blended import BlendedPrior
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

_BACKWARD_TRUST = 0.8  # the prior has seen less of reversed motion
_WEIGHT_TIME = 0.08  # s over which the merging weights are smoothed
_LEAST_SMOOTHING = 0.03  # s, which passes motion up to about 6 Hz, as gait laboratories do
_SETTLING = 0.15  # s after its start in which a pass is not yet believed
_FIRMNESS = 30.0  # of the merged motion as a prior, over the mean pose's precision
_SPREADS = 0.02, 0.05  # rad and m/s, of its pelvis
_AVERAGING = 0.2  # of the usual times over which contacts average the load: this motion has no jitter
_STILL = 0.2  # m/s


class _Motion(NamedTuple):
    positions: Floats  # (F, 23, 3)
    orientations: Floats  # (F, 23, 4)
    confidences: Floats  # (F, 23)
    confidence: Floats  # (F,)
    residuals: Floats  # (F, S, 2)
    headings: Floats  # (F, S)


def track_offline(
    body: Body,
    sensors: Sequence[Sensor],
    take: Take,
    prior: str = DEFAULT_PRIOR,
    *,
    smoothing: float = 0.0,
    progress: Progress = lambda rows, count, label: rows,
    **options: Any,
) -> Iterator[Pose]:
    """One pose for each row. `smoothing` in seconds adds no lag here. The other options are the `Tracker`'s."""
    backward_prior = open_prior(prior, body)
    if isinstance(backward_prior, PerturbedPrior) or options.get("prediction"):
        raise InputError("--offline cannot be combined with --predict or a perturbed prior")
    if isinstance(backward_prior, BlendedPrior):
        backward_prior.network.reverse()
    forward = _track(Tracker(body, sensors, prior, **options), progress(take, len(take), "Forwards"), len(take))
    reverse = progress(_reversed(take, sensors, forward.headings), len(take), "Backwards")
    backward = _Motion(
        *(each[::-1] for each in _track(Tracker(body, sensors, backward_prior, **options), reverse, len(take)))
    )

    step = float(np.median(steps)) if len(steps := np.diff(np.unique(take.times))) else 1.0
    positions, orientations = _merged(forward, backward, bool(take.positions or take.views), step)
    positions, orientations = (
        _smoothed(each, max(smoothing, _LEAST_SMOOTHING) / step) for each in (positions, quat.continuous(orientations))
    )
    playback = _Playback(take.times, positions, orientations := quat.unit(orientations), step)
    cameras = options.pop("cameras", None)  # their points are now read like any other sensor
    placed = {*take.positions, *(cameras.sensor_names if cameras else ())}
    exact = _as_read(take, body, sensors, placed, positions, orientations)
    tracker = Tracker(body, sensors, playback, **options)
    tracker._solver.average_less(_AVERAGING)
    poses = (tracker.step(seen) for playback.row, seen in enumerate(exact))
    for row, (pose, following) in enumerate(itertools.pairwise(itertools.chain(poses, [None]))):
        assert pose
        yield replace(
            following or pose,  # the step that leaves a pose has its forces
            **{name: getattr(pose, name) for name in ("time", "positions", "orientations", "rotations")},
            **{name: getattr(forward, name)[row] for name in ("confidence", "residuals")},
            confidences=np.maximum(forward.confidences[row], backward.confidences[row]),
        )


def _track(tracker: Tracker, rows: Iterable[Observations], count: int) -> _Motion:
    bodies, sensors = len(SEGMENTS), len(tracker.sensors)
    motion = _Motion(
        *(np.empty((count, *shape)) for shape in ((bodies, 3), (bodies, 4), (bodies,), (), (sensors, 2), (sensors,)))
    )
    for row, pose in enumerate(map(tracker.step, rows)):
        values: tuple[Any, ...] = (
            pose.positions,
            pose.orientations,
            pose.confidences,
            pose.confidence,
            pose.residuals,
            tracker.headings,
        )
        for track, value in zip(motion, values, strict=True):
            track[row] = value
    return motion


def _reversed(take: Take, sensors: Sequence[Sensor], headings: Floats) -> Take:
    """With the drift that the forward pass found taken out."""
    turns = {sensor.name: quat.about_up(each) for sensor, each in zip(sensors, headings.T, strict=True)}
    with np.errstate(all="ignore"):
        orientations = {name: quat.multiply(turns[name], track) for name, track in take.orientations.items()}
    tracks = (
        {name: track[::-1] for name, track in kind.items()}
        for kind in (take.positions, orientations, take.accelerations)
    )
    views = {
        name: listed_rows(
            len(take), {row: view._replace(age=-view.age) for row, view in enumerate(track[::-1]) if view}
        )
        for name, track in take.views.items()
    }
    return Take(-take.times[::-1], *tracks, views=views)  # type: ignore[arg-type, misc]


def _merged(forward: _Motion, backward: _Motion, is_placed: bool, step: float) -> tuple[Floats, Floats]:
    settled = np.minimum((np.arange(len(forward.confidence)) + 0.1) * step / _SETTLING, 1)[:, None] ** 3
    odds = [
        ramp * gaussian_filter1d(each.confidences / (1.001 - each.confidences) + 1e-9, _WEIGHT_TIME / step, axis=0)
        for each, ramp in ((forward, settled), (backward, settled[::-1]))
    ]
    share = _BACKWARD_TRUST * odds[1] / (odds[0] + _BACKWARD_TRUST * odds[1])
    apart = backward.positions - forward.positions
    if not is_placed:  # each pass began at the origin, so only their steps can be merged
        apart[..., ::2] -= apart[:, :1, ::2]
        parting = np.diff(backward.positions[:, 0] - forward.positions[:, 0], axis=0, prepend=np.nan) * [1, 0, 1]
        travel = np.cumsum(np.nan_to_num(parting) * share[:, :1], axis=0)[:, None]
    positions = forward.positions + share[..., None] * apart + (0.0 if is_placed else travel)
    return positions, quat.slerp(forward.orientations, backward.orientations, share)


def _smoothed(track: Floats, frames: float) -> Floats:
    """A Gaussian, then another on what it took away, which leaves steady accelerations whole. The take is mirrored
    through its ends, so that it may end in mid-stride."""
    margin = int(6 * frames) + 1
    padded = np.pad(track, [(margin, margin), (0, 0), (0, 0)], "reflect", reflect_type="odd")
    once = gaussian_filter1d(padded, frames, axis=0)
    return (once + gaussian_filter1d(padded - once, frames, axis=0))[margin:-margin]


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
    """A known motion as the prior."""

    def __init__(self, times: Floats, positions: Floats, orientations: Floats, step: float) -> None:
        self.row, self._rotations = 0, to_local(PARENTS, orientations)
        steps, before = (
            np.maximum(np.diff(times, prepend=-np.inf), step / 2)[:, None, None],
            np.maximum(np.arange(len(times)) - 1, 0),
        )
        self._rates = quat.log(quat.relative(self._rotations[before], self._rotations)) / steps
        self._velocities = (positions - positions[before])[:, [0, *FOOT_POINTS]] / steps
        self._precision = _FIRMNESS * shipped_library().reference_precision

    def estimate(self, evidence: Evidence) -> Estimate:
        rotations, (pelvis, *feet) = self._rotations[self.row], self._velocities[self.row]
        stillness = expit(4 * np.log(_STILL / (np.linalg.norm(feet, axis=1) + 1e-6)))
        return Estimate(
            rotations[1:],
            self._precision,
            Hints(rotations[0], pelvis, np.array(_SPREADS), self._rates[self.row], stillness),
        )
