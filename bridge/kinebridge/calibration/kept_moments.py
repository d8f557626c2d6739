"""The most different moments of a performance, which are all that refinement remembers of it."""

import itertools
from typing import NamedTuple

import numpy as np

from kinebridge.calibration.evidence import ANGLES, Moments, Poses
from kinebridge_kernels.jit import Floats

_NEW = 0.35  # rad, over all joints, from every pose that is kept
_ALIKE = 3.0  # rad within which poses share one weight
_MOST_KEPT = 120


class Moment(NamedTuple):
    """One moment and its likeliest pose, each with a leading axis of one."""

    readings: Moments
    pose: Poses
    turns: Floats  # (66,) rad: the joints', by which poses are compared
    squares: Floats  # what it says of a step from the anchor, as `Findings.squares` gives it


class KeptMoments:
    """Owns a slot for each moment, the distances between their poses, and the order in which they were put in."""

    def __init__(self, unknowns: int) -> None:
        self._moments: dict[int, Moment] = {}  # by slot, the oldest first
        self._turns = np.zeros((_MOST_KEPT, ANGLES - 3))
        self._squares = np.zeros((_MOST_KEPT, 1 + unknowns, 1 + unknowns))
        self._apart = np.full((_MOST_KEPT, _MOST_KEPT), np.inf)  # rad. Infinite for a slot and itself, or an empty one

    def __len__(self) -> int:
        return len(self._moments)

    @property
    def squares(self) -> Floats:
        return self._squares[: len(self)]

    def crowding(self) -> Floats:
        """How many moments are like each, itself included. Like poses depart from other people's in like ways."""
        apart = self._apart[: len(self), : len(self)]
        return 1 + np.exp(-((apart / _ALIKE) ** 2)).sum(axis=1)

    def oldest(self, count: int) -> dict[int, Moment]:
        return dict(itertools.islice(self._moments.items(), count))

    def offer(self, moment: Moment) -> bool:
        """Returns whether it was new enough. When all slots are full, it takes that of one of the two likest."""
        novelty = self._distances_to(moment).min(initial=np.inf)
        if novelty < _NEW:
            return False
        if len(self) < _MOST_KEPT:
            self.put(len(self), moment)
            return True
        likest = divmod(int(self._apart.argmin()), _MOST_KEPT)
        if novelty < self._apart[likest]:
            return False
        older = next(slot for slot in self._moments if slot in likest)
        self.put(older, moment)
        return True

    def put(self, slot: int, moment: Moment) -> None:
        self._moments.pop(slot, None)
        self._moments[slot] = moment
        self._turns[slot] = moment.turns
        self._squares[slot] = moment.squares
        distances = self._distances_to(moment)
        distances[slot] = np.inf
        self._apart[slot, : len(self)] = distances
        self._apart[: len(self), slot] = distances

    def _distances_to(self, moment: Moment) -> Floats:
        return np.asarray(np.linalg.norm(self._turns[: len(self)] - moment.turns, axis=1))
