"""Noticing that a strap has slipped: for many seconds on end, the moments fit far better if one sensor has moved."""

from collections import deque

import numpy as np

from kinebridge.calibration.estimate import Estimate, Findings
from kinebridge.calibration.unknowns import STATURE
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.segments import pair

SLIP_SPREADS = 0.06, 0.5  # m and rad
NOTICED_AFTER = 10.0  # s, about
_ROUNDS = 10  # in the window, of about a second each
_INDEPENDENT = 3  # moments that the window is worth
_DOUBTED = 15  # % of its moments that need not agree
_CLEAR = 15.0  # the fall in χ² that all the others must show,
_CLEAR_ON_A_FOOT = 35.0  # and for a foot, which may rest on its toes or its side
_STANDING = 0.8  # of the pelvis's height in the T-pose
_AT_REST = 0.25  # the weight of a lower moment: people sit and lie in odd ways, and stay so
_REMEASURED = 0.15  # of the stature's usual spread, as when someone first stands up
_SUSPECT = 0.85  # of the best sensor's, for another that may be the one


class SlipWatch:
    """Owns the findings of the last rounds, and the estimates that went before them, which no slip in them has bent."""

    def __init__(self, anchor: Estimate) -> None:
        columns = anchor.figure.columns
        self._columns = np.hstack([columns.offsets, columns.mountings])  # (S, 6)
        self._spreads = np.repeat(SLIP_SPREADS, 3) * (anchor.spreads[self._columns] > 0)
        self._clear = np.where(np.isin(anchor.figure.segments, pair("foot")), _CLEAR_ON_A_FOOT, _CLEAR)
        self._standing = anchor.values.floor + _STANDING * anchor.figure.body.humanoid.pivots[0, 1]
        self._window: deque[Findings] = deque(maxlen=_ROUNDS)
        self._departures: deque[Floats] = deque(maxlen=2 * _ROUNDS)  # twice, as the first estimates are too rough

    def watch(self, findings: Findings, roots: Floats, departure: Floats) -> tuple[int, ...]:
        """The sensors that have moved. The estimate is that step from where the findings were made."""
        self._window.append(findings.weighed(np.where(roots[:, 1] > self._standing, 1.0, _AT_REST)))
        self._departures.append(departure)
        if len(self._departures) < 2 * _ROUNDS:
            return ()
        before = self._departures[_ROUNDS]
        if abs(departure[STATURE] - before[STATURE]) > _REMEASURED:
            return ()
        gains = self._gains(Findings(*map(np.concatenate, zip(*self._window, strict=True))).after(before))
        if gains.max() < self._clear[gains.argmax()]:
            return ()
        self._departures.clear()
        return tuple(np.flatnonzero(gains > _SUSPECT * gains.max()).tolist())

    def _gains(self, findings: Findings) -> Floats:
        """(S,) by how much χ² falls in nearly every moment, if that sensor alone takes its best step."""
        misses = findings.misses[:, None, :, None]
        slopes = findings.slopes[..., self._columns].swapaxes(1, 2) * self._spreads[:, None]  # (M, S, R, 6)
        information = _INDEPENDENT * np.mean(slopes.swapaxes(2, 3) @ slopes, axis=0) + np.eye(6)
        steps = -np.linalg.solve(information, _INDEPENDENT * np.mean(slopes.swapaxes(2, 3) @ misses, axis=0))
        falls = np.sum(misses**2 - (misses + slopes @ steps) ** 2, axis=(2, 3))
        return np.percentile(falls, _DOUBTED, axis=0)
