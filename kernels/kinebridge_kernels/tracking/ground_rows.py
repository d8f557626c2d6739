"""How the ground acts on the tracked motion: a floor, planted feet, flight, and travel without positions."""

import math

from kinebridge_kernels.dynamics.model import Model, Posture
from kinebridge_kernels.dynamics.rows import Rows, add_point_row, add_turn_row
from kinebridge_kernels.dynamics.surface import Surface, locate_surface, patch_height
from kinebridge_kernels.jit import Floats, kernel
from kinebridge_kernels.maths.rotations import inverse, log, multiply, quat, rotate
from kinebridge_kernels.maths.vectors import AXES, UP, ZERO, Vec3, add, blend_factor, clip, cross, scale, sub, vec3
from kinebridge_kernels.tracking.hints import PELVIS_SPREAD, VELOCITY_SPREAD, Hints, are_given
from kinebridge_kernels.tracking.support import (
    ANKLE,
    BALL,
    BEARING_DEPTH,
    FLYING,
    LEGS_PLACED,
    LEGS_SEEN,
    PELVIS_SEEN,
    PLACED,
    STEP_TIME,
    TRUNK_SEEN,
    Support,
    blind_sureness,
    foot_stillness,
)

ROWS = 3 + 3 + 4 * 3  # for the pelvis, for travel and for four grips; besides one for each sphere

_X, _Y, _Z = range(3)
_FEET = 2  # the surface's first patches
_TILT_SPREAD = 0.06  # rad
_PELVIS_DOUBT = 0.35  # on the prior's spread
_GRIP = 1000.0  # s/m²: a planted point's damping over the energy, for legs that IMUs see
_PLACED_GRIP = 2500.0
_BLIND_GRIP = 1100.0
_UNSURE = 0.15  # a point that is less surely still is not held
_ANKLE_GRIP = 0.3  # of the ball's
_FLOOR_SPREAD = 0.02  # m, for a planted foot
_HARD_SPREAD = 0.02  # m, against sinking
_CUSHION = 0.01  # m above the floor, from which that stiffness sets in
_TERRAIN = 0.03  # m over the floor, from which legs that are seen are believed to stand on something else
_LONGEST_PULL = 0.05  # m
_CLEARANCE = 0.006  # s: a swinging foot that nothing sees is lifted by its speed times this,
_HIGHEST_CLEARANCE = 0.04  # m
_TRAVEL_TIME = 0.02  # s in which the body takes on a velocity that is sure to within _USUAL_SPREAD
_USUAL_SPREAD = 0.15  # m/s
_LEVEL_TIME = 0.2  # s


@kernel
def add_pelvis_rows(
    support: Support,
    hints: Hints,
    predicted: Posture,
    velocity: Floats,
    energy: float,
    lag: float,
    h: float,
    rows: Rows,
) -> None:
    """Toward the prior's orientation, damped like its joints. A prior without hints can only keep it upright."""
    pelvis = quat(predicted.orientations[0])
    if not are_given(hints):
        if not support.coverage[TRUNK_SEEN]:
            lean = cross(rotate(pelvis, UP), UP)
            for k in (_X, _Z):
                add_turn_row(rows, 0, AXES[k], lean[k], energy / _TILT_SPREAD**2)
    elif not support.coverage[PELVIS_SEEN]:
        apart = log(multiply(quat(hints.pelvis), inverse(pelvis)))
        catching_up = rotate(pelvis, scale(sub(vec3(hints.rates[0]), vec3(velocity[3:])), lag))
        error = scale(add(apart, catching_up), h / (h + lag))
        stiffness = energy * (h + lag) / h / (_PELVIS_DOUBT * hints.spreads[PELVIS_SPREAD]) ** 2
        for k in range(3):
            add_turn_row(rows, 0, AXES[k], error[k], stiffness)


@kernel
def add_ground_rows(
    model: Model,
    surface: Surface,
    support: Support,
    hints: Hints,
    posture: Posture,
    predicted: Posture,
    energy: float,
    h: float,
    rows: Rows,
) -> None:
    """h is zero while the body is being found, and then only the floor acts."""
    lowest = locate_surface(surface, predicted, support.points, support.normals)
    is_placed = support.coverage[PLACED]
    is_planted = max(foot_stillness(support, 0), foot_stillness(support, 1)) >= _UNSURE / 2
    is_off_the_floor = lowest > support.floor + BEARING_DEPTH
    support.coverage[FLYING] = h > 0 and is_off_the_floor and not is_placed and not is_planted

    _add_floor_rows(surface, support, hints, posture, predicted, lowest, energy, h, rows)
    if h > 0:
        _add_grip_rows(support, posture, predicted, energy / h, rows)
        if not is_placed:
            _add_travel_rows(model, support, hints, posture, predicted, h, rows)


