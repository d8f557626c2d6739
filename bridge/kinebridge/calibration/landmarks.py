"""Markers or keypoints as evidence: bone lengths, and where each sits, from frames in any poses.

Where landmarks are missing, the way the clusters move about a joint places it.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kinebridge.body.body import Body
from kinebridge.calibration.estimate import Estimate, Reduction
from kinebridge.calibration.evidence import Moments, Poses, placed
from kinebridge.calibration.expectations import around_the_mean
from kinebridge.calibration.size import body_for
from kinebridge.calibration.unknowns import HEELS, PROPORTIONS, STATURE, STATURE_SPREAD, Figure, Values
from kinebridge.core.marker_sets import Landmark
from kinebridge.inputs.files.setup_file import Setup
from kinebridge.tracking.priors.library import shipped_library
from kinebridge_kernels.jit import Flags, Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, pair

_SKIN = 0.008  # m that a marker moves over the bone
_INDEPENDENT = 12  # frames: more than these mostly repeat each other's errors
_MISSTATED = 0.01  # of a stated height
_POSING = np.geomspace(0.15, 0.01, 12)  # m by which landmarks may be missed at each step for the poses alone,
_FITTING = np.geomspace(0.02, 0.001, 12)  # and then at each for all the unknowns
_REFITTING = np.geomspace(0.015, 0.003, 4)  # from poses that are nearly right
SAME_FLOOR = 0.05  # m


class LandmarkFit(NamedTuple):
    estimate: Estimate
    misses: Floats  # (F, M) m, NaN in a gap
    positions: Floats  # (F, 23, 3)
    orientations: Floats  # (F, 23, 4)
    poses: Poses
    surprise: float  # −2 log of the landmarks' likelihood, to compare fits of the same points

    def usual_places(self, landmarks: Sequence[Landmark]) -> Floats:
        """(M, 3) m in its segment's frame: where each landmark usually is on this body."""
        places, slopes = usual_offsets(self.estimate.figure, landmarks)
        return places + slopes @ self.estimate.values.proportions

    def departures(self, landmarks: Sequence[Landmark]) -> Floats:
        """(M,) m from there."""
        return np.asarray(np.linalg.norm(self.estimate.values.offsets - self.usual_places(landmarks), axis=1))

    def in_each_segment(self, points: Floats) -> Floats:
        """(F, M, 23, 3) m: points (F, M, 3) in the frame of every segment."""
        axes = quat.to_matrix(self.orientations)
        return np.asarray(np.einsum("fsia,fmsi->fmsa", axes, points[:, :, None] - self.positions[:, None]))

    @property
    def floor(self) -> float:
        balls = np.percentile(self.positions[:, pair("toes"), 1].min(axis=1), 20)
        level = float(balls) - self.estimate.figure.ball_height
        return level if abs(level) > SAME_FLOOR else 0.0

    def body(self, setup: Setup, notes: list[str]) -> Body:
        figure = self.estimate.figure
        if setup.has_bones:
            return figure.body
        height = setup.height or self.estimate.height
        if not setup.height:
            notes.append(f"The height was measured to be {height:.2f} m. To set it, give --height")
        return body_for(setup, Body.from_joints(figure.joints(self.estimate.values.proportions), height))


def fit_landmarks(
    body: Body, landmarks: Sequence[Landmark], points: Floats, flat: Flags, setup: Setup, is_rough: bool = False
) -> LandmarkFit:
    """`points` are (F, M, 3). `flat` (F, 2) says when each foot is level. A rough fit takes half the steps."""
    prior = expected_landmarks(body, landmarks, setup)
    poses = _placed_rigidly(prior, points)
    looseness = body.height * np.array([each.spread for each in landmarks])
    for softness in _POSING[:: 1 + is_rough]:  # by the sure landmarks most
        moments = _moments(prior, poses, points, flat, np.hypot(softness, looseness))
        reduction = Reduction(prior.figure, prior.values, moments, poses, around_the_mean, poses_only=True)
        poses = reduction.poses_after(np.zeros(0))
    return _fitted(prior, prior, poses, points, flat, _REFITTING if is_rough else _FITTING)


