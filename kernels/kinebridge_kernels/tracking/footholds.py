"""What each foot stands on, so that stairs and slopes are descended.

On level ground a foot's height tells whether it is down. On a descent the swinging foot is the lower one, and its
height tells nothing. So a foot that has borne the body keeps its foothold, and one below it lands only when it stops.
"""

import math
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Floats, kernel

_STANDING = 0.5  # body weights on a foot, which show that there is something under it
_LANDED = 0.08  # body weights
_STEP_DOWN = 0.03  # m below the other foot's foothold
_SINKING = 0.15  # m/s, above which a foot is still on its way down. A shoe that has landed gives more slowly
_BRAKING = 1.2  # body weights, which the bent upper leg does not supply alone


class Footholds(NamedTuple):
    """Pairs are left, then right."""

    heights: Floats  # (2,) m of what the foot has stood on since it last moved; −∞ if it has not
    loads: Floats  # (2,) body weights in the last frame
    sinking: Floats  # (2,) m/s at which its lowest point came down to where it is

    @staticmethod
    def allocate() -> "Footholds":
        return Footholds(heights=np.full(2, -np.inf), loads=np.zeros(2), sinking=np.zeros(2))


@kernel
def update_foothold(foot: int, sole: float, load: float, is_slow: bool, footholds: Footholds) -> None:
    """`sole` is the height of the foot's lowest point. A foothold never rises, or it would follow a slow lift."""
    footholds.loads[foot] = load
    if not is_slow:
        footholds.heights[foot] = -math.inf
    elif footholds.heights[foot] > -math.inf:
        footholds.heights[foot] = min(footholds.heights[foot], sole)
    elif load > _STANDING:
        footholds.heights[foot] = sole


@kernel
def is_reaching_down(foot: int, sole: float, footholds: Footholds) -> bool:
    """Whether this foot is below the other's foothold, and has yet to find one of its own."""
    has_landed = footholds.heights[foot] > -math.inf or footholds.loads[foot] > _LANDED
    return not has_landed and sole < footholds.heights[1 - foot] - _STEP_DOWN


@kernel
def is_above_its_step(foot: int, sole: float, footholds: Footholds) -> bool:
    """A foot has reached the lower step when it stops sinking, or when the body's fall is braked."""
    is_sinking = footholds.sinking[foot] > _SINKING
    is_braked = footholds.loads[1 - foot] > _BRAKING
    return is_reaching_down(foot, sole, footholds) and is_sinking and not is_braked
