"""Fitting the mixture of postures that calibration goes by, to the varied motions that the network learns from."""

from collections.abc import Callable

import numpy as np
from scipy.cluster.vq import kmeans2

from kinebridge.tracking.priors.postures import Postures, turns_of
from kinebridge.training.corpus import Corpus
from kinebridge.training.motions import draw_varied_motions
from kinebridge_kernels.jit import Floats, Ints

_LENGTH = 64  # frames in a sequence,
_TAKEN = [20, 40, 63]  # and those that are used
_SEQUENCES = 1200  # for each kind
_ROUNDS = 15
_LEAST_SPREAD = np.radians(1.5)
_FEWEST = 200  # poses that make a kind
_BLOCK = 2000  # poses that are sorted at a time


def fit_postures(corpus: Corpus, kinds: int, report: Callable[[str], None]) -> Postures:
    """By classification EM, from k-means: each pose goes to its likeliest kind, and each kind is fitted anew."""
    rng = np.random.default_rng(0)
    report("Drawing poses")
    turns = np.concatenate([_draw(corpus, rng) for _ in range(kinds)])
    _, labels = kmeans2(turns, kinds, minit="++", seed=rng)
    for number in range(1, _ROUNDS + 1):
        report(f"Round {number} of {_ROUNDS}")
        postures = _gaussians(turns, labels)
        blocks = np.array_split(turns, len(turns) // _BLOCK)
        labels = np.concatenate([postures.kinds_of(block) for block in blocks])
    return _gaussians(turns, labels)


def _draw(corpus: Corpus, rng: np.random.Generator) -> Floats:
    rotations = draw_varied_motions(corpus, _SEQUENCES, _LENGTH, rng).rotations[:, _TAKEN]
    return turns_of(np.concatenate(rotations).astype(float))


def _gaussians(turns: Floats, labels: Ints) -> Postures:
    counts = np.bincount(labels)
    groups = [turns[labels == kind] for kind in np.flatnonzero(counts >= _FEWEST)]
    covariances = np.array([np.cov(group.T) for group in groups]) + _LEAST_SPREAD**2 * np.eye(turns.shape[1])
    return Postures(
        shares=counts[counts >= _FEWEST] / len(turns),
        means=np.array([group.mean(axis=0) for group in groups]),
        factors=np.linalg.cholesky(covariances),
    )
