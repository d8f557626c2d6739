"""Poses at other times than they were sampled at."""

import numpy as np

from kinebridge_kernels.jit import Floats, Ints
from kinebridge_retarget import quaternions as quat


def interpolate(times: Floats, roots: Floats, rotations: Floats, wanted: Floats) -> tuple[Floats, Floats]:
    """Root positions (F, 3) and rotations (F, J, 4) at the `wanted` times. `times` may repeat."""
    before, after, share = key_spans(times, wanted)
    places = roots[before] + share[:, None] * (roots[after] - roots[before])
    return places, quat.slerp(rotations[before], rotations[after], share[:, None])


def key_spans(times: Floats, wanted: Floats) -> tuple[Ints, Ints, Floats]:
    """The keys before and after each wanted time, and the share of the way between them."""
    before = np.clip(np.searchsorted(times, wanted, side="right") - 1, 0, len(times) - 1)
    after = np.minimum(before + 1, len(times) - 1)
    return before, after, np.clip((wanted - times[before]) / np.maximum(times[after] - times[before], 1e-12), 0, 1)


def hermite(start: Floats, leaving: Floats, end: Floats, arriving: Floats, share: Floats) -> Floats:
    """A cubic with these values at its ends, and these slopes per whole span."""
    rest = 1 - share
    return rest**2 * ((1 + 2 * share) * start + share * leaving) + share**2 * ((1 + 2 * rest) * end - rest * arriving)
