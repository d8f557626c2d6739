"""How the ground acts on the tracked motion: planted feet, a floor, steps, flight, and travel without positions."""

import math
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.dynamics.model import Model, Posture
from kinebridge_kernels.dynamics.rows import Rows, add_point_row, add_turn_row
from kinebridge_kernels.dynamics.surface import Surface, locate_surface, patch_height
from kinebridge_kernels.jit import Flags, Floats, Ints, kernel
from kinebridge_kernels.maths.rotations import inverse, log, multiply, quat, rotate
from kinebridge_kernels.maths.vectors import (
    AXES,
    UP,
    ZERO,
    add,
    blend_factor,
    clip,
    cross,
    fill,
    norm,
    scale,
    sub,
    vec3,
)
from kinebridge_kernels.tracking.hints import PELVIS_SPREAD, VELOCITY_SPREAD, Hints
from kinebridge_kernels.tracking.sensors import ORIENTATION, POSITION, Sensors

_PATIENCE = 1.0  # s without a sensor before its stand-in takes over
_TILT_SPREAD = 0.06  # rad
_PELVIS_DOUBT = 0.65
_GRIP = 600.0  # s/m²: a planted point's damping over the energy, for legs that IMUs see
_PLACED_GRIP = 2500.0
_BLIND_GRIP = 1100.0
_UNSURE = 0.15  # a point that is less surely still is not held
_BLIND_UNSURE = 0.35  # the same, for legs that no sensor sees
_BLIND_SURE = 0.85
_ANKLE_GRIP = 0.4  # of the ball's
_FLOOR_SPREAD = 0.03  # m, for a planted foot
_HARD_SPREAD = 0.01  # m, against sinking
_TERRAIN = 0.03  # m over the floor, from which legs that are seen are believed to stand on something else
_LONGEST_PULL = 0.05  # m
_CLEARANCE = 0.02  # s: a swinging foot that nothing sees is lifted by its speed times this,
_HIGHEST_CLEARANCE = 0.04  # m
_BORNE = 0.7  # body weights of lift that surely come from a foot
_BRISK = 0.6  # m/s: at a run, a foot is hardly ever still
_FAINTEST = 0.1
_STRIDE = 0.3  # m from where the prior wants a planted foot, at which it takes a step
_FOOT_LEVER = 0.25  # m for a radian of twist
_STEP_TIME = 0.3  # s
_TRAVEL_TIME = 0.02  # s in which the body takes on a velocity that is sure to within _USUAL_SPREAD
_USUAL_SPREAD = 0.15  # m/s
_LEVEL_TIME = 0.2  # s
_BEARING_DEPTH = 0.02  # m
ROWS = 3 + 3 + 4 * 3  # besides one for each sphere
PLACED, LEGS_PLACED, LEGS_SEEN, PELVIS_SEEN, TRUNK_SEEN, FLYING = range(6)


class Support(NamedTuple):
    floor: float  # m
    head: int
    feet: Ints  # (2,) bodies. Each has its thigh two before it, and its toes after it
    sides: Ints  # (S,) the leg that each sensor is on, or −1
    on_trunk: Flags  # (S,)
    coverage: Flags  # (6,) what the sensors have told lately, by the constants above
    firmness: Floats  # (2,) 0 to 1: how well a position sensor holds each leg now
    levels: Floats  # (2,) m: the height of what each foot last stood on
    steps: Floats  # (2,) s left of a step that the prior did not foresee
    stillness: Floats  # (4,) as in Hints
    points: Floats  # (C, 3) m: the surface in the predicted posture
    normals: Floats  # (C, 3) scratch

    @staticmethod
    def allocate(floor: float, head: int, feet: Ints, sides: Ints, on_trunk: Flags, sites: int) -> "Support":
        state = np.zeros(6, bool), np.zeros(2), np.full(2, floor), np.zeros(2), np.zeros(4)
        return Support(floor, head, feet, sides, on_trunk, *state, np.zeros((sites, 3)), np.zeros((sites, 3)))


