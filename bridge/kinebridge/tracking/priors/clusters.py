"""The nearest poses of a clustered motion database (Andrews et al. 2016, section 3)."""

import numpy as np

from kinebridge.body.body import Body
from kinebridge.tracking.priors.library import PoseLibrary, shipped_library
from kinebridge.tracking.priors.prior import Estimate, Evidence
from kinebridge_kernels.dynamics.model import Posture
from kinebridge_kernels.jit import prepare
from kinebridge_kernels.priors.neighbours import PoseIndex, blend_nearest, index_poses
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import JOINTS, SEGMENTS, pair, split_side

NEIGHBOURS = 48

# Weights in the squared distance. Positions are in statures; axes are unit vectors.
_SENSED_POSITION = 1.0
_SENSED_AXES = {"hand": 0.0, "foot": 0.005}
_OTHER_SENSED_AXES = 0.02
_PREDICTED_POSITION = 0.02  # of the knees: keeps the choice close to the last pose


class ClusterPrior:
    """Compares the stored poses on this performer's own body, so it serves any size and any set of sensors."""

    def __init__(self, body: Body, library: PoseLibrary | None = None, continuity: float = 1.0) -> None:
        library = library or shipped_library()
        weights = np.zeros((len(SEGMENTS), 3))
        weights[:, 0] = _SENSED_POSITION / body.height**2
        weights[:, 1] = [_SENSED_AXES.get(split_side(name)[1], _OTHER_SENSED_AXES) for name in SEGMENTS]
        weights[pair("shin"), 2] = continuity * _PREDICTED_POSITION / body.height**2
        turns = np.ascontiguousarray(library.poses[:, 1:]).reshape(len(library.poses), -1)
        self._index = PoseIndex.allocate(turns, weights, NEIGHBOURS)
        index_poses(body.model, quat.exp(library.poses[:, 0]), Posture.allocate(len(SEGMENTS)), self._index)
        self._estimate = Estimate(quat.identities(len(JOINTS)), library.precision)
        standing = body.humanoid.pivots, quat.identities(len(SEGMENTS)), np.ones((len(SEGMENTS), 3), bool)
        self._blend = prepare(blend_nearest, self._index, *standing, self._estimate.rotations)

    def estimate(self, evidence: Evidence) -> Estimate:
        self._blend(self._index, evidence.positions, evidence.orientations, evidence.sensed, self._estimate.rotations)
        return self._estimate
