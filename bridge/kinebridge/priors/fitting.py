"""Fitting a pose library to motion clips."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kinebridge.body.body import Body
from kinebridge.priors.clusters import ClusterPrior
from kinebridge.priors.library import PoseLibrary
from kinebridge.priors.prior import Evidence
from kinebridge.priors.spectral import averaging_matrix, spectral_clusters
from kinebridge.simulation.layouts import LAYOUTS
from kinebridge_kernels.jit import Floats, Ints
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.bvh import read_bvh
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.segments import SEGMENTS, mirror, split_side
from kinebridge_retarget.skeleton import to_world

MOST_CLUSTERS = 10_000
_FEWEST_POSES, _MOST_POSES = 40, 150_000
_NOVELTY = 0.04  # rad, root mean square over the joints, since the last frame kept: holding still adds nothing
_FOLDS = 6
_QUERIES = 30_000  # on which the blend's error is measured
_SHRINKAGE = 0.03  # of the covariance toward its diagonal
_LEAST_SPREAD = {"shoulder": 0.02, "hand": 0.02, "": 0.012}  # rad: no joint is perfectly rigid


class Samples(NamedTuple):
    poses: Floats  # (F, 23, 3) as in PoseLibrary
    folds: Ints  # (F,) poses of one performer share a fold


def fit_library(clips: Sequence[Path], clusters: int, report: Callable[[str], None] = lambda _: None) -> PoseLibrary:
    rng, body = np.random.default_rng(0), Body.from_height()
    samples = read_samples(clips, rng, report)
    report(f"Clustering {len(samples.poses):,} poses")
    labels = spectral_clusters(_features(samples.poses, body), min(clusters, len(samples.poses) // 2), rng)
    report("Measuring the error on performers left out")
    return summarise(samples, labels, body, rng)


def read_samples(clips: Sequence[Path], rng: np.random.Generator, report: Callable[[str], None]) -> Samples:
    """Distinct poses and their mirror images. Clips with the same bone lengths are taken to be of one performer."""
    poses, performers = [], []
    for number, path in enumerate(clips, 1):
        report(f"Reading clip {number} of {len(clips)}")
        motion = read_bvh(path)
        rotations = Humanoid.from_motion(motion).to_segments(motion)[1][1:]  # the first frame is often an added T-pose
        rotations[:, 0] = quat.relative(quat.heading(rotations[:, 0]), rotations[:, 0])
        poses.append(rotations[_novel(quat.log(rotations))])
        performers += [np.abs(motion.skeleton.offsets[1:]).sum()] * len(poses[-1])
    if len(performers) < _FEWEST_POSES:
        raise InputError(f"{clips[0]}: the clips hold {len(performers)} distinct poses; a prior needs {_FEWEST_POSES}")
    folds = np.unique(performers, return_inverse=True)[1] % _FOLDS
    if np.bincount(folds).max() > 0.9 * len(folds):  # one performer: leave out stretches of time instead
        folds = np.arange(len(folds)) * _FOLDS // len(folds)
    kept = np.sort(rng.permutation(len(folds))[: _MOST_POSES // 2])
    rotations = np.concatenate(poses)[kept]
    return Samples(quat.log(np.concatenate([rotations, mirror(rotations)])), np.tile(folds[kept], 2))


def summarise(samples: Samples, labels: Ints, body: Body, rng: np.random.Generator) -> PoseLibrary:
    reference = samples.poses.mean(axis=0)
    reference_precision = _precision(quat.exp(reference[1:]), quat.exp(samples.poses[:, 1:]))
    queries = rng.permutation(len(labels))[:_QUERIES]
    estimates = np.zeros((len(queries), len(SEGMENTS) - 1, 4))
    for fold in np.unique(samples.folds):
        others, own = samples.folds != fold, samples.folds[queries] == fold
        means = _cluster_means(samples.poses[others], labels[others])
        prior = ClusterPrior(body, PoseLibrary(means, reference_precision, reference, reference_precision))
        estimates[own] = _estimates(prior, body, samples.poses[queries[own]])
    precision = _precision(estimates, quat.exp(samples.poses[queries, 1:]))
    return PoseLibrary(_cluster_means(samples.poses, labels), precision, reference, reference_precision)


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
    errors = quat.log(quat.relative(estimates, truths)).reshape(len(truths), -1)
    covariance = errors.T @ errors / len(errors)
    least = np.repeat([_LEAST_SPREAD.get(split_side(name)[1], _LEAST_SPREAD[""]) for name in SEGMENTS[1:]], 3)
    shrinkage = min(_SHRINKAGE + errors.shape[1] * 4 / len(errors), 0.5)  # more when there is little data
    precision = np.linalg.inv((1 - shrinkage) * covariance + np.diag(shrinkage * covariance.diagonal() + least**2))
    return (precision + precision.T) / 2
