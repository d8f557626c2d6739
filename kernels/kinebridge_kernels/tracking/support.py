"""What the body stands on: which of it the sensors cover, and which feet are planted."""

import math
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.dynamics.model import Model, Posture
from kinebridge_kernels.jit import Flags, Floats, Ints, helper, kernel
from kinebridge_kernels.maths.rotations import inverse, log, multiply, quat, rotate
from kinebridge_kernels.maths.vectors import ZERO, Vec3, add, clip, copy, fill, norm, sub, vec3
from kinebridge_kernels.tracking.hints import Hints, are_given
from kinebridge_kernels.tracking.sensors import ORIENTATION, POSITION, Sensors

# The flags of `Support.coverage`
PLACED = 0  # some sensor gives a position
LEGS_PLACED = 1  # one on a leg does
LEGS_SEEN = 2  # one on a leg gives a position, a ray or an orientation
PELVIS_SEEN = 3  # one on the pelvis gives an orientation
TRUNK_SEEN = 4  # one on the pelvis, spine or chest does
FLYING = 5  # nothing places the body, and no foot is down

ANKLE, BALL = range(2)  # of a foot: in `stillness`, and as bodies after the foot's
BEARING_DEPTH = 0.02  # m
STEP_TIME = 0.3  # s
_BLIND_UNSURE = 0.12  # the stillness up to which a foot that no sensor sees is free,
_BLIND_SURE = 0.7  # and from which it is surely planted
_ROOTING_TIME = 0.4  # s
_PATIENCE = 1.0  # s without a sensor before its stand-in takes over
_BORNE = 0.7  # body weights of lift that surely come from a foot
_BRISK = 0.6  # m/s: at a run, a foot is hardly ever still
_FAINTEST = 0.1
_STRIDE = 0.3  # m from where the prior wants a planted foot, at which it takes a step
_FOOT_LEVER = 0.25  # m for a radian of twist


class Support(NamedTuple):
    """The floor, the legs, and what is believed of each foot. Pairs are left, then right."""

    floor: float  # m
    head: int
    feet: Ints  # (2,) bodies. Each has its thigh two before it, and its toes after it
    sides: Ints  # (S,) the leg that each sensor is on, or −1
    on_trunk: Flags  # (S,)
    coverage: Flags  # (6,) what the sensors have told lately, by the constants above
    firmness: Floats  # (2,) 0 to 1: how well a position sensor holds each leg now
    levels: Floats  # (2,) m: the height of what each foot last stood on
    steps: Floats  # (2,) s left of a step that the prior did not foresee
    stillness: Floats  # (2, 2) the chance that each foot's ANKLE and BALL are at rest
    rooted: Floats  # (2,) 0 to 1: how surely a foot that no sensor sees has been planted for a while
    points: Floats  # (C, 3) m: the surface in the predicted posture
    normals: Floats  # (C, 3) scratch

    @staticmethod
    def allocate(floor: float, head: int, feet: Ints, sides: Ints, on_trunk: Flags, sites: int) -> "Support":
        return Support(
            floor,
            head,
            feet,
            sides,
            on_trunk,
            coverage=np.zeros(6, bool),
            firmness=np.zeros(2),
            levels=np.full(2, floor),
            steps=np.zeros(2),
            stillness=np.zeros((2, 2)),
            rooted=np.zeros(2),
            points=np.zeros((sites, 3)),
            normals=np.zeros((sites, 3)),
        )


@kernel
def update_coverage(sensors: Sensors, support: Support) -> None:
    coverage = support.coverage
    for flag in (PLACED, LEGS_PLACED, LEGS_SEEN, PELVIS_SEEN, TRUNK_SEEN):
        coverage[flag] = False
    fill(support.firmness, 0.0)
    for sensor, side in enumerate(support.sides):
        body = sensors.bodies[sensor]
        is_placed = sensors.trusted[sensor, POSITION]
        is_turned = sensors.trusted[sensor, ORIENTATION]
        coverage[PLACED] |= is_placed
        coverage[PELVIS_SEEN] |= is_turned and body == 0
        coverage[TRUNK_SEEN] |= is_turned and support.on_trunk[sensor]
        if side >= 0 and sensors.on_rays[sensor]:
            coverage[LEGS_SEEN] |= sensors.valid[sensor, POSITION]
        elif side >= 0:
            was_placed_lately = sensors.silence[sensor, POSITION] < _PATIENCE
            coverage[LEGS_PLACED] |= was_placed_lately
            coverage[LEGS_SEEN] |= was_placed_lately or is_turned
            shin = support.feet[side] - 1
            if is_placed and body >= shin:
                support.firmness[side] = max(support.firmness[side], sensors.fades[sensor, POSITION])


