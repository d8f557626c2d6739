"""Poses at other times than they were sampled at."""

import numpy as np

from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat


def interpolate(times: Floats, roots: Floats, rotations: Floats, wanted: Floats) -> tuple[Floats, Floats]:
    """Root positions (F, 3) and rotations (F, J, 4) at the `wanted` times. `times` may repeat."""
    before = np.clip(np.searchsorted(times, wanted, side="right") - 1, 0, len(times) - 1)
    after = np.minimum(before + 1, len(times) - 1)
    share = np.clip((wanted - times[before]) / np.maximum(times[after] - times[before], 1e-12), 0, 1)[:, None]
    return roots[before] + share * (roots[after] - roots[before]), quat.slerp(
        rotations[before], rotations[after], share
    )
