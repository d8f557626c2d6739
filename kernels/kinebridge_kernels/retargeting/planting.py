"""Keeping a character's feet and hands where the performer's are planted, whatever its proportions.

Lengths without a unit are in the performer's or the character's statures.
"""

import math
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Flags, Floats, Ints, kernel
from kinebridge_kernels.maths.rotations import Quat, between, exp, multiply, rotate
from kinebridge_kernels.maths.vectors import UP, Vec3, add, blend_factor, clip, cross, norm, put3, scale, sub, vec3

LIMBS, LEGS = 4, 2  # left leg, right leg, left arm, right arm
RADIUS = 3
HEEL, BALL, TIP = range(3)  # for a hand: the wrist, and the knuckles twice

NEAR_FLOOR = (0.05, 0.05, 0.025, 0.025)  # by limb: a support this low is the floor itself
_RESTING, _LIFTED = 0.15, 0.3  # statures a second at which a low limb is planted, and released
_CUT = 10.0  # statures a second: faster is a cut in the take, or a loop starting over
_GRAZING = 0.012  # above where it last stood
_GRIP_TIME, _RELEASE_TIME = 0.025, 0.1  # s
_FLAT, _TILTED = 0.12, 0.4  # rad: a planted foot is levelled below the first, and left alone above the second


class Limbs(NamedTuple):
    uppers: Ints  # (4,) the first of each limb's three segments
    hinges: Floats  # (4, 3) the axis that bends it, in the T-pose
    swivels: Floats  # (4,) rad
    soles: Floats  # (4, 3, 4) m: centre, from the ankle or wrist in the T-pose, and radius of HEEL, BALL and TIP
    source_soles: Floats  # (4, 3, 4) the performer's
    rigid: Flags  # (4,) the tip cannot bend away from the ground


class Plants(NamedTuple):
    """Carried between frames, for each limb."""

    planted: Flags  # (4,)
    grounded: Flags  # (4,) on the floor, not on something raised
    grips: Floats  # (4,) 0 to 1: `planted`, eased
    sags: Floats  # (4,) m: how high the performer's sole seems when it is on the floor
    clearances: Floats  # (4,) m: how high it is now, less that
    source_points: Floats  # (4, 2, 3) m: the performer's heel and ball
    source_slides: Floats  # (4, 2, 3) m: how far those have moved since the last frame
    points: Floats  # (4, 2, 3) m: the character's heel and ball
    pulls: Floats  # (4,) 0 to 1: how much the ground decides the limb's height
    shifts: Floats  # (4, 3) m: the target, from where the limb's end would otherwise be
    targets: Floats  # (4, 3) m

    @staticmethod
    def allocate() -> "Plants":
        points = LIMBS, 2, 3
        shapes = LIMBS, LIMBS, LIMBS, points, points, points, LIMBS, (LIMBS, 3), (LIMBS, 3)
        return Plants(np.zeros(LIMBS, bool), np.zeros(LIMBS, bool), *(np.zeros(shape) for shape in shapes))


@kernel
def watch_limb(
    limbs: Limbs,
    limb: int,
    end: Vec3,
    turn: Quat,
    touching: bool,
    floor: float,
    stature: float,
    h: float,
    plants: Plants,
) -> None:
    """A limb is planted while it carries load, and also while it rests where it last stood."""
    low = math.inf
    speed = math.inf
    for point in (HEEL, BALL):
        place = add(end, rotate(turn, vec3(limbs.source_soles[limb, point])))
        slide = sub(place, vec3(plants.source_points[limb, point]))
        speed = min(speed, norm(slide) / h)
        low = min(low, place[1] - limbs.source_soles[limb, point, RADIUS] - floor)
        put3(plants.source_points[limb, point], place)
        put3(plants.source_slides[limb, point], slide)
    was = plants.planted[limb]
    resting = speed < stature * (_LIFTED if was else _RESTING) and low - plants.sags[limb] < _GRAZING * stature
    plants.planted[limb] = planted = (touching or resting) and speed < _CUT * stature
    if planted and not was:
        plants.grounded[limb] = low < NEAR_FLOOR[limb] * stature
    if touching and plants.grounded[limb]:
        plants.sags[limb] += blend_factor(h, _GRIP_TIME) * (min(low, NEAR_FLOOR[limb] * stature) - plants.sags[limb])
    plants.grips[limb] += blend_factor(h, _GRIP_TIME) * (planted - plants.grips[limb])
    plants.clearances[limb] = max(low - plants.sags[limb], 0.0) * (1 - plants.grips[limb] * plants.grounded[limb])


