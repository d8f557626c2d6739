"""One frame of the learned prior: encode, run the network, and turn its outputs into a pose and a motion."""

import math
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Floats, Ints, Singles, kernel
from kinebridge_kernels.maths.rotations import (
    Quat,
    about_up,
    exp,
    from_axes,
    inverse,
    log,
    multiply,
    put4,
    quat,
    rotate,
)
from kinebridge_kernels.maths.vectors import Vec3, add, blend_factor, clip, fill, put3, scale, sub, vec3
from kinebridge_kernels.priors.features import History, Sites, encode
from kinebridge_kernels.priors.network import Activity, Layers, run_network
from kinebridge_kernels.tracking.hints import PELVIS_SPREAD, VELOCITY_SPREAD, Hints
from kinebridge_kernels.tracking.sensors import ORIENTATION, POSITION, SegmentEvidence

# Where each of the network's outputs begins. They are in the frame of the heading, and spreads are logarithms.
DOFS = 66
PADDED_DOFS = 80  # whole vectors
AXES = 0  # each segment's X and Y
TURN_SPREADS = AXES + 6 * 23
VELOCITY = TURN_SPREADS + DOFS  # the pelvis's, in sizes a second
SPREADS = VELOCITY + 3  # of the pelvis's orientation and velocity
STILLNESS = SPREADS + 2  # log odds
SHARES = STILLNESS + 4  # of each whitening matrix, as logarithms

LEAST_LOG_SPREAD, MOST_LOG_SPREAD = -5.5, 1.0
_RATE_TIME = 0.02  # s over which the pose's rate of change is averaged
_DOUBT = 1.25  # on the stated spreads: a stranger is harder than the performers who were fitted


class Learner(NamedTuple):
    """One performer's network: its weights, which are shared, and its memory."""

    parents: Ints
    layers: Layers
    whitenings: Singles  # (K, 2211) lower triangles. Each makes errors independent, once divided by their spreads
    gives_turns: bool  # as version 1 does: a joint's rotation vector stands in place of its segment's X axis
    size: Floats  # (1,) m
    activity: Activity
    features: Singles
    outputs: Singles
    paces: Floats  # (23,) the share of the way to the network's turn that each joint's estimate goes. 1 for all of it
    mixture: Singles  # (2211,) scratch
    whitening: Singles  # (66, 80) scratch
    rows: Singles  # (3, 80) scratch
    orientations: Floats  # (23, 4) scratch


@kernel
def estimate_learned(
    learner: Learner,
    sites: Sites,
    floor: float,
    h: float,
    evidence: SegmentEvidence,
    history: History,
    rotations_out: Floats,
    precision_out: Floats,
    hints_out: Hints,
) -> None:
    """An infinite step h starts afresh. The outputs must hold the last frame's."""
    steady = h < math.inf and _has_the_same_sensors(sites, history, h, evidence)
    heading = encode(sites, learner.size[0], floor, h, evidence, history, learner.features)
    share = blend_factor(h, _RATE_TIME) if steady else 0.0
    estimate_from_features(learner, heading, h, share, rotations_out, precision_out, hints_out)