@kernel
def _add_floor_rows(
    surface: Surface,
    support: Support,
    hints: Hints,
    posture: Posture,
    predicted: Posture,
    lowest: float,
    energy: float,
    h: float,
    rows: Rows,
) -> None:
    """Nothing sinks, and a planted foot's lowest part is drawn down. What a sensor places is left to that sensor."""
    legs_placed = support.coverage[LEGS_PLACED]
    soles = patch_height(surface, support.points, 0), patch_height(surface, support.points, 1)
    for side in range(_FEET):
        _update_level(support, side, soles[side], h)
    ground = min(support.levels[0], support.levels[1])

    for site, body in enumerate(surface.bodies):
        patch = surface.patches[site]
        height = support.points[site, _Y]
        level = ground
        pull = 0.0
        if patch < _FEET:
            if support.firmness[patch] != 0:
                continue
            if height == soles[patch] and not legs_placed:
                pull = _pull_on_sole(support, hints, patch, height, lowest, ground)
            if h > 0 and not support.coverage[LEGS_SEEN]:
                level += _swing_clearance(support, posture, predicted, patch, h) * (1 - pull)
                level += _HIGHEST_CLEARANCE * math.sin(math.pi * support.steps[patch] / STEP_TIME) ** 2
        elif legs_placed:
            continue
        arm = sub(vec3(support.points[site]), vec3(predicted.positions[0]))
        _add_floor_row(body, arm, level - height, pull, energy, rows)


@kernel
def _add_floor_row(body: int, arm: Vec3, depth: float, pull: float, energy: float, rows: Rows) -> None:
    """The stiffness sets in above the floor. Were it to come and go with the depth's sign, the body would chatter."""
    nearness = clip(1 + depth / _CUSHION, 0.0, 1.0)
    drawing = pull / _FLOOR_SPREAD**2
    weight = max(nearness**2 / _HARD_SPREAD**2, drawing)
    if weight == 0:
        return
    error = clip(depth, -_LONGEST_PULL, _LONGEST_PULL)
    if depth < 0:  # only the pull draws a point down
        error *= drawing / weight
    add_point_row(rows, body, arm, UP, error, energy * weight)


@kernel
def _update_level(support: Support, side: int, sole: float, h: float) -> None:
    """A foot that a sensor places tells what it stands on: at once if that is lower, and by resting if higher."""
    if not support.coverage[LEGS_PLACED]:
        support.levels[side] = support.floor
    elif support.firmness[side] > 0.5:
        rise = sole - support.levels[side]
        if rise > 0 and h > 0:
            rise *= blend_factor(h, _LEVEL_TIME) * support.stillness[side, BALL]
        support.levels[side] += rise


@kernel
def _pull_on_sole(support: Support, hints: Hints, side: int, height: float, lowest: float, ground: float) -> float:
    """From 0 to 1: how surely this foot's lowest point belongs on the ground."""
    is_lowest = 1.0 if height == lowest else 0.0
    pull = foot_stillness(support, side) ** 2 if are_given(hints) else is_lowest
    if support.coverage[PLACED] and support.coverage[LEGS_SEEN]:
        return pull / (1 + ((height - ground) / _TERRAIN) ** 2)
    return pull / (1 + ((height - lowest) / _LONGEST_PULL) ** 2)


@kernel
def _swing_clearance(support: Support, posture: Posture, predicted: Posture, side: int, h: float) -> float:
    ball = support.feet[side] + BALL
    x, _, z = sub(vec3(predicted.positions[ball]), vec3(posture.positions[ball]))
    return min(_CLEARANCE * math.hypot(x, z) / h, _HIGHEST_CLEARANCE)


@kernel
def _add_grip_rows(support: Support, posture: Posture, predicted: Posture, stiffness: float, rows: Rows) -> None:
    """Dampers, not springs: a sensor that insists can always drag a foot along, and nothing snaps when it is let go."""
    if support.coverage[LEGS_PLACED]:
        stiffness *= _PLACED_GRIP
    elif support.coverage[LEGS_SEEN]:
        stiffness *= _GRIP
    else:
        stiffness *= _BLIND_GRIP
    for side, foot in enumerate(support.feet):
        for part in (ANKLE, BALL):
            stillness = support.stillness[side, part]
            if support.coverage[LEGS_SEEN]:
                sureness = clip((stillness - _UNSURE) / (1 - _UNSURE), 0.0, 1.0)
            else:
                sureness = blind_sureness(stillness)
            grip = (_ANKLE_GRIP if part == ANKLE else 1.0) * sureness**3
            if grip == 0:
                continue
            body = foot + part
            slip = sub(vec3(posture.positions[body]), vec3(predicted.positions[body]))
            arm = sub(vec3(predicted.positions[body]), vec3(predicted.positions[0]))
            for k in range(3):
                share = support.firmness[side] if k == _Y else 1.0  # the floor holds the height of any other foot
                add_point_row(rows, body, arm, AXES[k], slip[k], stiffness * grip * share)


@kernel
def _add_travel_rows(
    model: Model, support: Support, hints: Hints, posture: Posture, predicted: Posture, h: float, rows: Rows
) -> None:
    """Toward the prior's velocity of the pelvis. In flight, its height is left to gravity.

    The weight falls as the spread and not as its square, which would leave a runner behind.
    """
    sureness = _USUAL_SPREAD / hints.spreads[VELOCITY_SPREAD]
    stiffness = model.masses.sum() / (h * _TRAVEL_TIME) * sureness
    target = add(vec3(posture.positions[0]), scale(vec3(hints.velocity), h))
    error = sub(target, vec3(predicted.positions[0]))
    for k in range(3):
        if k != _Y or not support.coverage[FLYING]:
            add_point_row(rows, 0, ZERO, AXES[k], error[k], stiffness)
