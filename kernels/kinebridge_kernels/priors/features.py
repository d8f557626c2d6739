"""What the learned prior sees: readings freed of heading, place, body size and frame rate.

Fitting and tracking both come through `encode`, so they cannot disagree. A reading that has just been lost is carried
on, and marked as stale. One that is absent leaves zeros.
"""

import math
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Flags, Floats, Ints, Singles, kernel
from kinebridge_kernels.maths.rotations import Quat, exp, inverse, log, multiply, put4, quat, rotate
from kinebridge_kernels.maths.vectors import AXES, ZERO, Vec3, add, blend_factor, clip, fill, put3, scale, sub, vec3
from kinebridge_kernels.tracking.sensors import ACCELERATION, ORIENTATION, POSITION, SegmentEvidence

PER_BODY = 4  # features. Then come PER_SITE for each site, and then STALENESS for each
PER_SITE = 21
STALENESS = 2
_RATE_TIME = 0.035  # s over which velocities and accelerations are averaged
_COASTING_TIME = 0.12  # s in which a lost sensor comes to rest against the body
_STALE_TIME = 0.3  # s
_HEADING_TIME = 0.12  # s
_START_TIME = 0.2  # s after a start in which the rates are not to be believed
_FLOOR_TIME = 1.5  # s after a leg was last placed, until the height above the floor is told
_LARGEST = 8.0  # bounds what a wild reading can do


class Sites(NamedTuple):
    """The segments that the network knows. The first that has a position is the origin of the others."""

    segments: Ints  # (T,)
    on_legs: Flags  # (T,)
    votes: Floats  # (T, 2) how much its X axis tells of the heading, and its position: + on the left, − on the right


class History(NamedTuple):
    """What is known of each site, from this frame or from earlier ones."""

    recall: float  # s for which a lost position or orientation is carried on
    heading: Floats  # (2,) sine and cosine, times the running strength of the vote
    clocks: Floats  # (2,) s since the start, and since a leg was placed
    ages: Floats  # (T, 3) s since each kind of reading came
    positions: Floats  # (T, 3)
    orientations: Floats  # (T, 4)
    rates: Floats  # (T, 3, 3) running velocity, angular velocity and acceleration, in the world

    @staticmethod
    def allocate(sites: int, recall: float) -> "History":
        return History(
            recall=recall,
            heading=np.zeros(2),
            clocks=np.zeros(2),
            ages=np.full((sites, 3), np.inf),
            positions=np.zeros((sites, 3)),
            orientations=np.zeros((sites, 4)),
            rates=np.zeros((sites, 3, 3)),
        )


@kernel
def encode(
    sites: Sites,
    size: float,
    floor: float,
    h: float,
    evidence: SegmentEvidence,
    history: History,
    features_out: Singles,
) -> float:
    """Returns the heading, in whose frame the features are. An infinite step h starts afresh."""
    if h == math.inf:
        history.clocks[0] = 0.0
        history.heading[0] = 0.0
        history.heading[1] = 1e-6
    else:
        history.clocks[0] += h
    history.clocks[1] += h
    _take_readings(sites, h, evidence, history)
    _carry_on_lost(h, history)

    origin = ZERO
    placed = False
    for site, ages in enumerate(history.ages):
        if _is_known(history, site, POSITION) and not placed:
            origin = vec3(history.positions[site])
            placed = True
        if ages[POSITION] == 0 and sites.on_legs[site]:
            history.clocks[1] = 0.0
    before = math.atan2(history.heading[0], history.heading[1])
    heading = _update_heading(sites, size, h, history)
    local: Quat = math.cos(heading / 2), 0.0, -math.sin(heading / 2), 0.0

    count = len(sites.segments)
    for i in range(PER_BODY + (PER_SITE + STALENESS) * count):
        features_out[i] = 0.0
    features_out[0] = math.exp(-history.clocks[0] / _START_TIME)
    features_out[1] = clip(math.sin(heading - before) / h / 3, -_LARGEST, _LARGEST)
    if placed and history.clocks[1] > _FLOOR_TIME:
        features_out[2] = 1.0
        features_out[3] = clip(5 * ((origin[1] - floor) / size - 1.6), -_LARGEST, _LARGEST)
    for site in range(count):
        _describe_site(history, site, origin, local, size, features_out[PER_BODY + PER_SITE * site :])
        for channel in range(STALENESS):
            age = history.ages[site, channel]
            if 0 < age <= history.recall:
                staleness = 1 + 2 * blend_factor(age, _STALE_TIME)
                features_out[PER_BODY + PER_SITE * count + STALENESS * site + channel] = staleness
    return heading


