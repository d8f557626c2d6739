"""The baseline of Andrews et al. 2016: pseudo-inverse IK, with the prior in the sensors' null space."""

import numpy as np

from kinebridge import Tracker
from kinebridge_kernels.dynamics.kinematics import integrate
from kinebridge_kernels.dynamics.rows import row_jacobian
from kinebridge_kernels.tracking import step

CUTOFF = 0.01  # of the largest singular value; without it a straight knee throws the leg about
LONGEST_STEP = 0.5  # rad


class PseudoInverseIk(Tracker):
    """Starts as the tracker does. Then each frame is q ← q + J⁺φ + (I − J⁺J)(prior − q), with no physics."""

    def _follow(self, h):
        solver, model = self._solver, self.body.model
        data = solver.data
        data.system.velocity[:] = data.spring.slack[:] = data.sensors.gaps[:] = 0
        solver.consult_prior(0.0)
        solver.advance(h, step.CONSTRAINTS, solver.gains._replace(moving=False))
        jacobian = np.zeros((data.rows.used[0], len(data.system.velocity)))
        for row, out in enumerate(jacobian):
            row_jacobian(model.parents, data.predicted.axes, data.rows, row, out)
        toward_prior = np.concatenate([np.zeros(6), -data.spring.errors])
        missing = data.rows.errors[: len(jacobian)] - jacobian @ toward_prior
        change = toward_prior + np.linalg.pinv(jacobian, CUTOFF) @ missing
        integrate(model, data.posture, change, min(1.0, LONGEST_STEP / np.abs(change).max()), data.posture)
