"""Ordinary movement as evidence: the estimate that a performer's own motion leads to (docs/calibration.md)."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from kinebridge.calibration.drift import Drift
from kinebridge.calibration.estimate import Certainty, Estimate, Findings, Reduction
from kinebridge.calibration.evidence import Moments, Poses
from kinebridge.calibration.expectations import any_posture
from kinebridge.calibration.size import StatureWatch
from kinebridge.calibration.slips import SLIP_SPREADS, SlipWatch
from kinebridge.calibration.unknowns import FEET, HEELS
from kinebridge_kernels.jit import Floats
from kinebridge_kernels.tracking.refitting import Glimpse
from kinebridge_retarget import quaternions as quat

_NEW = 0.35  # rad, over all joints, from every pose that is kept
_ALIKE = 3.0  # rad within which poses share one weight
_MOST_KEPT = 120
_REVISITED = 4  # kept moments that are linearised anew in each round
_WEIGHT = 16.0  # of such a group, were it to fit exactly. A usual misfit leaves a seventh of it
_CAUCHY = 5.0  # the χ² at which a moment's weight has halved

Arrays = TypeVar("Arrays", Moments, Poses, Findings)


class Learned(NamedTuple):
    estimate: Estimate
    certainty: Certainty
    headings: Floats  # (S,) rad about Y, against each sensor's drift
    slipped: tuple[int, ...] = ()  # the sensors that have just been found to have moved


class _Moment(NamedTuple):
    """One moment, its likeliest pose, and what it says of a step from the anchor. Each has a leading axis of one."""

    readings: Moments
    pose: Poses
    findings: Findings
    turns: Floats  # (66,) rad: the joints', by which poses are compared


class Refinement:
    """Owns the estimate that it began from, which is its anchor, and the most different moments that it has seen.

    A pose that is held or repeated counts once, so no estimate wanders while the performer does nothing new.
    """

    def __init__(self, anchor: Estimate) -> None:
        self._anchor = anchor.knowing([FEET, HEELS, anchor.figure.columns.floor])  # contacts have been placed by those
        self._estimate = self._anchor
        self._kept: list[_Moment] = []  # the one that was linearised longest ago comes first
        self._revisits_due = 0
        self._drift = Drift(self._anchor)
        self._slips = SlipWatch(self._anchor)
        self._stature = StatureWatch(self._anchor)

    def learn(self, glimpses: Sequence[Glimpse], seconds: float) -> Learned:
        """One round, from the glimpses of the last so many seconds."""
        seen = Glimpse(*map(np.array, zip(*glimpses, strict=True)))
        readings = Moments.of_trackers(seen.positions, seen.orientations, seen.planted)
        fresh = self._reduced(readings, Poses(seen.root, seen.rotations))
        findings = _joined([moment.findings for moment in fresh])

        headings = self._drift.follow(findings, self._trust(findings), seen.headings, seen.drifting, seconds)
        slipped = self._slips.watch(findings, seen.root, self._departure())
        if slipped:
            self._start_again(slipped)
        else:
            news = [self._stature.watch(readings), *map(self._keep, fresh)]
            self._revisits_due = 2 * len(self._kept) if any(news) else self._revisits_due
        if self._revisits_due > 0:
            self._revisit()
            findings = _joined([moment.findings for moment in self._kept])
            findings = findings.weighed(_WEIGHT * self._trust(findings) / self._crowding())
            self._estimate = self._stature.narrow(self._anchor.narrowed(findings))
        return Learned(self._estimate, self._estimate.certainty(), headings, slipped)

    def _departure(self) -> Floats:
        return self._estimate.values.since(self._anchor.values, self._anchor.figure.columns)

    def _trust(self, findings: Findings) -> Floats:
        """From 1 to 0 as each moment fits worse, by Cauchy's loss."""
        return 1 / (1 + np.sum(findings.misses_after(self._departure()) ** 2, axis=1) / _CAUCHY)

    def _crowding(self) -> Floats:
        """How many kept moments are like each, itself included. Like poses depart from other people's in like ways."""
        apart = _distances(np.array([moment.turns for moment in self._kept]))
        return np.exp(-((apart / _ALIKE) ** 2)).sum(axis=1)

    def _reduced(self, readings: Moments, poses: Poses) -> list[_Moment]:
        """After a Gauss-Newton step of each pose."""
        departure = self._departure()
        reduction = Reduction(self._anchor.figure, self._estimate.values, readings, poses, any_posture)
        poses = reduction.poses_after(np.zeros_like(departure))
        findings = reduction.findings.after(-departure)
        turns = quat.log(poses.rotations[:, 1:]).reshape(len(poses.roots), -1)
        return [
            _Moment(_row_of(readings, row), _row_of(poses, row), _row_of(findings, row), turns[row])
            for row in range(len(turns))
        ]

    def _keep(self, moment: _Moment) -> bool:
        """Returns whether it was new enough. When there are too many, it takes the place of one of the two likest."""
        turns = np.reshape([each.turns for each in self._kept], (-1, len(moment.turns)))
        novelty = np.linalg.norm(turns - moment.turns, axis=1).min(initial=np.inf)
        if novelty < _NEW:
            return False
        if len(self._kept) == _MOST_KEPT:
            pairs = np.triu_indices(_MOST_KEPT, 1)
            apart = _distances(turns)[pairs]
            if novelty < apart.min():
                return False
            del self._kept[pairs[0][apart.argmin()]]
        self._kept.append(moment)
        return True

    def _revisit(self) -> None:
        stale = self._kept[:_REVISITED]
        readings = _joined([moment.readings for moment in stale])
        self._kept = self._kept[_REVISITED:] + self._reduced(readings, _joined([moment.pose for moment in stale]))
        self._revisits_due -= _REVISITED

    def _start_again(self, slipped: tuple[int, ...]) -> None:
        """What was learned stays, but for those sensors. The kept moments show them where they no longer are."""
        self._anchor = self._estimate = self._estimate.after_moving(list(slipped), *SLIP_SPREADS)
        self._drift.start_again(self._anchor)
        self._kept = []
        self._revisits_due = 0


def _distances(points: Floats) -> Floats:
    """Between each two, by |a − b|² = |a|² + |b|² − 2 a · b."""
    products = points @ points.T
    squares = np.diag(products)
    return np.sqrt(np.maximum(squares[:, None] + squares - 2 * products, 0))


def _joined(parts: Sequence[Arrays]) -> Arrays:
    return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))


def _row_of(arrays: Arrays, row: int) -> Arrays:
    return type(arrays)(*(each[row : row + 1] for each in arrays))