@kernel
def _describe_site(history: History, site: int, origin: Vec3, local: Quat, size: float, features_out: Singles) -> None:
    rates = history.rates[site]
    if _is_known(history, site, POSITION):
        features_out[0] = 1.0
        _put(features_out[1:], rotate(local, sub(vec3(history.positions[site]), origin)), 3 / size)
        _put(features_out[4:], rotate(local, vec3(rates[POSITION])), 1 / size)
    if _is_known(history, site, ORIENTATION):
        features_out[7] = 1.0
        turn = multiply(local, quat(history.orientations[site]))
        _put(features_out[8:], rotate(turn, AXES[0]), 1.5)
        _put(features_out[11:], rotate(turn, AXES[1]), 1.5)
        _put(features_out[14:], rotate(local, vec3(rates[ORIENTATION])), 0.35)
    if history.ages[site, ACCELERATION] == 0:
        features_out[17] = 1.0
        _put(features_out[18:], rotate(local, vec3(rates[ACCELERATION])), 0.12 / size)


@kernel
def _put(features_out: Singles, v: Vec3, factor: float) -> None:
    for k in range(3):
        features_out[k] = clip(factor * v[k], -_LARGEST, _LARGEST)


@kernel
def _is_known(history: History, site: int, channel: int) -> bool:
    return history.ages[site, channel] <= history.recall


@kernel
def _take_readings(sites: Sites, h: float, evidence: SegmentEvidence, history: History) -> None:
    share = blend_factor(h, _RATE_TIME)
    for site, segment in enumerate(sites.segments):
        for kind in range(3):
            running = history.rates[site, kind]
            was_sensed = history.ages[site, kind] == 0 and h < math.inf
            history.ages[site, kind] += h
            if not was_sensed and (kind == ACCELERATION or not _is_known(history, site, kind)):
                fill(running, 0.0)
            if not evidence.sensed[segment, kind]:
                continue
            history.ages[site, kind] = 0.0
            if kind == POSITION:
                place = vec3(evidence.positions[segment])
                rate = scale(sub(place, vec3(history.positions[site])), 1 / h)
                put3(history.positions[site], place)
            elif kind == ORIENTATION:
                turn = quat(evidence.orientations[segment])
                rate = scale(log(multiply(turn, inverse(quat(history.orientations[site])))), 1 / h)
                put4(history.orientations[site], turn)
            else:
                rate = vec3(evidence.accelerations[segment])
            if was_sensed or kind == ACCELERATION:
                put3(running, add(vec3(running), scale(sub(rate, vec3(running)), share)))


@kernel
def _carry_on_lost(h: float, history: History) -> None:
    """A lost sensor coasts to a stop, but for its travel along the floor with the first that is still placed."""
    travel = ZERO
    for site, ages in enumerate(history.ages):
        if ages[POSITION] == 0:
            x, _, z = vec3(history.rates[site, POSITION])
            travel = x, 0.0, z
            break
    share = blend_factor(h, _COASTING_TIME)
    for site, ages in enumerate(history.ages):
        if 0 < ages[POSITION] <= history.recall:
            velocity = history.rates[site, POSITION]
            put3(velocity, add(vec3(velocity), scale(sub(travel, vec3(velocity)), share)))
            put3(history.positions[site], add(vec3(history.positions[site]), scale(vec3(velocity), h)))
        if 0 < ages[ORIENTATION] <= history.recall:
            spin = history.rates[site, ORIENTATION]
            put3(spin, scale(vec3(spin), 1 - share))
            put4(history.orientations[site], multiply(exp(scale(vec3(spin), h)), quat(history.orientations[site])))


@kernel
def _update_heading(sites: Sites, size: float, h: float, history: History) -> float:
    """Where the sensors say that the body's left is. Forward axes help when it lies on its side."""
    left = ZERO
    balance = 0.0
    last_placed = ZERO
    for site in range(len(sites.votes)):
        axis_vote = sites.votes[site, 0]
        pair_vote = sites.votes[site, 1]
        if _is_known(history, site, ORIENTATION):
            turn = quat(history.orientations[site])
            x, _, z = rotate(turn, AXES[2])
            left = add(left, scale(add(rotate(turn, AXES[0]), (0.3 * z, 0.0, -0.3 * x)), axis_vote))
        if _is_known(history, site, POSITION) and pair_vote:
            if balance == -pair_vote:  # its twin came just before
                left = add(left, scale(sub(last_placed, vec3(history.positions[site])), balance / size))
            balance = pair_vote
            last_placed = vec3(history.positions[site])
    share = blend_factor(h, _HEADING_TIME)
    history.heading[0] += share * (-left[2] - history.heading[0])
    history.heading[1] += share * (left[0] - history.heading[1])
    return math.atan2(history.heading[0], history.heading[1])