@kernel
def update_coverage(sensors: Sensors, support: Support) -> None:
    coverage = support.coverage
    coverage[PLACED] = coverage[LEGS_PLACED] = coverage[LEGS_SEEN] = coverage[PELVIS_SEEN] = coverage[TRUNK_SEEN] = (
        False
    )
    fill(support.firmness, 0.0)
    for sensor, side in enumerate(support.sides):
        placed, turned = sensors.silence[sensor, POSITION] < _PATIENCE, sensors.trusted[sensor, ORIENTATION]
        coverage[PLACED] |= sensors.trusted[sensor, POSITION]
        coverage[LEGS_PLACED] |= placed and side >= 0
        coverage[LEGS_SEEN] |= (placed or turned) and side >= 0
        coverage[PELVIS_SEEN] |= turned and sensors.bodies[sensor] == 0
        coverage[TRUNK_SEEN] |= turned and support.on_trunk[sensor]
        if side >= 0 and sensors.bodies[sensor] >= support.feet[side] - 1 and sensors.trusted[sensor, POSITION]:
            support.firmness[side] = max(support.firmness[side], sensors.fades[sensor, POSITION])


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
    if hints.spreads[PELVIS_SPREAD] == math.inf:
        lean = cross(rotate(pelvis, UP), UP)
        for k in range(0, 0 if support.coverage[TRUNK_SEEN] else 3, 2):
            add_turn_row(rows, 0, AXES[k], lean[k], energy / _TILT_SPREAD**2)
    elif not support.coverage[PELVIS_SEEN]:
        catching_up = rotate(pelvis, scale(sub(vec3(hints.rates[0]), vec3(velocity[3:])), lag))
        error = scale(add(log(multiply(quat(hints.pelvis), inverse(pelvis))), catching_up), h / (h + lag))
        for k in range(3):
            add_turn_row(
                rows, 0, AXES[k], error[k], energy * (h + lag) / h / (_PELVIS_DOUBT * hints.spreads[PELVIS_SPREAD]) ** 2
            )


@kernel
def add_ground_rows(
    model: Model,
    surface: Surface,
    support: Support,
    hints: Hints,
    expected: Floats,
    posture: Posture,
    predicted: Posture,
    energy: float,
    lift: float,
    moving: bool,
    h: float,
    rows: Rows,
) -> None:
    """`expected` are the prior's joint rotations, and `lift` the body weights that held the body up just now.

    Unless `moving`, the body is being found, and only the floor acts.
    """
    lowest = locate_surface(surface, predicted, support.points, support.normals)
    _find_stillness(support, hints, predicted)
    if not support.coverage[LEGS_SEEN]:
        _keep_a_foot_down(support, hints, lift)
    if moving and not support.coverage[LEGS_SEEN]:
        _take_steps(model, support, hints, expected, predicted, h)
    planted = max(support.stillness[0], support.stillness[1], support.stillness[2], support.stillness[3])
    support.coverage[FLYING] = (
        moving and not support.coverage[PLACED] and planted < _UNSURE / 2 and lowest > support.floor + _BEARING_DEPTH
    )
    _add_floor_rows(surface, support, hints, posture, predicted, lowest, energy, moving * h, rows)
    if moving:
        _add_grip_rows(support, posture, predicted, energy / h, rows)
    if moving and not support.coverage[PLACED]:
        stiffness = model.masses.sum() / (h * _TRAVEL_TIME) * (_USUAL_SPREAD / hints.spreads[VELOCITY_SPREAD]) ** 2
        error = sub(add(vec3(posture.positions[0]), scale(vec3(hints.velocity), h)), vec3(predicted.positions[0]))
        for k in range(0, 3, 2 if support.coverage[FLYING] else 1):
            add_point_row(rows, 0, (0.0, 0.0, 0.0), AXES[k], error[k], stiffness)