@kernel
def estimate_from_features(
    learner: Learner,
    heading: float,
    h: float,
    share: float,
    rotations_out: Floats,
    precision_out: Floats,
    hints_out: Hints,
) -> None:
    """The features are in the frame of this heading. The pose's change has this share in the running rates."""
    outputs = learner.outputs
    run_network(learner.layers, h, learner.features, learner.activity, outputs)

    if h == math.inf:
        fill(hints_out.rates, 0.0)
    world = about_up(heading)
    for segment, parent in enumerate(learner.parents):
        left = _read(outputs, AXES + 6 * segment)
        orientation = from_axes(left, _read(outputs, AXES + 6 * segment + 3))
        put4(learner.orientations[segment], orientation)
        if parent < 0:
            _put_turn(multiply(world, orientation), h, share, hints_out.pelvis, hints_out.rates[0])
            continue
        turn = exp(left) if learner.gives_turns else multiply(inverse(quat(learner.orientations[parent])), orientation)
        if learner.paces[segment] < 1:
            last = quat(rotations_out[segment - 1])
            turn = multiply(last, exp(scale(log(multiply(inverse(last), turn)), learner.paces[segment])))
        _put_turn(turn, h, share, rotations_out[segment - 1], hints_out.rates[segment])

    put3(hints_out.velocity, scale(rotate(world, _read(outputs, VELOCITY)), learner.size[0]))
    hints_out.spreads[PELVIS_SPREAD] = _spread(outputs[SPREADS])
    hints_out.spreads[VELOCITY_SPREAD] = _spread(outputs[SPREADS + 1]) * learner.size[0]
    for point in range(len(hints_out.stillness)):
        hints_out.stillness[point] = 1 / (1 + math.exp(-outputs[STILLNESS + point]))
    _mix_whitenings(learner.whitenings, outputs[SHARES : SHARES + len(learner.whitenings)], learner.mixture)
    _put_precision(learner, outputs[TURN_SPREADS:VELOCITY], precision_out)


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
def _has_the_same_sensors(sites: Sites, history: History, h: float, evidence: SegmentEvidence) -> bool:
    """A sensor that comes, goes or is forgotten moves the estimate, not the body."""
    recall = history.recall
    for site, segment in enumerate(sites.segments):
        for channel in (POSITION, ORIENTATION):
            age = history.ages[site, channel]
            if (age == 0) != evidence.sensed[segment, channel] or 0 < age <= recall < age + h:
                return False
    return True


@kernel
def _mix_whitenings(whitenings: Singles, log_shares: Singles, mixture_out: Singles) -> None:
    """W = Σ softmax(log_shares) W_k."""
    largest = log_shares[0]
    for each in log_shares:
        largest = max(largest, each)
    total = 0.0
    for each in log_shares:
        total += math.exp(each - largest)
    mixture_out[:] = 0
    for k, each in enumerate(log_shares):
        share = np.float32(math.exp(each - largest) / total)
        for i in range(len(mixture_out)):
            mixture_out[i] += share * whitenings[k, i]


@kernel
def _put_precision(learner: Learner, log_spreads: Singles, precision_out: Floats) -> None:
    """Λ = S⁻¹ Wᵀ W S⁻¹, for S the diagonal of the spreads. It works on 3 × 3 tiles of W, and skips those of zeros."""
    whitening = learner.whitening
    rows = learner.rows
    firmness = rows[0]  # until the rows are needed
    for i in range(DOFS):
        firmness[i] = 1 / _spread(log_spreads[i])
    for i in range(DOFS):
        packed = learner.mixture[i * (i + 1) // 2 :]
        for j in range(i + 1):
            whitening[i, j] = packed[j] * firmness[j]

    for i in range(0, DOFS, 3):
        rows[:] = 0
        for k in range(i, DOFS, 3):
            a = whitening[k]
            b = whitening[k + 1]
            c = whitening[k + 2]
            for row in range(3):
                by_a, by_b, by_c = a[i + row], b[i + row], c[i + row]
                for j in range(PADDED_DOFS):
                    rows[row, j] += by_a * a[j] + by_b * b[j] + by_c * c[j]
        for row in range(3):
            for j in range(DOFS):
                precision_out[i + row, j] = rows[row, j]


@kernel
def _read(outputs: Singles, start: int) -> Vec3:
    return np.float64(outputs[start]), np.float64(outputs[start + 1]), np.float64(outputs[start + 2])


@kernel
def _spread(logarithm: float) -> float:
    return _DOUBT * math.exp(clip(logarithm, LEAST_LOG_SPREAD, MOST_LOG_SPREAD))


@kernel
def _put_turn(turn: Quat, h: float, share: float, turn_out: Floats, rate_out: Floats) -> None:
    rate = scale(log(multiply(inverse(quat(turn_out)), turn)), 1 / h)
    put3(rate_out, add(vec3(rate_out), scale(sub(rate, vec3(rate_out)), share)))
    put4(turn_out, turn)
