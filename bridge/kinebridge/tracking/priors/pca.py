"""The principal components of a pose library (Malleson et al. 2017, E_PP and E_PD)."""

import numpy as np

from kinebridge.tracking.priors.library import PoseLibrary, shipped_library
from kinebridge.tracking.priors.prior import Estimate, Evidence
from kinebridge_retarget import quaternions as quat

_KEPT_VARIANCE = 0.95


class PcaPrior:
    """The library's poses are k-means centres, so that common ones count no more than rare ones.

    With components M and their variances σ², the projection term is |(I − M Mᵀ) e|² over the mean variance that is left
    out, and the deviation term is |σ⁻¹ Mᵀ e|². `projection` and `deviation` weigh them.
    """

    def __init__(self, library: PoseLibrary | None = None, projection: float = 1.0, deviation: float = 1.0) -> None:
        poses = quat.exp((library or shipped_library()).poses[:, 1:])
        mean = quat.mean(poses)
        errors = quat.log(quat.relative(mean, poses)).reshape(len(poses), -1)
        variances, axes = (each[..., ::-1] for each in np.linalg.eigh(errors.T @ errors / len(poses)))
        self.components = kept = int(np.searchsorted(np.cumsum(variances) / variances.sum(), _KEPT_VARIANCE)) + 1
        weights = np.r_[
            deviation / variances[:kept], np.full(len(variances) - kept, projection / variances[kept:].mean())
        ]
        self._estimate = Estimate(mean, (axes * weights) @ axes.T)

    def estimate(self, evidence: Evidence) -> Estimate:
        return self._estimate