@kernel
def _find_stillness(support: Support, hints: Hints, predicted: Posture) -> None:
    """Without hints or positions, what is lowest and slow must be what the body stands on."""
    low = min(predicted.positions[support.feet[0] + 1, 1], predicted.positions[support.feet[1] + 1, 1])
    for point in range(4):
        support.stillness[point] = hints.stillness[point]
        if hints.spreads[PELVIS_SPREAD] == math.inf and not support.coverage[PLACED]:
            ball = support.feet[point // 2] + 1
            support.stillness[point] = point % 2 * math.exp((low - predicted.positions[ball, 1]) / _BEARING_DEPTH)


@kernel
def _keep_a_foot_down(support: Support, hints: Hints, lift: float) -> None:
    """Unsure which foot bears the weight, the prior may doubt both. But a body that is not falling stands on one."""
    stillness = support.stillness
    likeliest = max(stillness[0], stillness[1], stillness[2], stillness[3], _FAINTEST)
    borne = clip(lift / _BORNE, 0.0, 1.0) / (1 + (norm(vec3(hints.velocity)) / _BRISK) ** 4)
    for point in range(4):
        stillness[point] *= max(borne / likeliest, 1.0)


@kernel
def _take_steps(model: Model, support: Support, hints: Hints, expected: Floats, predicted: Posture, h: float) -> None:
    """A body can shuffle or turn too slowly for the prior to see a step. The foot that is left behind takes one."""
    farthest, behind, trunk, body = _STRIDE, -1, ZERO, support.head
    while body:
        trunk, body = add(vec3(model.offsets[body]), rotate(quat(expected[body - 1]), trunk)), model.parents[body]
    pelvis = sub(vec3(predicted.positions[support.head]), rotate(quat(hints.pelvis), trunk))
    for side, foot in enumerate(support.feet):
        support.steps[side] = max(support.steps[side] - h, 0.0)
        turn, wanted = quat(hints.pelvis), pelvis
        for body in range(foot - 2, foot + 2):
            wanted, turn = (
                add(wanted, rotate(turn, vec3(model.offsets[body]))),
                multiply(turn, quat(expected[body - 1])),
            )
        x, _, z = sub(wanted, vec3(predicted.positions[foot + 1]))
        twist = log(multiply(turn, inverse(quat(predicted.orientations[foot + 1]))))[1]
        strain = norm((x, _FOOT_LEVER * twist, z))
        if strain > farthest and support.stillness[3 - 2 * side] > _BLIND_SURE:
            farthest, behind = strain, side
    if behind >= 0 and support.steps[0] + support.steps[1] == 0:
        support.steps[behind] = _STEP_TIME
    for point in range(4):
        support.stillness[point] *= support.steps[point // 2] == 0


@kernel
def _add_grip_rows(support: Support, posture: Posture, predicted: Posture, stiffness: float, rows: Rows) -> None:
    """Dampers, not springs: a sensor that insists can always drag a foot along, and nothing snaps when it is let go."""
    unsure, sure = (_UNSURE, 1.0) if support.coverage[LEGS_SEEN] else (_BLIND_UNSURE, _BLIND_SURE)
    stiffness *= (
        _PLACED_GRIP if support.coverage[LEGS_PLACED] else _GRIP if support.coverage[LEGS_SEEN] else _BLIND_GRIP
    )
    for point in range(4):
        body = support.feet[point // 2] + point % 2
        grip = (1.0 if point % 2 else _ANKLE_GRIP) * clip(
            (support.stillness[point] - unsure) / (sure - unsure), 0.0, 1.0
        ) ** 3
        slip = sub(vec3(posture.positions[body]), vec3(predicted.positions[body]))
        arm = sub(vec3(predicted.positions[body]), vec3(predicted.positions[0]))
        for k in range(3 if grip else 0):
            add_point_row(
                rows, body, arm, AXES[k], slip[k], stiffness * grip * (support.firmness[point // 2] if k == 1 else 1.0)
            )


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
    """Nothing sinks, and a planted foot's lowest part is drawn down. A foot that a sensor places tells the level."""
    coverage = support.coverage
    soles = patch_height(surface, support.points, 0), patch_height(surface, support.points, 1)
    for side in range(2):
        if not coverage[LEGS_PLACED]:
            support.levels[side] = support.floor
        elif support.firmness[side] > 0.5:
            rate = blend_factor(h, _LEVEL_TIME) * support.stillness[2 * side + 1] if h else 1.0
            support.levels[side] += (rate if soles[side] > support.levels[side] else 1.0) * (
                soles[side] - support.levels[side]
            )
    for site, body in enumerate(surface.bodies):
        side, height = surface.patches[site], support.points[site, 1]
        level, pull = min(support.levels[0], support.levels[1]), 0.0
        if (side < 2 and support.firmness[side]) or (side >= 2 and coverage[LEGS_PLACED]):
            continue
        if side < 2 and height == soles[side] and not coverage[LEGS_PLACED]:
            pull = max(support.stillness[2 * side], support.stillness[2 * side + 1]) ** 2
            pull = 1.0 * (height == lowest) if hints.spreads[PELVIS_SPREAD] == math.inf else pull
            if not coverage[PLACED] or not coverage[LEGS_SEEN]:
                pull /= 1 + ((height - lowest) / _LONGEST_PULL) ** 2
            else:
                pull /= 1 + ((height - level) / _TERRAIN) ** 2
        if side < 2 and h and not coverage[LEGS_SEEN]:
            x, _, z = sub(
                vec3(predicted.positions[support.feet[side] + 1]), vec3(posture.positions[support.feet[side] + 1])
            )
            level += min(_CLEARANCE * math.hypot(x, z) / h, _HIGHEST_CLEARANCE) * (1 - pull)
            level += _HIGHEST_CLEARANCE * math.sin(math.pi * support.steps[side] / _STEP_TIME) ** 2
        weight = 1 / _HARD_SPREAD**2 if height < level else pull / _FLOOR_SPREAD**2
        if weight:
            arm = sub(vec3(support.points[site]), vec3(predicted.positions[0]))
            add_point_row(rows, body, arm, UP, clip(level - height, -_LONGEST_PULL, _LONGEST_PULL), energy * weight)
