"""What a prior may know of the motion, beyond the pose."""

from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Floats

PELVIS_SPREAD, VELOCITY_SPREAD = range(2)


class Hints(NamedTuple):
    pelvis: Floats  # (4,) its orientation in the world
    velocity: Floats  # (3,) m/s, of the pelvis in the world
    spreads: Floats  # (2,) rad and m/s: how far off those two may be. Infinite if the prior gives no hints
    rates: Floats  # (23, 3) rad/s: each segment's turning against its parent, in its own axes
    stillness: (
        Floats  # (4,) the chance that the left ankle, the left ball, the right ankle and the right ball are at rest
    )

    @staticmethod
    def allocate(bodies: int = 23) -> "Hints":
        return Hints(np.array([1.0, 0, 0, 0]), np.zeros(3), np.full(2, np.inf), np.zeros((bodies, 3)), np.zeros(4))
