"""The prior for one camera: its network's step at each picture, and its merging with another prior at each frame."""

import math

from kinebridge_kernels.jit import Floats, kernel
from kinebridge_kernels.maths.cholesky import factorise, solve
from kinebridge_kernels.maths.rotations import exp, inverse, log, multiply, put4, quat
from kinebridge_kernels.maths.vectors import Vec3, add, blend_factor, inner, norm, put3, scale, sub, vec3
from kinebridge_kernels.priors.learned import DOFS, Learner, estimate_from_features
from kinebridge_kernels.priors.view_features import CONFIDENCE, Sight, Sketch, ViewHistory, encode_view
from kinebridge_kernels.tracking.hints import PELVIS_SPREAD, VELOCITY_SPREAD, Hints

_RATE_TIME = 0.04  # s over which the pose's rate of change is averaged
_FIRMNESS = 0.6  # of the stated precision: a real detector is harder than the simulated one that it was fitted to
_PLANTED = 0.5  # the chance of rest from which a foot is held fast. A picture seldom makes that sure
_UNSEEN_LAG = 0.8  # s
_PRESENCE_TIME = 0.08  # s over which a keypoint's being seen is averaged
_TRAVELLING = 0.3  # m/s
_CAMERAS_SAY = 3.0  # in whether a foot is still, against the other prior's


@kernel
def estimate_filmed(
    learner: Learner,
    sketch: Sketch,
    height: float,
    h: float,
    sight: Sight,
    history: ViewHistory,
    rotations_out: Floats,
    precision_out: Floats,
    hints_out: Hints,
) -> None:
    """`height` is the camera's over the floor in metres, or NaN. The outputs must hold the last picture's."""
    heading = encode_view(sketch, height / learner.size[0], h, sight, history, learner.features)
    _pace_unseen_joints(sketch, h, sight, norm(vec3(hints_out.velocity)), history.presence, learner.paces)
    share = blend_factor(h, _RATE_TIME) if h < math.inf else 0.0
    estimate_from_features(learner, heading, h, share, rotations_out, precision_out, hints_out)


@kernel
def _pace_unseen_joints(
    sketch: Sketch, h: float, sight: Sight, speed: float, presence: Floats, paces_out: Floats
) -> None:
    """What the network says of a limb outside the picture wavers with every error in it, so that is followed slowly.

    Not while the performer travels, as the legs must then keep up.
    """
    for point, ray in enumerate(sight.rays):
        presence[point] += blend_factor(h, _PRESENCE_TIME) * ((ray[CONFIDENCE] > 0) - presence[point])
    lag = _UNSEEN_LAG / (1 + (speed / _TRAVELLING) ** 4)
    for segment, witness in enumerate(sketch.witnesses):
        paces_out[segment] = blend_factor(h, lag * (1 - presence[witness]) + 1e-6)


@kernel
def carry_forward(
    rotations: Floats,
    precision: Floats,
    hints: Hints,
    age: float,
    rotations_out: Floats,
    precision_out: Floats,
    hints_out: Hints,
) -> None:
    """A picture's estimate, `age` seconds later, as the tracker takes it."""
    for joint in range(len(rotations)):
        put4(rotations_out[joint], multiply(quat(rotations[joint]), exp(scale(vec3(hints.rates[joint + 1]), age))))
    put4(hints_out.pelvis, multiply(quat(hints.pelvis), exp(scale(vec3(hints.rates[0]), age))))
    put3(hints_out.velocity, vec3(hints.velocity))
    for segment in range(len(hints.rates)):
        put3(hints_out.rates[segment], vec3(hints.rates[segment]))
    for i in range(len(hints.spreads)):
        hints_out.spreads[i] = hints.spreads[i]
    for i in range(len(hints.stillness)):
        hints_out.stillness[i] = min(hints.stillness[i] / _PLANTED, 1.0)
    for i in range(DOFS):
        for j in range(DOFS):
            precision_out[i, j] = _FIRMNESS * precision[i, j]


@kernel
def merge_poses(
    other_rotations: Floats,
    other_precision: Floats,
    other_weight: float,
    weight: float,
    scratch: Floats,
    rotations: Floats,
    precision: Floats,
) -> None:
    """The product of two weighted Gaussians, in place of the second: Λ = a Λ₁ + b Λ₂, and e = Λ⁻¹ a Λ₁ e₁.

    `scratch` is (68, 66).
    """
    factor = scratch[:DOFS]
    apart = scratch[DOFS]
    step = scratch[DOFS + 1]
    for joint in range(len(rotations)):
        put3(apart[3 * joint :], log(multiply(inverse(quat(rotations[joint])), quat(other_rotations[joint]))))
    for i in range(DOFS):
        step[i] = other_weight * inner(other_precision[i], apart)
        for j in range(DOFS):
            precision[i, j] = factor[i, j] = weight * precision[i, j] + other_weight * other_precision[i, j]
    factorise(factor)
    solve(factor, step)
    for joint in range(len(rotations)):
        put4(rotations[joint], multiply(quat(rotations[joint]), exp(vec3(step[3 * joint :]))))


@kernel
def merge_hints(other: Hints, other_weight: float, weight: float, hints: Hints) -> None:
    """Each by its precision, in place of the second."""
    share = _merge_spreads(other.spreads[PELVIS_SPREAD], other_weight, weight, hints.spreads[PELVIS_SPREAD:])
    apart = log(multiply(inverse(quat(hints.pelvis)), quat(other.pelvis)))
    put4(hints.pelvis, multiply(quat(hints.pelvis), exp(scale(apart, share))))

    share = _merge_spreads(other.spreads[VELOCITY_SPREAD], other_weight, weight, hints.spreads[VELOCITY_SPREAD:])
    put3(hints.velocity, _between(vec3(hints.velocity), vec3(other.velocity), share))

    share = other_weight / (other_weight + weight)
    for segment in range(len(hints.rates)):
        put3(hints.rates[segment], _between(vec3(hints.rates[segment]), vec3(other.rates[segment]), share))
    share = other_weight / (other_weight + _CAMERAS_SAY * weight)
    for point in range(len(hints.stillness)):
        hints.stillness[point] += share * (other.stillness[point] - hints.stillness[point])


@kernel
def _merge_spreads(other: float, other_weight: float, weight: float, spread: Floats) -> float:
    """Returns the other's share."""
    others = other_weight / other**2
    total = others + weight / spread[0] ** 2
    spread[0] = total**-0.5
    return others / total


@kernel
def _between(start: Vec3, end: Vec3, share: float) -> Vec3:
    return add(start, scale(sub(end, start), share))
