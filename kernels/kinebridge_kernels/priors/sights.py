"""From the rays of any layout to the sights that the prior for one camera takes."""

import math

from kinebridge_kernels.jit import Floats, Ints, kernel
from kinebridge_kernels.priors.view_features import Sight, Sketch, apparent_scale


@kernel
def take_sight(sources: Ints, rays: Floats, sight_out: Sight) -> None:
    """`sources` has, for each keypoint that the network knows, its row of `rays` or −1."""
    for point, source in enumerate(sources):
        for k in range(4):
            sight_out.rays[point, k] = rays[source, k] if source >= 0 else 0.0


@kernel
def apparent_distances(
    sketch: Sketch, sources: Ints, rays: Floats, size: float, scratch: Sight, distances_out: Floats
) -> None:
    """Metres to each of the people with these rays (P, K, 4), were they all of this size."""
    for person in range(len(distances_out)):
        take_sight(sources, rays[person], scratch)
        distances_out[person] = size * math.exp(-apparent_scale(sketch, scratch.rays))
