"""Noticing that a strap has slipped: for many seconds on end, the moments fit far better if one sensor has moved."""

from collections import deque
from typing import NamedTuple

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


class _Pulls(NamedTuple):
    """What each of M moments says of each sensor's own step s, once all unknowns have taken a step x.

    It changes χ² by 2 sᵀ (`gradients` + `couplings` x) + sᵀ `curvatures` s.
    """

    gradients: Floats  # (M, S, 6)
    couplings: Floats  # (M, S, 6, N)
    curvatures: Floats  # (M, S, 6, 6)


class SlipWatch:
    """Owns the pulls of the last rounds, and the estimates that went before them, which no slip in them has bent."""

    def __init__(self, anchor: Estimate) -> None:
        columns = anchor.figure.columns
        self._columns = np.hstack([columns.offsets, columns.mountings])  # (S, 6)
        self._spreads = np.repeat(SLIP_SPREADS, 3) * (anchor.spreads[self._columns] > 0)
        self._clear = np.where(np.isin(anchor.figure.segments, pair("foot")), _CLEAR_ON_A_FOOT, _CLEAR)
        self._standing = anchor.values.floor + _STANDING * anchor.figure.body.humanoid.pivots[0, 1]
        self._window: deque[_Pulls] = deque(maxlen=_ROUNDS)
        self._departures: deque[Floats] = deque(maxlen=2 * _ROUNDS)  # twice, as the first estimates are too rough

    def watch(self, findings: Findings, roots: Floats, departure: Floats) -> tuple[int, ...]:
        """The sensors that have moved. The estimate is that step from where the findings were made."""
        weights = np.where(roots[:, 1] > self._standing, 1.0, _AT_REST)
        self._window.append(self._pulls(findings.weighed(weights)))
        self._departures.append(departure)
        if len(self._departures) < 2 * _ROUNDS:
            return ()
        before = self._departures[_ROUNDS]
        if abs(departure[STATURE] - before[STATURE]) > _REMEASURED:
            return ()
        gains = self._gains(before)
        if gains.max() < self._clear[gains.argmax()]:
            return ()
        self._departures.clear()
        return tuple(np.flatnonzero(gains > _SUSPECT * gains.max()).tolist())

    def _pulls(self, findings: Findings) -> _Pulls:
        own = findings.slopes.swapaxes(1, 2)[:, self._columns] * self._spreads[..., None]  # (M, S, 6, R)
        return _Pulls(
            gradients=(own @ findings.misses[:, None, :, None])[..., 0],
            couplings=own @ findings.slopes[:, None],
            curvatures=own @ own.swapaxes(2, 3),
        )

    def _gains(self, step: Floats) -> Floats:
        """(S,) by how much χ² falls in nearly every moment, if after this step that sensor alone takes its best."""
        gradients = np.concatenate([each.gradients + each.couplings @ step for each in self._window])[..., None]
        curvatures = np.concatenate([each.curvatures for each in self._window])
        information = _INDEPENDENT * curvatures.mean(axis=0) + np.eye(6)
        steps = -np.linalg.solve(information, _INDEPENDENT * gradients.mean(axis=0))
        falls = -np.sum(steps * (2 * gradients + curvatures @ steps), axis=(2, 3))
        return np.percentile(falls, _DOUBTED, axis=0)
