"""Calibration as one Gaussian estimate, which evidence narrows (docs/calibration.md)."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kinebridge.calibration.evidence import POSE, Moments, Poses, linearise, pose_errors
from kinebridge.calibration.unknowns import Figure, Values
from kinebridge_kernels.jit import Floats

_DAMPING = 1e-3  # on each pose, whose place nothing may show


@dataclass(frozen=True, eq=False)
class Estimate:
    """An unknown with no variance is known, as what the setup states is, and never changes."""

    figure: Figure
    values: Values
    covariance: Floats  # (N, N), in the order of `figure.columns`

    @property
    def spreads(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))


class Update(NamedTuple):
    estimate: Estimate
    poses: Poses
    surprise: float  # −2 log of the moments' likelihood, but for a constant, by Laplace's approximation


def updated(prior: Estimate, moments: Moments, poses: Poses, iterations: int) -> Update:
    """Gauss-Newton on the unknowns and each moment's pose together, starting from `poses`.

    Poses meet only through the unknowns, so each is eliminated by a Schur complement (Triggs et al. 2000).
    """
    figure = prior.figure
    free = np.flatnonzero(prior.spreads)
    prior_information = np.asarray(np.linalg.inv(prior.covariance[np.ix_(free, free)]), float)
    values = prior.values
    for _ in range(iterations):
        residuals, by_pose, by_unknowns = linearise(figure, values, moments, poses)
        by_unknowns = by_unknowns[..., free]
        errors = pose_errors(moments, poses)
        departure = values.since(prior.values, figure.columns)[free]
        pulls = np.einsum("mij,mj->mi", moments.precisions, errors)
        cost = np.sum(residuals**2) + np.sum(errors * pulls) + departure @ prior_information @ departure

        # [A B; Bᵀ C] [pose steps; step] = −[a; c], with one A and B for each moment
        a_matrix = by_pose.swapaxes(1, 2) @ by_pose + _DAMPING * np.eye(POSE)
        a_matrix[:, 3:, 3:] += moments.precisions
        a_vector = np.einsum("mri,mr->mi", by_pose, residuals)
        a_vector[:, 3:] += pulls
        b_matrix = by_pose.swapaxes(1, 2) @ by_unknowns
        c_matrix = prior_information + np.tensordot(by_unknowns, by_unknowns, ([0, 1], [0, 1]))
        c_vector = prior_information @ departure + np.tensordot(residuals, by_unknowns, 2)

        solved = np.linalg.solve(a_matrix, np.dstack([b_matrix, a_vector]))  # A⁻¹ [B a]
        eliminated = np.tensordot(b_matrix, solved, ([0, 1], [0, 1]))
        information = c_matrix - eliminated[:, :-1]
        step = np.zeros(figure.columns.size)
        step[free] = np.linalg.solve(information, eliminated[:, -1] - c_vector)
        values = values.moved(step, figure.columns)
        poses = poses.moved(-solved[..., -1] - solved[..., :-1] @ step[free])

    covariance = np.zeros_like(prior.covariance)
    covariance[np.ix_(free, free)] = np.linalg.inv(information)
    narrowing = _log_det(information) - _log_det(prior_information) + _log_det(a_matrix) - _log_det(moments.precisions)
    return Update(replace(prior, values=values, covariance=covariance), poses, float(cost + narrowing))


def _log_det(matrices: Floats) -> float:
    return float(np.linalg.slogdet(matrices).logabsdet.sum())
