"""What the learned prior sees: readings freed of heading, place, body size and frame rate.

Fitting and tracking both come through `encode`, so they cannot disagree. A reading that is absent leaves zeros.
"""

import math
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Flags, Floats, Ints, Singles, kernel
from kinebridge_kernels.maths.rotations import Quat, inverse, log, multiply, put4, quat, rotate
from kinebridge_kernels.maths.vectors import AXES, ZERO, Vec3, add, blend_factor, clip, fill, put3, scale, sub, vec3
from kinebridge_kernels.tracking.sensors import ACCELERATION, ORIENTATION, POSITION

PER_SITE, PER_BODY = 21, 4
_RATE_TIME = 0.035  # s over which velocities and accelerations are averaged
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
    heading: Floats  # (2,) sine and cosine, times the running strength of the vote
    clocks: Floats  # (2,) s since the start, and since a leg was placed
    seen: Flags  # (T, 3) in the last frame
    positions: Floats  # (T, 3) in the last frame
    orientations: Floats  # (T, 4)
    rates: Floats  # (T, 3, 3) running velocity, angular velocity and acceleration, in the world

    @staticmethod
    def allocate(sites: int) -> "History":
        shapes = (sites, 3), (sites, 4), (sites, 3, 3)
        return History(np.zeros(2), np.zeros(2), np.zeros((sites, 3), bool), *(np.zeros(shape) for shape in shapes))


@kernel
def encode(
    sites: Sites,
    size: float,
    floor: float,
    h: float,
    positions: Floats,
    orientations: Floats,
    accelerations: Floats,
    sensed: Flags,
    history: History,
    features_out: Singles,
) -> float:
    """Returns the heading, in whose frame the features are. An infinite step h starts afresh."""
    if h == math.inf:
        history.clocks[0] = 0.0
        history.clocks[1] = math.inf
        history.heading[0] = 0.0
        history.heading[1] = 1e-6
        for flags in history.seen:
            flags[POSITION] = flags[ORIENTATION] = flags[ACCELERATION] = False
    else:
        history.clocks[0], history.clocks[1] = history.clocks[0] + h, history.clocks[1] + h
    _update_rates(sites, h, positions, orientations, accelerations, sensed, history)

    origin = ZERO
    placed = False
    for site, segment in enumerate(sites.segments):
        if sensed[segment, POSITION]:
            origin = origin if placed else vec3(positions[segment])
            placed = True
            history.clocks[1] = 0.0 if sites.on_legs[site] else history.clocks[1]
    before = math.atan2(history.heading[0], history.heading[1])
    heading = _update_heading(sites, size, h, sensed, history)
    local: Quat = math.cos(heading / 2), 0.0, -math.sin(heading / 2), 0.0

    for i in range(PER_BODY + PER_SITE * len(sites.segments)):
        features_out[i] = 0.0
    features_out[0] = math.exp(-history.clocks[0] / _START_TIME)
    features_out[1] = clip(math.sin(heading - before) / h / 3, -_LARGEST, _LARGEST)
    if placed and history.clocks[1] > _FLOOR_TIME:
        features_out[2] = 1.0
        features_out[3] = clip(5 * ((origin[1] - floor) / size - 1.6), -_LARGEST, _LARGEST)
    for site, segment in enumerate(sites.segments):
        out = features_out[PER_BODY + PER_SITE * site :]
        rates = history.rates[site]
        if sensed[segment, POSITION]:
            out[0] = 1.0
            _put(out[1:], rotate(local, sub(vec3(positions[segment]), origin)), 3 / size)
            _put(out[4:], rotate(local, vec3(rates[POSITION])), 1 / size)
        if sensed[segment, ORIENTATION]:
            out[7] = 1.0
            turn = multiply(local, quat(orientations[segment]))
            _put(out[8:], rotate(turn, AXES[0]), 1.5)
            _put(out[11:], rotate(turn, AXES[1]), 1.5)
            _put(out[14:], rotate(local, vec3(rates[ORIENTATION])), 0.35)
        if sensed[segment, ACCELERATION]:
            out[17] = 1.0
            _put(out[18:], rotate(local, vec3(rates[ACCELERATION])), 0.12 / size)
    return heading


@kernel
def _put(features_out: Singles, v: Vec3, factor: float) -> None:
    for k in range(3):
        features_out[k] = clip(factor * v[k], -_LARGEST, _LARGEST)


@kernel
def _update_rates(
    sites: Sites, h: float, positions: Floats, orientations: Floats, accelerations: Floats, sensed: Flags, last: History
) -> None:
    share = blend_factor(h, _RATE_TIME)
    for site, segment in enumerate(sites.segments):
        place = vec3(positions[segment])
        turn = quat(orientations[segment])
        moved = sub(place, vec3(last.positions[site]))
        turned = log(multiply(turn, inverse(quat(last.orientations[site]))))
        for kind, rate in enumerate((scale(moved, 1 / h), scale(turned, 1 / h), vec3(accelerations[segment]))):
            running = last.rates[site, kind]
            if sensed[segment, kind] and (last.seen[site, kind] or kind == ACCELERATION):
                put3(running, add(vec3(running), scale(sub(rate, vec3(running)), share)))
            else:
                fill(running, 0.0)
            last.seen[site, kind] = sensed[segment, kind]
        put3(last.positions[site], place)
        put4(last.orientations[site], turn)


@kernel
def _update_heading(sites: Sites, size: float, h: float, sensed: Flags, history: History) -> float:
    """Where the sensors say that the body's left is. Forward axes help when it lies on its side."""
    left = ZERO
    balance = 0.0
    last_placed = ZERO
    for site, segment in enumerate(sites.segments):
        if sensed[segment, ORIENTATION]:
            turn = quat(history.orientations[site])
            x, _, z = rotate(turn, AXES[2])
            left = add(left, scale(add(rotate(turn, AXES[0]), (0.3 * z, 0.0, -0.3 * x)), sites.votes[site, 0]))
        if sensed[segment, POSITION] and sites.votes[site, 1]:
            if balance == -sites.votes[site, 1]:  # its twin came just before
                left = add(left, scale(sub(last_placed, vec3(history.positions[site])), balance / size))
            balance = sites.votes[site, 1]
            last_placed = vec3(history.positions[site])
    share = blend_factor(h, _HEADING_TIME)
    history.heading[0] += share * (-left[2] - history.heading[0])
    history.heading[1] += share * (left[0] - history.heading[1])
    return math.atan2(history.heading[0], history.heading[1])


@kernel
def encode_sequence(
    sites: Sites,
    size: float,
    steps: Floats,
    positions: Floats,
    orientations: Floats,
    accelerations: Floats,
    sensed: Flags,
    history: History,
    features_out: Singles,
    headings_out: Floats,
) -> None:
    """For fitting: many frames, over a floor at zero."""
    for t, h in enumerate(steps):
        headings_out[t] = encode(
            sites, size, 0.0, h, positions[t], orientations[t], accelerations[t], sensed[t], history, features_out[t]
        )
