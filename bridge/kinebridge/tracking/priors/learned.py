"""A small recurrent network as the prior, for any set of sensors (docs/priors.md)."""

import math

import numpy as np

from kinebridge.body.body import Body
from kinebridge.tracking.priors.encoding import KNOWN_SITES, PROPORTIONS, READINGS, clearance, proportions, size_of
from kinebridge.tracking.priors.prior import Estimate, Evidence, HintedEstimate
from kinebridge.tracking.priors.weights import Weights, shipped_weights
from kinebridge_kernels.binding import Later, bind
from kinebridge_kernels.jit import Floats
from kinebridge_kernels.priors.features import History
from kinebridge_kernels.priors.learned import DOFS, PADDED_DOFS, Learner, estimate_learned
from kinebridge_kernels.tracking.hints import Hints
from kinebridge_kernels.tracking.sensors import SegmentEvidence
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import JOINTS, PARENTS, SEGMENTS

LONGEST_STEP = 0.25  # s: after a longer gap its memory is of no use
_RUN_IN = (0.1,) * 20  # s: it is shown the first readings until it settles, or the body would start with a twitch


class LearnedPrior:
    """Owns the network's memory and the estimate that it writes into.

    It sees only the sensors, never the tracker's pose, so an error cannot feed on itself.
    """

    def __init__(self, body: Body, weights: Weights | None = None) -> None:
        weights = weights or shipped_weights()
        self._learner = new_learner(body, weights)
        self._history = History.allocate(len(KNOWN_SITES.segments), weights.recall)
        size = self._learner.size[0]
        # It has learned with bare feet, so thick soles raise its floor.
        self._soles = float(size * clearance(body.humanoid.pivots / size)) if weights.version > 1 else 0.0
        self.write_into(blank_estimate())

    def write_into(self, estimate: HintedEstimate) -> None:
        """It starts afresh, and gives its estimates in these arrays, which saves a tracker from copying them."""
        estimate.rotations[:] = quat.IDENTITY
        self._estimate = Estimate(*estimate)
        self._time = -math.inf
        floor = h = Later(0.0)
        seen = Later(SegmentEvidence.allocate(len(SEGMENTS)))
        self._run = bind(estimate_learned, self._learner, KNOWN_SITES, floor, h, seen, self._history, *estimate)

    def reshape(self, bones: Floats) -> None:
        """The performer's bones (23, 3) have been measured anew."""
        self._learner.size[0] = size_of(bones)
        self._learner.features[READINGS:-1] = proportions(bones)

    def reverse(self) -> None:
        """From now on, the evidence is of a motion played backwards."""
        self._learner.features[-1] = 1.0
        self._time = -math.inf

    def estimate(self, evidence: Evidence) -> Estimate:
        h = evidence.time - self._time
        self._time = evidence.time
        if 0 < h <= LONGEST_STEP:
            self._step(evidence, h)
        elif h != 0:
            for step in (math.inf, *_RUN_IN):
                self._step(evidence, step)
        return self._estimate

    def _step(self, evidence: Evidence, h: float) -> None:
        seen = SegmentEvidence(evidence.positions, evidence.orientations, evidence.accelerations, evidence.sensed)
        self._run(evidence.floor + self._soles, h, seen)


def new_learner(body: Body, weights: Weights) -> Learner:
    """Any network's features end with the body's proportions and the direction of time."""
    features = np.zeros(weights.inputs, np.float32)
    features[-1 - PROPORTIONS : -1] = proportions(body.model.offsets)
    return Learner(
        parents=PARENTS,
        layers=weights.layers,
        whitenings=weights.packed_whitenings,
        gives_turns=weights.version == 1,
        size=np.array([size_of(body.model.offsets)]),
        activity=weights.new_activity(),
        features=features,
        outputs=np.zeros(weights.outputs, np.float32),
        paces=np.ones(len(SEGMENTS)),
        mixture=np.zeros_like(weights.packed_whitenings[0]),
        whitening=np.zeros((DOFS, PADDED_DOFS), np.float32),
        rows=np.zeros((3, PADDED_DOFS), np.float32),
        orientations=quat.identities(len(SEGMENTS)),
    )


def blank_estimate() -> HintedEstimate:
    return HintedEstimate(quat.identities(len(JOINTS)), np.eye(DOFS), Hints.allocate())
