"""Calibration as one Gaussian estimate, which evidence narrows (docs/calibration.md)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kinebridge.body.body import Body
from kinebridge.body.sensor import Sensor
from kinebridge.calibration.evidence import Moments, Poses, linearise
from kinebridge.calibration.expectations import Expected
from kinebridge.calibration.unknowns import PROPORTIONS, STATURE, Figure, Values
from kinebridge.core.right_of_way import RIGHT_OF_WAY
from kinebridge_kernels.jit import Floats, Ints
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, SEGMENTS

Expect = Callable[[Floats], Expected]  # from rotations (M, 23, 4)

MOST_REFINED = 24  # sensors
_ANYWHERE = 30.0  # m, for a pose's place
_LONGEST_TURN = 0.5  # rad in one step


class Certainty(NamedTuple):
    """Standard deviations, for the user. A sensor's is the root mean square of its three axes'."""

    height: float  # m
    height_spread: float  # m
    offset_spreads: Floats  # (S,) m
    mounting_spreads: Floats  # (S,) rad

    def in_words(self) -> str:
        words = [
            f"height {self.height:.2f} m" + (f" ± {100 * self.height_spread:.0f} cm" if self.height_spread else "")
        ]
        if self.offset_spreads.any():
            words.append(f"places ± {100 * self.offset_spreads.max():.0f} cm")
        if self.mounting_spreads.any():
            words.append(f"mountings ± {np.degrees(self.mounting_spreads.max()):.0f}°")
        return ", ".join(words)


@dataclass(frozen=True, eq=False)
class Estimate:
    """An unknown with no variance is known, as what the setup states is, and never changes."""

    figure: Figure
    values: Values
    covariance: Floats  # (N, N), in the order of `figure.columns`

    @staticmethod
    def around(body: Body, sensors: Sequence[Sensor], floor: float, covariance: Floats | None) -> "Estimate":
        """With no covariance, all of it is known."""
        figure = Figure(body, np.array([sensor.segment_index for sensor in sensors]))
        values = Values(
            proportions=np.zeros(PROPORTIONS),
            offsets=np.array([sensor.offset_on(body) for sensor in sensors]),
            mountings=quat.unit(np.array([sensor.rotation for sensor in sensors], float)),
            headings=np.zeros(len(sensors)),
            floor=floor,
        )
        return Estimate(figure, values, np.zeros((figure.columns.size,) * 2) if covariance is None else covariance)

    @property
    def spreads(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    @property
    def free(self) -> Ints:
        """The unknowns that are in doubt."""
        return _free_of(self.covariance)

    @property
    def height(self) -> float:
        """The stature in metres: to a centimetre, unless it was stated."""
        if not self.spreads[STATURE]:
            return self.figure.body.height
        return round(self.figure.height(self.values.proportions), 2)

    @property
    def is_refinable(self) -> bool:
        """More sensors than a person straps on are a laboratory's, and would take too long."""
        return len(self.figure.segments) <= MOST_REFINED and bool(self.spreads[: self.figure.columns.floor].any())

    def certainty(self) -> Certainty:
        columns = self.figure.columns
        rises = self.figure.head_rises / self.figure.body.humanoid.pivots[INDEX["head"], 1] * self.height
        variance = rises @ self.covariance[np.ix_(columns.proportions, columns.proportions)] @ rises
        variances = np.diag(self.covariance)
        return Certainty(
            height=self.height,
            height_spread=float(np.sqrt(variance)) if self.spreads[STATURE] else 0.0,
            offset_spreads=np.sqrt(variances[columns.offsets].mean(axis=1)),
            mounting_spreads=np.sqrt(variances[columns.mountings].mean(axis=1)),
        )

    def body(self) -> Body:
        proportions = self.values.proportions
        guess = self.figure.body
        return guess.with_joints(self.figure.joints(proportions), self.height) if proportions.any() else guess

    def sensors(self, like: Sequence[Sensor]) -> tuple[Sensor, ...]:
        """These, worn in the likeliest way."""
        ways = zip(like, self.figure.segments, self.values.offsets, self.values.mountings, strict=True)
        return tuple(
            replace(sensor, segment=SEGMENTS[segment], offset=offset, rotation=mounting)
            for sensor, segment, offset, mounting in ways
        )

    def knowing(self, columns: ArrayLike) -> "Estimate":
        """With these unknowns settled at their present values."""
        known = np.intersect1d(columns, self.free)
        shared = self.covariance[known]
        covariance = self.covariance - shared.T @ np.linalg.solve(shared[:, known], shared)
        covariance[known] = covariance[:, known] = 0
        return replace(self, covariance=covariance)

    def after_moving(self, sensors: list[int] | slice, distance: float, angle: float) -> "Estimate":
        """These may have moved by so many metres and radians, but for what is known of them."""
        changes = np.zeros(len(self.covariance))
        changes[self.figure.columns.offsets[sensors]] = distance
        changes[self.figure.columns.mountings[sensors]] = angle
        return replace(self, covariance=self.covariance + np.diag(changes**2 * (self.spreads > 0)))

    def narrowed(self, findings: "Findings") -> "Estimate":
        return self.narrowed_by_squares(findings.summed_squares(self.free))

    def narrowed_by_squares(self, squares: Floats) -> "Estimate":
        """By the sum of some moments' `Findings.squares`."""
        step, covariance = _posterior(self.covariance, squares)
        return replace(self, values=self.values.moved(step, self.figure.columns), covariance=covariance)


