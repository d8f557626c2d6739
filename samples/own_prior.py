"""Solve a take with a prior of your own. Usage: python own_prior.py sensors.csv [setup.toml]"""

import sys

import numpy as np

import kinebridge as kb


class StraightJoints:
    """Expects the T-pose, and knows only that spines are stiff and knees are hinges."""

    def __init__(self) -> None:
        spread = np.full((len(kb.JOINTS), 3), 0.5)  # rad, about X, Y and Z
        spread[: kb.JOINTS.index("skull")] = 0.15
        for side in ("left", "right"):
            spread[kb.JOINTS.index(f"{side}_clavicle")] = 0.05
            spread[kb.JOINTS.index(f"{side}_knee")] = 0.8, 0.03, 0.03
        identity = np.tile([1.0, 0.0, 0.0, 0.0], (len(kb.JOINTS), 1))
        self._estimate = kb.Estimate(identity, np.diag(spread.ravel() ** -2))

    def estimate(self, evidence: kb.Evidence) -> kb.Estimate:
        return self._estimate


if len(sys.argv) < 2:
    sys.exit(__doc__)
found = kb.calibrate(kb.read_take(sys.argv[1]), kb.read_setup(sys.argv[2]) if len(sys.argv) > 2 else None)
tracker = kb.Tracker(found.body, found.sensors, StraightJoints(), floor=found.floor)
misses = [tracker.step(observations).residuals[:, 0].max() for observations in found.take]
print(f"{len(misses)} frames; the worst marker is missed by {100 * np.mean(misses):.2f} cm on average")
