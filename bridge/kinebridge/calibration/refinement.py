"""Ordinary movement as evidence: the estimate that a performer's own motion leads to (docs/calibration.md)."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from kinebridge.calibration.drift import Drift
from kinebridge.calibration.estimate import Certainty, Estimate, Findings, Reduction
from kinebridge.calibration.evidence import Moments, Poses
from kinebridge.calibration.expectations import any_posture
from kinebridge.calibration.kept_moments import KeptMoments, Moment
from kinebridge.calibration.size import StatureWatch
from kinebridge.calibration.slips import SLIP_SPREADS, SlipWatch
from kinebridge.calibration.unknowns import FEET, HEELS
from kinebridge.core.right_of_way import RIGHT_OF_WAY
from kinebridge_kernels.jit import Floats
from kinebridge_kernels.tracking.refitting import Glimpse
from kinebridge_retarget import quaternions as quat

_REVISITED = 4  # kept moments that are linearised anew in each round
_WEIGHT = 16.0  # of a group of like poses, were it to fit exactly. A usual misfit leaves a seventh of it
_CAUCHY = 5.0  # the χ² at which a moment's weight has halved

Arrays = TypeVar("Arrays", Moments, Poses)


class Learned(NamedTuple):
    estimate: Estimate
    certainty: Certainty
    headings: Floats  # (S,) rad about Y, against each sensor's drift
    slipped: tuple[int, ...] = ()  # the sensors that have just been found to have moved


class Refinement:
    """Owns the estimate that it began from, which is its anchor, and the most different moments that it has seen.

    A pose that is held or repeated counts once, so no estimate wanders while the performer does nothing new.
    """

    def __init__(self, anchor: Estimate) -> None:
        self._start_from(anchor.knowing([FEET, HEELS, anchor.figure.columns.floor]))  # contacts were placed by those
        self._drift = Drift(self._anchor)
        self._slips = SlipWatch(self._anchor)
        self._stature = StatureWatch(self._anchor)

    def learn(self, glimpses: Sequence[Glimpse], seconds: float) -> Learned:
        """One round, from the glimpses of the last so many seconds."""
        seen = Glimpse(*map(np.array, zip(*glimpses, strict=True)))
        readings = Moments.of_trackers(seen.positions, seen.orientations, seen.planted)
        fresh, findings = self._reduced(readings, Poses(seen.root, seen.rotations))

        RIGHT_OF_WAY.give_way()
        trust = self._trust(np.array([moment.squares for moment in fresh]))
        headings = self._drift.follow(findings, trust, seen.headings, seen.drifting, seconds)
        RIGHT_OF_WAY.give_way()
        slipped = self._slips.watch(findings, seen.root, self._departure)
        if slipped:  # what was learned stays, but for those sensors. The kept moments show where they no longer are
            self._start_from(self._estimate.after_moving(list(slipped), *SLIP_SPREADS))
            self._drift.start_again(self._anchor)
        else:
            news = [self._stature.watch(readings), *map(self._kept.offer, fresh)]
            if any(news):
                self._revisits_due = 2 * len(self._kept)
        if self._revisits_due > 0:
            self._revisit()
            self._estimate_anew()
        return Learned(self._estimate, self._certainty, headings, slipped)

    def _start_from(self, anchor: Estimate) -> None:
        self._anchor = anchor
        self._kept = KeptMoments(len(anchor.free))
        self._revisits_due = 0
        self._believe(anchor)

    def _believe(self, estimate: Estimate) -> None:
        self._estimate = estimate
        self._certainty = estimate.certainty()
        self._departure = estimate.values.since(self._anchor.values, self._anchor.figure.columns)

    def _trust(self, squares: Floats) -> Floats:
        """From 1 to 0 as each moment fits worse, by Cauchy's loss."""
        step = np.append(1.0, self._departure[self._anchor.free])
        return 1 / (1 + squares @ step @ step / _CAUCHY)  # |r + A x|² = [1 x]ᵀ squares [1 x]

    def _reduced(self, readings: Moments, poses: Poses) -> tuple[list[Moment], Findings]:
        """After a Gauss-Newton step of each pose. The findings are of a step from the anchor."""
        RIGHT_OF_WAY.give_way()
        reduction = Reduction(self._anchor.figure, self._estimate.values, readings, poses, any_posture)
        RIGHT_OF_WAY.give_way()
        poses = reduction.poses_after(np.zeros_like(self._departure))
        findings = reduction.findings.after(-self._departure)
        squares = findings.squares(self._anchor.free)
        turns = quat.log(poses.rotations[:, 1:]).reshape(len(poses.roots), -1)
        rows = range(len(turns))
        return [Moment(_row_of(readings, row), _row_of(poses, row), turns[row], squares[row]) for row in rows], findings

    def _revisit(self) -> None:
        stale = self._kept.oldest(_REVISITED)
        readings = _joined([moment.readings for moment in stale.values()])
        renewed, _ = self._reduced(readings, _joined([moment.pose for moment in stale.values()]))
        for slot, moment in zip(stale, renewed, strict=True):
            self._kept.put(slot, moment)
        self._revisits_due -= _REVISITED

    def _estimate_anew(self) -> None:
        RIGHT_OF_WAY.give_way()
        squares = self._kept.squares
        weights = _WEIGHT * self._trust(squares) / self._kept.crowding()
        self._believe(self._stature.narrow(self._anchor.narrowed_by_squares(np.tensordot(weights, squares, 1))))


def _joined(parts: Sequence[Arrays]) -> Arrays:
    return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))


def _row_of(arrays: Arrays, row: int) -> Arrays:
    return type(arrays)(*(each[row : row + 1] for each in arrays))
