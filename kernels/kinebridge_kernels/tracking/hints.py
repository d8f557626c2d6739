"""What a prior may know of the motion, beyond the pose."""

import math
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Floats, helper

PELVIS_SPREAD, VELOCITY_SPREAD = range(2)


class Hints(NamedTuple):
    """A prior's view of the pelvis, of the joints' rates and of the feet."""

    pelvis: Floats  # (4,) its orientation in the world
    velocity: Floats  # (3,) m/s, of the pelvis in the world
    spreads: Floats  # (2,) rad and m/s: how far off those two may be. Infinite if the prior gives no hints
    rates: Floats  # (23, 3) rad/s: each segment's turning against its parent, in its own axes
    stillness: Floats  # (4,) the chance of rest for the left ankle, left ball, right ankle and right ball

    @staticmethod
    def allocate(bodies: int = 23) -> "Hints":
        return Hints(
            pelvis=np.array([1.0, 0, 0, 0]),
            velocity=np.zeros(3),
            spreads=np.full(2, np.inf),
            rates=np.zeros((bodies, 3)),
            stillness=np.zeros(4),
        )


@helper
def are_given(hints: Hints) -> bool:
    return hints.spreads[PELVIS_SPREAD] != math.inf