class Findings(NamedTuple):
    """What M moments say of a step x of the unknowns: that `misses` + `slopes` x are independent, with unit spread."""

    misses: Floats  # (M, R)
    slopes: Floats  # (M, R, N)

    def misses_after(self, step: Floats) -> Floats:
        return self.misses + self.slopes @ step

    def after(self, step: Floats) -> "Findings":
        """The same, for a further step."""
        return Findings(self.misses_after(step), self.slopes)

    def weighed(self, weights: Floats) -> "Findings":
        """With each moment counted so many times."""
        roots = np.sqrt(weights)[:, None]
        return Findings(roots * self.misses, roots[..., None] * self.slopes)

    def squares(self, free: Ints) -> Floats:
        """(M, 1 + F, 1 + F) [r A]ᵀ [r A], for misses r and the slopes A by these unknowns. They add up over moments."""
        rows = np.dstack([self.misses, self.slopes[..., free]])
        return rows.swapaxes(1, 2) @ rows

    def summed_squares(self, free: Ints) -> Floats:
        """Their sum, without a matrix for each moment."""
        as_one = Findings(self.misses.reshape(1, -1), self.slopes.reshape(1, -1, self.slopes.shape[-1]))
        return as_one.squares(free)[0]


class Update(NamedTuple):
    estimate: Estimate
    poses: Poses
    surprise: float  # −2 log of the moments' likelihood, but for a constant, by Laplace's approximation


class Reduction:
    """Moments with their poses eliminated, as by a Schur complement (Triggs et al. 2000). Owns what they then say.

    A pose's step is −e + F z, with z of unit spread. For each step x of the unknowns, the best z minimises
    |r − J e + A x + J F z|² + |z|². Both terms are linear in x, and together they are the findings.
    """

    def __init__(
        self, figure: Figure, values: Values, moments: Moments, poses: Poses, expect: Expect, poses_only: bool = False
    ) -> None:
        """With `poses_only` there are no unknowns, which is quicker."""
        self._values = values
        self._poses = poses
        self._expected = expected = expect(poses.rotations)
        RIGHT_OF_WAY.give_way()
        residuals, by_pose, by_unknowns = linearise(figure, values, moments, poses)
        RIGHT_OF_WAY.give_way()
        if poses_only:
            by_unknowns = by_unknowns[..., :0]
        by_root, by_turns = by_pose[..., :3], by_pose[..., 3:]
        freedoms = np.dstack([_ANYWHERE * by_root, by_turns @ expected.factors])  # J F
        self._information = np.eye(freedoms.shape[2]) + freedoms.swapaxes(1, 2) @ freedoms  # of z
        rows = np.dstack([residuals - _times(by_turns, expected.errors), by_unknowns])
        best = -np.linalg.solve(self._information, freedoms.swapaxes(1, 2)) @ rows
        rows = np.concatenate([best, rows + freedoms @ best], axis=1)
        self.findings = Findings(rows[..., 0], rows[..., 1:])

    def poses_after(self, step: Floats) -> Poses:
        """The likeliest, once the unknowns have taken this step."""
        z = self.findings.misses_after(step)[:, : self._information.shape[1]]
        turns = _times(self._expected.factors, z[:, 3:]) - self._expected.errors
        excess = np.maximum(np.abs(turns).max(axis=1, keepdims=True) / _LONGEST_TURN, 1)
        return self._poses.moved(np.hstack([_ANYWHERE * z[:, :3], turns]) / excess)

    def step(self, prior: Estimate, weights: Floats) -> tuple[Estimate, Poses]:
        """One of Gauss-Newton, on the unknowns and the poses together. Each moment counts by its weight."""
        columns = prior.figure.columns
        departure = self._values.since(prior.values, columns)
        estimate = prior.narrowed(self.findings.after(-departure).weighed(weights))
        return estimate, self.poses_after(estimate.values.since(prior.values, columns) - departure)

    def surprise(self, prior: Estimate) -> float:
        findings = self.findings.after(-self._values.since(prior.values, prior.figure.columns))
        slopes = findings.slopes.reshape(-1, len(prior.covariance))
        cost = np.sum(findings.misses * findings.misses_after(posterior(prior.covariance, findings)[0]))
        narrowing = np.eye(len(prior.covariance)) + prior.covariance @ slopes.T @ slopes
        return float(cost + sum(np.linalg.slogdet(each).logabsdet.sum() for each in (narrowing, self._information)))


def updated(prior: Estimate, moments: Moments, poses: Poses, expect: Expect, iterations: int) -> Update:
    """Starting from these poses."""
    estimate = prior
    for _ in range(iterations):
        reduction = Reduction(prior.figure, estimate.values, moments, poses, expect)
        estimate, poses = reduction.step(prior, np.ones(len(poses.roots)))
    return Update(estimate, poses, reduction.surprise(prior))


def posterior(covariance: Floats, findings: Findings) -> tuple[Floats, Floats]:
    """The mean and covariance of a step whose mean was zero."""
    return _posterior(covariance, findings.summed_squares(_free_of(covariance)))


def _posterior(covariance: Floats, squares: Floats) -> tuple[Floats, Floats]:
    """−C′ Aᵀ r, and C′ = (I + C Aᵀ A)⁻¹ C."""
    free = _free_of(covariance)
    block = np.ix_(free, free)
    narrower = np.zeros_like(covariance)
    narrower[block] = np.linalg.solve(np.eye(len(free)) + covariance[block] @ squares[1:, 1:], covariance[block])
    narrower = (narrower + narrower.T) / 2
    return -narrower[:, free] @ squares[1:, 0], narrower


def _free_of(covariance: Floats) -> Ints:
    return np.flatnonzero(np.diag(covariance))


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]