def refit_landmarks(earlier: LandmarkFit, landmarks: Sequence[Landmark], points: Floats, setup: Setup) -> LandmarkFit:
    """The same points, taken for other landmarks."""
    prior = expected_landmarks(earlier.estimate.figure.body, landmarks, setup)
    offsets = np.nanmedian(earlier.in_each_segment(points)[:, np.arange(len(landmarks)), prior.figure.segments], axis=0)
    start = replace(prior, values=earlier.estimate.values._replace(offsets=offsets))
    return _fitted(prior, start, earlier.poses, points, np.zeros((len(points), 2), bool), _REFITTING)


def _fitted(
    prior: Estimate, estimate: Estimate, poses: Poses, points: Floats, flat: Flags, softnesses: Floats
) -> LandmarkFit:
    weights = np.full(len(points), min(_INDEPENDENT / len(points), 1.0))
    for softness in softnesses:
        moments = _moments(estimate, poses, points, flat, np.hypot(softness, _SKIN))
        reduction = Reduction(prior.figure, estimate.values, moments, poses, around_the_mean)
        estimate, poses = reduction.step(prior, weights)
    found = placed(prior.figure, estimate.values, poses)
    misses = np.linalg.norm(found.sensors - points, axis=-1)
    widening = 6 * np.log(moments.spreads / _SKIN)[np.isfinite(misses)].sum()  # 2 log σ for each axis
    return LandmarkFit(estimate, misses, found.joints, found.orientations, poses, reduction.surprise(prior) + widening)


def _moments(estimate: Estimate, poses: Poses, points: Floats, flat: Flags, spreads: Floats) -> Moments:
    """With Cauchy's loss, so that a landmark that is far off hardly counts."""
    misses = np.linalg.norm(placed(estimate.figure, estimate.values, poses).sensors - points, axis=-1)
    return Moments.of_markers(points, np.hypot(spreads, np.nan_to_num(misses) / 3), flat.astype(float))


def usual_offsets(figure: Figure, landmarks: Sequence[Landmark]) -> tuple[Floats, Floats]:
    """(M, 3) m on the figure's body, and (M, 3, K) what each proportion adds to them.

    A landmark's place grows with the stature, and moves with the far joint if it counts from there.
    """
    places = figure.body.height * np.array([each.place for each in landmarks])
    far_joints = np.array([each.segment + 1 if each.from_far_joint else 0 for each in landmarks])  # the root's is 0
    slopes = np.moveaxis(figure.stretches[:, far_joints], 0, -1)
    slopes[..., STATURE] += STATURE_SPREAD * places
    return places + figure.body.model.offsets[far_joints], slopes


def expected_landmarks(body: Body, landmarks: Sequence[Landmark], setup: Setup) -> Estimate:
    figure = Figure(body, np.array([each.segment for each in landmarks]), has_markers=True)
    columns = figure.columns
    offsets, slopes = usual_offsets(figure, landmarks)

    spreads = np.zeros(columns.size)
    spreads[columns.offsets] = [[body.height * each.spread] for each in landmarks]
    if not setup.has_bones:
        spreads[columns.proportions] = 1.0
        spreads[HEELS] = 0.0
        spreads[STATURE] = _MISSTATED / STATURE_SPREAD if setup.height else 1.0
    effects = np.eye(columns.size)
    effects[columns.offsets, :PROPORTIONS] = slopes
    values = Values(
        proportions=np.zeros(PROPORTIONS),
        offsets=offsets,
        mountings=quat.identities(0),
        headings=np.zeros(0),
        floor=0.0,
    )
    return Estimate(figure, values, effects * spreads**2 @ effects.T)


def _placed_rigidly(estimate: Estimate, points: Floats) -> Poses:
    """The mean pose, turned and moved as a whole onto the landmarks of the trunk."""
    rotations = np.tile(quat.exp(shipped_library().reference), (len(points), 1, 1))
    expected = placed(estimate.figure, estimate.values, Poses(np.zeros((len(points), 3)), rotations)).sensors
    weights = np.isfinite(points[..., 0]) * np.where(estimate.figure.segments < INDEX["head"], 1.0, 0.05)
    turns, roots = quat.fit_rigid(expected, np.nan_to_num(points), weights)
    rotations[:, 0] = quat.multiply(turns, rotations[:, 0])
    return Poses(roots, rotations)
