"""The network and the nearest poses together. They err in different ways, so their mean is better than either."""

import numpy as np

from kinebridge.body.body import Body
from kinebridge.tracking.priors.clusters import ClusterPrior
from kinebridge.tracking.priors.learned import LearnedPrior
from kinebridge.tracking.priors.prior import Estimate, Evidence
from kinebridge.tracking.priors.weights import Weights
from kinebridge_kernels.jit import prepare
from kinebridge_kernels.priors.learned import DOFS, average_estimates
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import JOINTS


class BlendedPrior:
    def __init__(self, body: Body, weights: Weights | None = None) -> None:
        self.network, self._clusters = LearnedPrior(body, weights), ClusterPrior(body)
        self._mean = quat.identities(len(JOINTS)), np.eye(DOFS)
        self._average = prepare(average_estimates, *self._mean, *self._mean, *self._mean)

    def estimate(self, evidence: Evidence) -> Estimate:
        first, second = self.network.estimate(evidence), self._clusters.estimate(evidence)
        self._average(first.rotations, first.precision, second.rotations, second.precision, *self._mean)
        return Estimate(*self._mean, first.hints)
