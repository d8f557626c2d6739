"""A detector may take a front for a back, and so swap left and right for a while. Nobody turns round that fast."""

from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Floats, Ints, kernel
from kinebridge_kernels.maths.vectors import add, blend_factor, dot, norm, put3, scale, sub, vec3
from kinebridge_kernels.vision.views import CONFIDENCE

_BROADSIDE = 0.5  # of its width that a girdle must have shown. From the side, the detector is believed
_MEMORY = 0.04  # s
_LONGEST_STEP = 0.15  # s in which nobody turns round
_LONGEST_FLIP = 1.0  # s


class Girdles(NamedTuple):
    """For each limb, as `Views` counts them, the two keypoints that show which way round it is."""

    pairs: Ints  # (L, 2) left and right
    widths: Floats  # (L,) m
    across: Floats  # (L, 3) from right to left in the last pictures, in widths
    credits: Floats  # (L,) s for which that is still kept against the detector

    @staticmethod
    def allocate(pairs: Ints, widths: Floats) -> "Girdles":
        return Girdles(pairs, widths, np.zeros((len(pairs), 3)), np.zeros(len(pairs)))


@kernel
def undo_flips(
    mirrors: Ints, limbs: Ints, distance: float, h: float, girdles: Girdles, rays: Floats, depths: Floats
) -> None:
    """Swap back each limb whose girdle has reversed. A detector that insists for longer than it agreed is believed.

    A girdle that looks too narrow to tell goes with the one above it.
    """
    is_swapped = False
    for limb, width in enumerate(girdles.widths):
        left, right = rays[girdles.pairs[limb, 0]], rays[girdles.pairs[limb, 1]]
        if not (left[CONFIDENCE] and right[CONFIDENCE]) or h > _LONGEST_STEP:
            girdles.credits[limb] = 0.0
        before = vec3(girdles.across[limb])
        across = scale(sub(vec3(left), vec3(right)), distance / width)
        is_broadside = norm(before) > _BROADSIDE
        is_reversed = is_broadside and dot(across, before) < 0
        is_swapped = (is_reversed and girdles.credits[limb] > h) or (is_swapped and not is_broadside)
        if is_swapped:
            girdles.credits[limb] = max(girdles.credits[limb] - h, 0.0)
            across = scale(across, -1.0)
            _swap(mirrors, limbs, limb, rays, depths)
        elif is_reversed:
            girdles.credits[limb] = 0.0
            before = across
        else:
            girdles.credits[limb] = min(girdles.credits[limb] + 2 * min(h, _LONGEST_STEP), _LONGEST_FLIP)
        put3(girdles.across[limb], add(before, scale(sub(across, before), blend_factor(h, _MEMORY))))


@kernel
def _swap(mirrors: Ints, limbs: Ints, limb: int, rays: Floats, depths: Floats) -> None:
    for point, twin in enumerate(mirrors):
        if limbs[point] == limb and point < twin:
            depths[point], depths[twin] = depths[twin], depths[point]
            for k in range(4):
                rays[point, k], rays[twin, k] = rays[twin, k], rays[point, k]