@kernel
def levelled(turn: Quat, grip: float) -> Quat:
    """Captured feet are rarely quite flat, which would leave a heel or a toe in the air."""
    up = rotate(turn, UP)
    if up[1] < math.cos(_TILTED):
        return turn
    kept = clip((math.acos(min(up[1], 1.0)) - _FLAT) / (_TILTED - _FLAT), 0.0, 1.0)
    share = grip * (1 - kept * kept * (3 - 2 * kept))
    return multiply(between(up, add(scale(up, 1 - share), scale(UP, share))), turn)


@kernel
def sole_depth(limbs: Limbs, limb: int, turn: Quat) -> float:
    """How far the character's lowest point is below its ankle or wrist."""
    lowest = math.inf
    for point in range(TIP + 1 if limbs.rigid[limb] else TIP):
        lowest = min(lowest, rotate(turn, vec3(limbs.soles[limb, point]))[1] - limbs.soles[limb, point, RADIUS])
    return -lowest


@kernel
def slide_along(limb: int, ratio: float, plants: Plants) -> None:
    """Move the places at which an end is held as the performer's have moved."""
    for point in (HEEL, BALL):
        slide = scale(vec3(plants.source_slides[limb, point]), ratio)
        put3(plants.points[limb, point], add(vec3(plants.points[limb, point]), slide))


@kernel
def hold_ground(limbs: Limbs, limb: int, free: Vec3, turn: Quat, leash: float, h: float, plants: Plants) -> None:
    """Shift a planted end along the ground so that it rolls about its ball, or its heel if that is lower."""
    heel = rotate(turn, vec3(limbs.soles[limb, HEEL]))
    ball = rotate(turn, vec3(limbs.soles[limb, BALL]))
    shift = scale(vec3(plants.shifts[limb]), 1 - blend_factor(h, _RELEASE_TIME))
    if plants.planted[limb] and h < _RELEASE_TIME * 3:
        raised = ball[1] - limbs.soles[limb, BALL, RADIUS] - heel[1] + limbs.soles[limb, HEEL, RADIUS]
        on_heel = clip(8 * raised / norm(sub(ball, heel)) - 0.5, 0.0, 1.0)
        by_heel = sub(vec3(plants.points[limb, HEEL]), heel)
        by_ball = sub(vec3(plants.points[limb, BALL]), ball)
        shift = sub(add(scale(by_heel, on_heel), scale(by_ball, 1 - on_heel)), free)
    shift = shift[0], 0.0, shift[2]
    shift = scale(shift, leash / max(norm(shift), leash))  # a foot that really slides takes the character's along
    put3(plants.shifts[limb], shift)
    put3(plants.points[limb, HEEL], add(add(free, shift), heel))
    put3(plants.points[limb, BALL], add(add(free, shift), ball))


@kernel
def bend_toes(limbs: Limbs, limb: int, foot: Quat, toes: Quat, ankle_height: float) -> Quat:
    """Lift toes that would point into the ground, which is `ankle_height` below the ankle."""
    toe = rotate(toes, sub(vec3(limbs.soles[limb, TIP]), vec3(limbs.soles[limb, BALL])))
    ball = limbs.soles[limb, BALL]
    ball_height = max(ankle_height + rotate(foot, vec3(ball))[1] - ball[RADIUS], 0.0)
    if ball_height + toe[1] >= 0:
        return toes
    axis = cross(toe, UP)
    length = norm(toe)
    lift = math.asin(-toe[1] / length) - math.asin(ball_height / length)
    return multiply(exp(scale(axis, lift / (norm(axis) + 1e-15))), toes)
