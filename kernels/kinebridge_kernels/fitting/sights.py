"""A camera's sights of whole sequences, as the network's features."""

from kinebridge_kernels.jit import Floats, Singles, kernel
from kinebridge_kernels.priors.view_features import Sight, Sketch, ViewHistory, encode_view


@kernel
def encode_sights(
    sketch: Sketch,
    heights: Floats,
    steps: Floats,
    sights: Sight,
    history: ViewHistory,
    features_out: Singles,
    headings_out: Floats,
    axes_out: Floats,
) -> None:
    """`encode_view` for B sequences of T pictures. `axes_out` (B, T, 3, 3) are those of the turned camera."""
    for row in range(len(steps)):
        for t, h in enumerate(steps[row]):
            sight = Sight(sights.rays[row, t], sights.depths[row, t])
            headings_out[row, t] = encode_view(sketch, heights[row], h, sight, history, features_out[row, t])
            for i in range(3):
                for j in range(3):
                    axes_out[row, t, i, j] = history.axes[i, j]
