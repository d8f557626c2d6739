"""One frame of the learned prior: encode, run the network, and turn its outputs into a pose and a motion."""

import math
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Floats, Singles, kernel
from kinebridge_kernels.maths.rotations import Quat, between, exp, inverse, log, multiply, put4, quat, rotate
from kinebridge_kernels.maths.vectors import AXES, UP, Vec3, add, blend_factor, clip, dot, fill, put3, scale, sub, vec3
from kinebridge_kernels.priors.features import History, Sites, encode
from kinebridge_kernels.priors.network import Activity, Layers, run_network
from kinebridge_kernels.tracking.hints import PELVIS_SPREAD, VELOCITY_SPREAD, Hints
from kinebridge_kernels.tracking.sensors import SegmentEvidence

# The network's outputs, in the frame of the heading. Spreads are logarithms.
DOFS = 66
TURNS, TURN_SPREADS = 0, DOFS  # rotation vectors
PELVIS = 2 * DOFS  # its X and Y axes
VELOCITY = PELVIS + 6  # sizes a second
SPREADS = VELOCITY + 3  # of those two
STILLNESS = SPREADS + 2  # log odds
OUTPUTS = STILLNESS + 4

_RATE_TIME = 0.02  # s over which the pose's rate of change is averaged
_DOUBT = 1.25  # on the stated spreads: a stranger is harder than the performers who were fitted


class Learner(NamedTuple):
    """One performer's network: its weights, which are shared, and its memory."""

    sites: Sites
    layers: Layers
    correlation: Floats  # (66, 66) the precision of errors that are divided by their spreads
    size: float  # m
    history: History
    activity: Activity
    features: Singles
    outputs: Singles


@kernel
def estimate_learned(
    learner: Learner,
    floor: float,
    h: float,
    evidence: SegmentEvidence,
    rotations_out: Floats,
    precision_out: Floats,
    hints_out: Hints,
) -> None:
    """An infinite step h starts afresh. The outputs must hold the last frame's."""
    steady = h < math.inf
    outputs = learner.outputs
    for site, segment in enumerate(learner.sites.segments):
        for channel in range(2):  # a sensor that comes or goes moves the estimate, not the body
            steady &= learner.history.seen[site, channel] == evidence.sensed[segment, channel]
    heading = encode(
        learner.sites,
        learner.size,
        floor,
        h,
        evidence.positions,
        evidence.orientations,
        evidence.accelerations,
        evidence.sensed,
        learner.history,
        learner.features,
    )
    run_network(learner.layers, h, learner.features, learner.activity, outputs)

    if h == math.inf:
        fill(hints_out.rates, 0.0)
    world = exp(scale(UP, heading))
    share = blend_factor(h, _RATE_TIME) if steady else 0.0
    _put_turn(
        multiply(world, _from_axes(_read(outputs, PELVIS), _read(outputs, PELVIS + 3))),
        h,
        share,
        hints_out.pelvis,
        hints_out.rates[0],
    )
    for joint in range(len(rotations_out)):
        _put_turn(exp(_read(outputs, TURNS + 3 * joint)), h, share, rotations_out[joint], hints_out.rates[joint + 1])
    put3(hints_out.velocity, scale(rotate(world, _read(outputs, VELOCITY)), learner.size))
    hints_out.spreads[PELVIS_SPREAD] = _spread(outputs[SPREADS])
    hints_out.spreads[VELOCITY_SPREAD] = _spread(outputs[SPREADS + 1]) * learner.size
    for point in range(len(hints_out.stillness)):
        hints_out.stillness[point] = 1 / (1 + math.exp(-outputs[STILLNESS + point]))

    for i in range(DOFS):
        outputs[TURN_SPREADS + i] = 1 / _spread(outputs[TURN_SPREADS + i])
    for i in range(DOFS):
        firmness = outputs[TURN_SPREADS:]
        row = learner.correlation[i]
        out = precision_out[i]
        for j in range(DOFS):
            out[j] = row[j] * firmness[i] * firmness[j]


@kernel
def average_estimates(
    rotations: Floats,
    precision: Floats,
    other_rotations: Floats,
    other_precision: Floats,
    rotations_out: Floats,
    precision_out: Floats,
) -> None:
    for joint in range(len(rotations)):
        turn = quat(rotations[joint])
        apart = log(multiply(inverse(turn), quat(other_rotations[joint])))
        put4(rotations_out[joint], multiply(turn, exp(scale(apart, 0.5))))
    for i in range(DOFS):
        for j in range(DOFS):
            precision_out[i, j] = (precision[i, j] + other_precision[i, j]) / 2


@kernel
def _read(outputs: Singles, start: int) -> Vec3:
    return np.float64(outputs[start]), np.float64(outputs[start + 1]), np.float64(outputs[start + 2])


@kernel
def _spread(logarithm: float) -> float:
    return _DOUBT * math.exp(clip(logarithm, -5.5, 1.0))


@kernel
def _put_turn(turn: Quat, h: float, share: float, turn_out: Floats, rate_out: Floats) -> None:
    rate = scale(log(multiply(inverse(quat(turn_out)), turn)), 1 / h)
    put3(rate_out, add(vec3(rate_out), scale(sub(rate, vec3(rate_out)), share)))
    put4(turn_out, turn)


@kernel
def _from_axes(left: Vec3, up: Vec3) -> Quat:
    tilt = between(UP, up)
    local = rotate(inverse(tilt), left)
    return multiply(tilt, exp(scale(UP, math.atan2(-dot(local, AXES[2]), dot(local, AXES[0])))))
