"""Noise that changes smoothly."""

import numpy as np

from kinebridge_kernels.jit import Floats


def wander(times: Floats, shape: tuple[int, ...], slowest: float, rng: np.random.Generator) -> Floats:
    """(B, T, *shape) smooth noise of unit spread, at `slowest` to ten times that many rad/s."""
    each = (len(times), 1, *shape)
    speeds = slowest * 10 ** rng.random(each, np.float32)
    phases = 2 * np.pi * rng.random(each, np.float32)
    seconds = times.reshape(*times.shape, *[1] * len(shape)).astype(np.float32)
    return np.float32(2**0.5) * np.sin(seconds * speeds + phases)
