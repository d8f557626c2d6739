"""How far off each segment may be. Variances spread along the tree from the sensors, through the prior's joints."""

import math

from kinebridge_kernels.dynamics.model import Model
from kinebridge_kernels.jit import Floats, kernel
from kinebridge_kernels.maths.vectors import fill, inner
from kinebridge_kernels.tracking.sensors import ORIENTATION, POSITION, Sensors

HALF_SURE = 0.05, 0.35  # m and rad of doubt that each halve a segment's confidence
_ALONE = 6.0  # a joint's variance on its own, over that with all others held


@kernel
def rate_segments(
    model: Model, sensors: Sensors, precision: Floats, energy: float, scratch: Floats, confidences_out: Floats
) -> None:
    """`scratch` is (B, 6). With no position sensor, places count from the pelvis."""
    fill(scratch, 0.0)
    turns = scratch[:, 0]  # 1/rad²: what is known of each body's orientation
    places = scratch[:, 1]  # 1/m²: and of its position
    links = scratch[:, 2]  # the variance that its joint adds
    upward = scratch[:, 3]
    for sensor, body in enumerate(sensors.bodies):
        for channel in range(2):
            if sensors.valid[sensor, channel]:
                variance = energy / sensors.stiffness[sensor, channel] + sensors.residuals[sensor, channel] ** 2
                information = turns if channel == ORIENTATION else places
                information[body] += 1 / variance
    for body in range(1, len(links)):
        for dof in range(3 * body - 3, 3 * body):
            links[body] += _ALONE / max(precision[dof, dof], 1.0)
    _spread_along(model, links, upward, turns)
    for body in range(1, len(links)):
        links[body] = inner(model.offsets[body], model.offsets[body]) / (turns[model.parents[body]] + 0.1)
    if not places.any():
        places[0] = 1e6
    _spread_along(model, links, upward, places)
    for body in range(len(links)):
        doubt = 1 / (places[body] * HALF_SURE[POSITION] ** 2 + 1e-9)
        doubt += 1 / (turns[body] * HALF_SURE[ORIENTATION] ** 2 + 1e-9)
        confidences_out[body] = 1 / (1 + doubt) if math.isfinite(doubt) else 0.0


@kernel
def _spread_along(model: Model, links: Floats, upward: Floats, information: Floats) -> None:
    """Gaussian belief propagation for one number a body, whose difference from its parent's has variance `links`."""
    for body in range(len(links) - 1, 0, -1):
        upward[body] = information[body] / (1 + information[body] * links[body])
        information[model.parents[body]] += upward[body]
    for body in range(1, len(links)):
        others = information[model.parents[body]] - upward[body]
        information[body] += others / (1 + others * links[body])
