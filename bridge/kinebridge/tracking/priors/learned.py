"""A small recurrent network as the prior, for any set of sensors (docs/priors.md)."""

import math

import numpy as np

from kinebridge.body.body import Body
from kinebridge.tracking.priors.encoding import FEATURES, KNOWN_SITES, READINGS, proportions, size_of
from kinebridge.tracking.priors.prior import Estimate, Evidence
from kinebridge.tracking.priors.weights import Weights, shipped_weights
from kinebridge_kernels.jit import prepare
from kinebridge_kernels.priors.features import History
from kinebridge_kernels.priors.learned import DOFS, OUTPUTS, Learner, estimate_learned
from kinebridge_kernels.tracking.hints import Hints
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import JOINTS, SEGMENTS

_LONGEST_STEP = 0.25  # s: after a longer gap its memory is of no use
_RUN_IN = (0.1,) * 20  # s: it is shown the first readings until it settles, or the body would start with a twitch


class LearnedPrior:
    """It sees only the sensors, never the tracker's pose, so an error cannot feed on itself."""

    def __init__(self, body: Body, weights: Weights | None = None) -> None:
        weights, offsets = weights or shipped_weights(), body.model.offsets
        features, outputs = np.zeros(FEATURES, np.float32), np.zeros(OUTPUTS, np.float32)
        features[READINGS:-1] = proportions(offsets)
        state = History.allocate(len(KNOWN_SITES.segments)), weights.new_activity(), features, outputs
        self._learner = Learner(KNOWN_SITES, weights.layers, weights.correlation, float(size_of(offsets)), *state)
        self._outputs = quat.identities(len(JOINTS)), np.eye(DOFS), Hints.allocate()
        self._estimate, self._time = Estimate(*self._outputs), -math.inf
        seen = np.zeros((len(SEGMENTS), 3)), quat.identities(len(SEGMENTS))
        self._run = prepare(estimate_learned, self._learner, 0.0, 0.0, *seen, seen[0], seen[0] > 0, *self._outputs)

    def reverse(self) -> None:
        """From now on, the evidence is of a motion played backwards."""
        self._learner.features[-1], self._time = 1.0, -math.inf

    def estimate(self, evidence: Evidence) -> Estimate:
        if h := evidence.time - self._time:
            self._time, h = evidence.time, h if 0 < h <= _LONGEST_STEP else math.inf
            seen = evidence.positions, evidence.orientations, evidence.accelerations, evidence.sensed
            for step in (h, *_RUN_IN) if h == math.inf else (h,):
                self._run(self._learner, evidence.floor, step, *seen, *self._outputs)
        return self._estimate
