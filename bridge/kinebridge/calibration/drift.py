"""The headings of IMUs as they drift: a Kalman filter on the evidence that refines the rest of the calibration."""

import numpy as np

from kinebridge.calibration.estimate import Estimate, Findings, posterior
from kinebridge_kernels.jit import Flags, Floats, Ints

_RATE_SPREAD = np.radians(4) / 60  # rad/s
_RATE_WANDER = np.radians(0.5) / 60 / np.sqrt(60)  # rad/s/√s
_WANDER = np.radians(0.5) / np.sqrt(60)  # rad/√s
_WEIGHT = 0.35  # of a moment that fits exactly, as the next has much the same errors
_HABIT = 0.15  # rad by which one person's limbs always seem turned


class Drift:
    """Owns the mean and covariance of a copy of all the unknowns, then of each heading's drift, and of its rate.

    A person who always stands with their toes out has not drifted. The copy takes up whatever has been so from the
    start, when no heading had drifted yet, so that only a change counts.
    """

    def __init__(self, anchor: Estimate) -> None:
        self._columns = anchor.figure.columns
        sensors = len(self._columns.headings)
        self._drifts, self._rates = self._columns.size + np.arange(2 * sensors).reshape(2, sensors)
        self._mean = np.zeros(self._columns.size + 2 * sensors)
        self._covariance = np.zeros((len(self._mean), len(self._mean)))
        self._covariance[self._rates, self._rates] = _RATE_SPREAD**2
        self.start_again(anchor)

    def start_again(self, anchor: Estimate) -> None:
        """Findings are now of steps from this estimate. The drift so far is kept."""
        size = self._columns.size
        self._mean[:size] = 0
        self._covariance[:size] = self._covariance[:, :size] = 0
        self._covariance[:size, :size] = anchor.covariance
        self._covariance[self._columns.headings, self._columns.headings] = _HABIT**2

    def follow(self, findings: Findings, trust: Floats, added: Floats, drifting: Flags, seconds: float) -> Floats:
        """Each sensor's heading, so many seconds after the last. `added` (M, S) are those that the readings had."""
        if drifting.any():
            self._predict(seconds, np.flatnonzero(drifting.any(axis=0)))
            by_drift = findings.slopes[..., self._columns.headings] * drifting[:, None]
            misses = findings.misses - np.einsum("mrs,ms->mr", by_drift, added)
            whole = Findings(misses, np.dstack([findings.slopes, by_drift, np.zeros_like(by_drift)]))
            step, self._covariance = posterior(self._covariance, whole.after(self._mean).weighed(_WEIGHT * trust))
            self._mean += step
        return self._mean[self._drifts]

    def _predict(self, seconds: float, drifting: Ints) -> None:
        drifts = self._drifts[drifting]
        rates = self._rates[drifting]
        transition = np.eye(len(self._mean))
        transition[drifts, rates] = seconds
        self._mean = transition @ self._mean
        self._covariance = transition @ self._covariance @ transition.T
        self._covariance[drifts, drifts] += _WANDER**2 * seconds
        self._covariance[rates, rates] += _RATE_WANDER**2 * seconds
