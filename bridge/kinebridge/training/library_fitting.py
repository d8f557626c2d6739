"""Fitting a pose library to motion clips."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kinebridge.body.body import Body
from kinebridge.body.limits import Limits
from kinebridge.body.performance import Performance
from kinebridge.simulation.layouts import LAYOUTS
from kinebridge.tracking.priors.clusters import ClusterPrior
from kinebridge.tracking.priors.library import PoseLibrary
from kinebridge.tracking.priors.prior import Evidence
from kinebridge.training import mending
from kinebridge.training.sources import Say, Source, performer_of, read_performances
from kinebridge.training.spectral import averaging_matrix, spectral_clusters
from kinebridge_kernels.jit import Floats, Ints
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.segments import INDEX, JOINTS, SEGMENTS, mirror, split_side
from kinebridge_retarget.skeleton import to_world

_FEWEST_POSES, _MOST_POSES = 40, 150_000
_NOVELTY = 0.04  # rad, root mean square over the joints, since the last frame kept: holding still adds nothing
_FOLDS = 20
_QUERIES = 30_000  # on which the blend's error is measured
_SHRINKAGE = 0.01  # of the covariance toward its diagonal
_LEAST_SPREAD = {"foot": 0.03, "": 0.01}  # rad: no joint is perfectly rigid
# Factors on the measured errors, chosen by tracking performers left out. A knee's angle follows from the
# leg's reach, and a prior that insists on it drags the pelvis back and forth.
_DOUBT = {"shin": 1.7, "forearm": 1.5, "foot": 0.9, "lower_neck": 1.1, "upper_neck": 1.1, "head": 1.1, "": 1.3}
_GLITCH = 0.1  # rad beyond the joint limits, where a frame is taken for a capture fault
_LOWER, _UPPER = np.moveaxis(Limits.default(1.75, 70).angles, -1, 0)


class Samples(NamedTuple):
    poses: Floats  # (F, 23, 3) as in PoseLibrary
    folds: Ints  # (F,) poses of one performer share a fold


def fit_library(clips: Sequence[Source], clusters: int, report: Say, warn: Say) -> PoseLibrary:
    rng = np.random.default_rng(0)
    body = Body.from_height()
    samples = read_samples(clips, rng, report, warn)
    report(f"Clustering {len(samples.poses):,} poses")
    labels = spectral_clusters(_features(samples.poses, body), min(clusters, len(samples.poses) // 2), rng)
    report("Measuring the error on performers left out")
    return summarise(samples, labels, body, rng)


def read_samples(clips: Sequence[Source], rng: np.random.Generator, report: Say, warn: Say) -> Samples:
    """Distinct poses and their mirror images."""
    poses = []
    performers = []
    for source, performance in read_performances(clips, report, warn, whole=True):
        poses.append(_distinct_poses(performance))
        performers += [performer_of(performance, source)] * len(poses[-1])
    if len(performers) < _FEWEST_POSES:
        raise InputError(
            f"{clips[0].path}: the clips hold {len(performers)} distinct poses; a prior needs {_FEWEST_POSES}"
        )
    folds = np.unique(performers, return_inverse=True)[1] % _FOLDS
    if np.bincount(folds).max() > 0.9 * len(folds):  # one performer: leave out stretches of time instead
        folds = np.arange(len(folds)) * _FOLDS // len(folds)
    kept = np.sort(rng.permutation(len(folds))[: _MOST_POSES // 2])
    rotations = np.concatenate(poses)[kept]
    return Samples(quat.log(np.concatenate([rotations, mirror(rotations)])), np.tile(folds[kept], 2))


def summarise(samples: Samples, labels: Ints, body: Body, rng: np.random.Generator) -> PoseLibrary:
    """Cluster means, and the error of their blend for performers whose own poses are left out of them."""
    chances = np.bincount(samples.folds)[samples.folds] ** -0.5  # one much-recorded performer must not outvote the rest
    queries = rng.choice(len(labels), min(_QUERIES, len(labels)), p=chances / chances.sum())
    truths = samples.poses[queries]
    folds = samples.folds[queries]
    neutral = _without_habits(samples)
    reference = truths.mean(axis=0)
    reference_precision = _precision(quat.exp(reference[1:]), quat.exp(truths[:, 1:]))
    estimates = np.zeros((len(queries), len(JOINTS), 4))
    for fold in np.unique(folds):
        means = _cluster_means(neutral[samples.folds != fold], labels[samples.folds != fold])
        library = PoseLibrary(means, reference_precision, reference, reference_precision)
        prior = ClusterPrior(body, library, continuity=0.0)  # the last pose would be the truth itself here
        estimates[folds == fold] = _estimates(prior, body, truths[folds == fold])
    precision = _precision(estimates, quat.exp(truths[:, 1:]))
    return PoseLibrary(_cluster_means(neutral, labels), precision, reference, reference_precision)


def _distinct_poses(performance: Performance) -> Floats:
    """Mended, facing +Z, and without capture faults."""
    rotations = mending.with_bending_toes(performance).rotations[1:]  # the first is often a T-pose
    rotations[:, 0] = quat.relative(quat.heading(rotations[:, 0]), rotations[:, 0])
    turns = quat.log(rotations[:, 1:])
    rotations = rotations[((turns > _LOWER - _GLITCH) & (turns < _UPPER + _GLITCH)).all(axis=(1, 2))]
    return rotations[_novel(quat.log(rotations))]


def _without_habits(samples: Samples) -> Floats:
    """Give every performer the same mean spine and neck. Theirs mostly tells where their markers were stuck."""
    poses = samples.poses.copy()
    trunk = slice(1, INDEX["head"] + 1)
    for fold in np.unique(samples.folds):
        own = samples.folds == fold
        poses[own, trunk] += samples.poses[:, trunk].mean(axis=0) - samples.poses[own, trunk].mean(axis=0)
    return poses


def _novel(poses: Floats) -> list[int]:
    kept: list[int] = []
    for frame, pose in enumerate(poses):
        if not kept or np.square(pose - poses[kept[-1]]).sum() > len(pose) * _NOVELTY**2:
            kept.append(frame)
    return kept


def _features(poses: Floats, body: Body) -> Floats:
    """Joint positions in metres, with a little of the rotations so that twists count too."""
    positions = to_world(body.model.parents, quat.exp(poses), body.model.offsets)[0]
    return np.hstack([positions.reshape(len(poses), -1), 0.1 * poses.reshape(len(poses), -1)])


def _cluster_means(poses: Floats, labels: Ints) -> Floats:
    return (averaging_matrix(labels) @ poses.reshape(len(poses), -1)).reshape(-1, *poses.shape[1:])


def _estimates(prior: ClusterPrior, body: Body, poses: Floats) -> Floats:
    """What the prior says of each pose, seen through the `paper` layout."""
    sensed = np.array([[kind in LAYOUTS["paper"].get(name, "") for kind in "pq"] for name in SEGMENTS])
    rotations = quat.exp(poses)
    frames = zip(*to_world(body.model.parents, rotations, body.model.offsets), rotations, strict=True)
    estimates = [prior.estimate(Evidence(0.0, p, q, sensed, local)).rotations.copy() for p, q, local in frames]
    return np.reshape(estimates, rotations[:, 1:].shape)


def _precision(estimates: Floats, truths: Floats) -> Floats:
    parts = [split_side(name)[1] for name in SEGMENTS[1:]]
    errors = quat.log(quat.relative(estimates, truths)).reshape(len(truths), -1)
    errors *= np.repeat([_DOUBT.get(part, _DOUBT[""]) for part in parts], 3)
    covariance = errors.T @ errors / len(errors)
    least = np.repeat([_LEAST_SPREAD.get(part, _LEAST_SPREAD[""]) for part in parts], 3)
    shrinkage = min(_SHRINKAGE + errors.shape[1] / len(errors), 0.5)  # more when there is little data
    precision = np.linalg.inv((1 - shrinkage) * covariance + np.diag(shrinkage * covariance.diagonal() + least**2))
    return (precision + precision.T) / 2