@kernel
def choose_planted_feet(
    model: Model, hints: Hints, expected: Floats, predicted: Posture, lift: float, h: float, support: Support
) -> None:
    """Fill in `stillness`.

    `expected` are the prior's joint rotations, and `lift` the body weights that held the body up just now.
    h is zero while the body is being found.
    """
    if are_given(hints) or support.coverage[PLACED]:
        for side in range(2):
            copy(hints.stillness[2 * side : 2 * side + 2], support.stillness[side])
    else:
        _plant_the_lower_foot(predicted, support)
    if not support.coverage[LEGS_SEEN]:
        _keep_a_foot_down(hints, lift, support)
        if h > 0:
            _take_steps(model, hints, expected, predicted, h, support)
    _update_rooted(h, support)


@helper
def foot_stillness(support: Support, side: int) -> float:
    return max(support.stillness[side, ANKLE], support.stillness[side, BALL])


@helper
def blind_sureness(stillness: float) -> float:
    """From 0 to 1: whether a foot that no sensor sees is planted."""
    return clip((stillness - _BLIND_UNSURE) / (_BLIND_SURE - _BLIND_UNSURE), 0.0, 1.0)


@kernel
def _update_rooted(h: float, support: Support) -> None:
    """It falls at once and rises slowly, so that a landing is over before it counts."""
    for side in range(2):
        sureness = 0.0 if support.coverage[LEGS_SEEN] else blind_sureness(foot_stillness(support, side))
        support.rooted[side] = min(sureness, support.rooted[side] + h / _ROOTING_TIME)


@kernel
def _plant_the_lower_foot(predicted: Posture, support: Support) -> None:
    """Without hints or positions, what is lowest must be what the body stands on."""
    lowest = min(predicted.positions[support.feet[0] + BALL, 1], predicted.positions[support.feet[1] + BALL, 1])
    for side, foot in enumerate(support.feet):
        support.stillness[side, ANKLE] = 0.0
        support.stillness[side, BALL] = math.exp((lowest - predicted.positions[foot + BALL, 1]) / BEARING_DEPTH)


@kernel
def _keep_a_foot_down(hints: Hints, lift: float, support: Support) -> None:
    """Unsure which foot bears the weight, the prior may doubt both. But a body that is not falling stands on one."""
    likeliest = max(foot_stillness(support, 0), foot_stillness(support, 1), _FAINTEST)
    borne = clip(lift / _BORNE, 0.0, 1.0) / (1 + (norm(vec3(hints.velocity)) / _BRISK) ** 4)
    boost = max(borne / likeliest, 1.0)
    for side in range(2):
        support.stillness[side, ANKLE] *= boost
        support.stillness[side, BALL] *= boost


@kernel
def _take_steps(model: Model, hints: Hints, expected: Floats, predicted: Posture, h: float, support: Support) -> None:
    """A body can shuffle or turn too slowly for the prior to see a step. The foot that is left behind takes one."""
    pelvis = _pelvis_under_the_head(model, hints, expected, predicted, support.head)
    worst_strain = _STRIDE
    left_behind = -1
    for side, foot in enumerate(support.feet):
        support.steps[side] = max(support.steps[side] - h, 0.0)
        strain = _strain(model, hints, expected, predicted, pelvis, foot)
        if strain > worst_strain and support.stillness[1 - side, BALL] > _BLIND_SURE:
            worst_strain = strain
            left_behind = side
    if left_behind >= 0 and support.steps[0] + support.steps[1] == 0:
        support.steps[left_behind] = STEP_TIME
    for side in range(2):
        if support.steps[side] > 0:
            fill(support.stillness[side], 0.0)


@kernel
def _pelvis_under_the_head(model: Model, hints: Hints, expected: Floats, predicted: Posture, head: int) -> Vec3:
    """Where the pelvis would be if the trunk had the prior's pose."""
    trunk = ZERO
    body = head
    while body > 0:
        trunk = add(vec3(model.offsets[body]), rotate(quat(expected[body - 1]), trunk))
        body = model.parents[body]
    return sub(vec3(predicted.positions[head]), rotate(quat(hints.pelvis), trunk))


@kernel
def _strain(model: Model, hints: Hints, expected: Floats, predicted: Posture, pelvis: Vec3, foot: int) -> float:
    """Metres along the floor, and of twist, from the ball of this foot to where the prior wants it."""
    thigh = foot - 2
    toes = foot + BALL
    wanted = pelvis
    turn = quat(hints.pelvis)
    for body in range(thigh, toes + 1):
        wanted = add(wanted, rotate(turn, vec3(model.offsets[body])))
        turn = multiply(turn, quat(expected[body - 1]))
    x, _, z = sub(wanted, vec3(predicted.positions[toes]))
    _, twist, _ = log(multiply(turn, inverse(quat(predicted.orientations[toes]))))
    return norm((x, _FOOT_LEVER * twist, z))
