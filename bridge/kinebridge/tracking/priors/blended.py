"""A version 1 network and the nearest poses together. Alone, such a network is poor where sensors are many."""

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
    """Owns one prior of each kind, and their mean. The hints of the motion are the network's."""

    def __init__(self, body: Body, weights: Weights) -> None:
        self._network = LearnedPrior(body, weights)
        self._clusters = ClusterPrior(body)
        self._rotations = rotations = quat.identities(len(JOINTS))
        self._precision = precision = np.eye(DOFS)
        self._average = prepare(average_estimates, rotations, precision, rotations, precision, rotations, precision)

    def reverse(self) -> None:
        self._network.reverse()

    def estimate(self, evidence: Evidence) -> Estimate:
        learned = self._network.estimate(evidence)
        nearest = self._clusters.estimate(evidence)
        self._average(
            learned.rotations, learned.precision, nearest.rotations, nearest.precision, self._rotations, self._precision
        )
        return Estimate(self._rotations, self._precision, learned.hints)
