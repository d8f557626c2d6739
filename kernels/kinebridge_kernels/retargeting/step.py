"""One frame of a performer's pose on a character (docs/retargeting.md).

A limb is three segments in a row, from `limbs.uppers`: the thigh or upper arm, the shin or forearm, and the foot or
hand. A clavicle comes just before its arm, and toes just after their foot.
"""

import math
from typing import NamedTuple

from kinebridge_kernels.dynamics.collisions import Obstacles, Probes
from kinebridge_kernels.jit import Flags, Floats, kernel
from kinebridge_kernels.maths.rotations import between, multiply, put4, quat, rotate
from kinebridge_kernels.maths.vectors import Vec3, add, clip, copy, norm, put3, scale, sub, vec3
from kinebridge_kernels.retargeting.avoidance import avoid
from kinebridge_kernels.retargeting.bones import Bones, local_rotations, place_bones
from kinebridge_kernels.retargeting.planting import (
    LEGS,
    LIMBS,
    Limbs,
    Plants,
    bend_toes,
    hold_ground,
    levelled,
    slide_along,
    sole_depth,
    watch_limb,
)
from kinebridge_kernels.retargeting.two_bone import soft_reach, solve_two_bone

_GROUND_EFFECT = 0.1  # statures: the ground stops deciding a foot's height at about this clearance
_SHRUG = 0.45  # of a clavicle's length, at most
_LYING = 0.11  # statures: the height of hips that rest on the floor
_WEAK_PULL = 0.3  # below this the ground lets go of the pelvis
_LEVEL, _STEEP = 0.4, 0.65  # sines of a limb's slope, between which a crouch begins to help it reach
_DEEPEST_CROUCH = 0.12  # statures that the pelvis is lowered, at most, so that planted limbs reach


class Scaling(NamedTuple):
    """How the character's size relates to the performer's."""

    ratio: float  # the character's leg length over the performer's
    stature: float  # m, the performer's
    floor: float  # m, in the performer's world; the character's is at zero
    ankle_rise: float  # m: the character's ankle height, less the performer's times the ratio
    leash: float  # m that a planted limb may be held away from its free place
    hips: Vec3  # m: midway between the character's hip joints, from its pelvis
    follow_hands: bool
    in_place: bool
    keep_slides: bool


class Retargeting(NamedTuple):
    """What is resolved once for a performer and a character, and what is carried between frames."""

    bones: Bones
    limbs: Limbs
    plants: Plants
    probes: Probes
    obstacles: Obstacles
    proxies: Floats  # (obstacles, probes, 3) m, carried by `avoid`


class Performed(NamedTuple):
    """The performer's pose."""

    positions: Floats  # (23, 3) m
    turns: Floats  # (23, 4) world rotations away from the T-pose
    touching: Flags  # (LIMBS,) feet, then hands


class Mapped(NamedTuple):
    """The character's pose."""

    positions: Floats  # (23, 3) m
    turns: Floats  # (23, 4)
    rotations: Floats  # (23, 4) segment to parent
    bone_rotations: Floats  # (J, 4) bone to parent, for the rig's own bones


@kernel
def retarget(data: Retargeting, scaling: Scaling, performed: Performed, h: float, mapped_out: Mapped) -> None:
    """Copy the turns, scale the travel, then bend the limbs so that what is planted stays so."""
    bones = data.bones
    limbs = data.limbs
    plants = data.plants
    positions = mapped_out.positions
    turns = mapped_out.turns

    # The performer's turns, from hips that travel as far as the character's legs would carry them.
    copy(performed.turns, turns)
    left_hip = vec3(performed.positions[limbs.uppers[0]])
    right_hip = vec3(performed.positions[limbs.uppers[1]])
    hips = _scaled(scaling, scale(add(left_hip, right_hip), 0.5))
    _hang_from(hips, scaling, bones, turns, positions)

    # What the performer has on the ground.
    for limb in range(LIMBS):
        _watch_ground(scaling, limbs, limb, performed, h, plants, turns)
    if _lean_on_hands(scaling, limbs, plants, hips, positions, turns):
        _hang_from(hips, scaling, bones, turns, positions)

    # Where each ankle and wrist belongs, once the pelvis has risen or sunk to suit the ground.
    lowest = -max(hips[1] - _LYING * scaling.stature * scaling.ratio, 0.0) / 2  # a body on the floor cannot sink
    rise = max(_shortfall(scaling, limbs, plants, positions, turns, 0, LIMBS), lowest)
    for limb in range(LIMBS):
        end = limbs.uppers[limb] + 2
        free = add(vec3(positions[end]), (0.0, rise, 0.0))
        if limb >= LEGS and scaling.follow_hands:
            free = _scaled(scaling, vec3(performed.positions[end]))
        if scaling.keep_slides:
            slide_along(limb, scaling.ratio, plants)
        hold_ground(limbs, limb, free, quat(turns[end]), scaling.leash, h, plants)
        _set_target(scaling, limbs, limb, free, turns, plants)

    # Shoulders, pelvis and limbs reach for those targets.
    if _shrug(limbs, plants, positions, rise, turns):
        place_bones(bones, turns, positions)
    rise = max(rise - _crouch(scaling, limbs, positions, rise, plants), lowest)
    for limb in range(LIMBS):
        _reach(limbs, limb, positions, sub(vec3(plants.targets[limb]), (0.0, rise, 0.0)), turns)
    x, y, z = vec3(positions[0])
    put3(positions[0], (0.0, y + rise, 0.0) if scaling.in_place else (x, y + rise, z))
    place_bones(bones, turns, positions)

    if avoid(data.probes, data.obstacles, data.proxies, positions, turns):
        place_bones(bones, turns, positions)
    local_rotations(bones, turns, mapped_out.rotations, mapped_out.bone_rotations)


@kernel
def _hang_from(hips: Vec3, scaling: Scaling, bones: Bones, turns: Floats, positions_out: Floats) -> None:
    """Place the character with the middle of its hip joints here."""
    put3(positions_out[0], sub(hips, rotate(quat(turns[0]), scaling.hips)))
    place_bones(bones, turns, positions_out)


@kernel
def _watch_ground(
    scaling: Scaling, limbs: Limbs, limb: int, performed: Performed, h: float, plants: Plants, turns: Floats
) -> None:
    """Find how firmly the ground holds this limb's end, and level a planted foot."""
    end = limbs.uppers[limb] + 2
    position = vec3(performed.positions[end])
    touching = performed.touching[limb]
    watch_limb(limbs, limb, position, quat(turns[end]), touching, scaling.floor, scaling.stature, h, plants)
    plants.pulls[limb] = plants.grips[limb]
    if limb < LEGS:
        for segment in (end, end + 1):  # the foot and its toes
            put4(turns[segment], levelled(quat(turns[segment]), plants.grips[limb]))
        nearness = math.exp(-((plants.clearances[limb] / (_GROUND_EFFECT * scaling.stature)) ** 2))
        plants.pulls[limb] = max(plants.grips[limb], nearness)


@kernel
def _scaled(scaling: Scaling, point: Vec3) -> Vec3:
    x, y, z = scale(point, scaling.ratio)
    return x, y - scaling.ratio * scaling.floor + scaling.ankle_rise, z


@kernel
def _shortfall(
    scaling: Scaling, limbs: Limbs, plants: Plants, positions: Floats, turns: Floats, first: int, last: int
) -> float:
    """How much higher the ground wants these limbs' ends than the copied turns put them, on average."""
    total, wanted = 0.0, 0.0
    for limb in range(first, last):
        end = limbs.uppers[limb] + 2
        pull = plants.pulls[limb]
        height = scaling.ratio * plants.clearances[limb] + sole_depth(limbs, limb, quat(turns[end]))
        total = total + pull
        wanted = wanted + pull * (height - positions[end, 1])
    return wanted / max(total, _WEAK_PULL)


@kernel
def _lean_on_hands(
    scaling: Scaling, limbs: Limbs, plants: Plants, hips: Vec3, positions: Floats, turns: Floats
) -> bool:
    """On all fours, tilt the trunk to suit the arms' length, which spares the elbows and knees. False if upright."""
    on_hands = max(plants.pulls[LEGS], plants.pulls[LEGS + 1])
    on_feet = max(plants.pulls[0], plants.pulls[1])
    if on_hands * on_feet < 1e-3:
        return False
    lift = _shortfall(scaling, limbs, plants, positions, turns, LEGS, LIMBS)
    lift -= _shortfall(scaling, limbs, plants, positions, turns, 0, LEGS)
    trunk = sub(scale(add(vec3(positions[limbs.uppers[LEGS]]), vec3(positions[limbs.uppers[LEGS + 1]])), 0.5), hips)
    lean = between(trunk, add(trunk, (0.0, on_hands * on_feet * clip(lift, -norm(trunk) / 2, norm(trunk) / 2), 0.0)))
    first_shoulder = limbs.uppers[LEGS] - 1
    for segment in range(first_shoulder):  # the trunk and head come before it
        put4(turns[segment], multiply(lean, quat(turns[segment])))
    return True


@kernel
def _set_target(scaling: Scaling, limbs: Limbs, limb: int, free: Vec3, turns: Floats, plants: Plants) -> None:
    """Where the ankle or wrist should be: at the performer's clearance, and never through the floor."""
    end = limbs.uppers[limb] + 2
    ground = scaling.ratio * plants.clearances[limb]
    turn = quat(turns[end])
    depth = sole_depth(limbs, limb, turn)
    x, y, z = add(free, vec3(plants.shifts[limb]))
    height = max(y + plants.pulls[limb] * (ground + depth - y), depth)
    put3(plants.targets[limb], (x, height, z))
    if limb < LEGS:
        toes = bend_toes(limbs, limb, turn, quat(turns[end + 1]), height - ground * plants.grips[limb])
        put4(turns[end + 1], turn if limbs.rigid[limb] else toes)


@kernel
def _shrug(limbs: Limbs, plants: Plants, positions: Floats, rise: float, turns: Floats) -> bool:
    """Let the shoulder of a planted hand make up what it can, since a straight arm bends a lot to shorten a little."""
    shrugged = False
    for limb in range(LEGS, LIMBS):
        upper = limbs.uppers[limb]
        clavicle = sub(vec3(positions[upper]), vec3(positions[upper - 1]))
        if plants.grips[limb] > 1e-3 and norm(clavicle) > 0:
            move = sub(vec3(plants.targets[limb]), add(vec3(positions[upper + 2]), (0.0, rise, 0.0)))
            move = scale(move, plants.grips[limb] / max(norm(move) / (_SHRUG * norm(clavicle)), 1.0))
            put4(turns[upper - 1], multiply(between(clavicle, add(clavicle, move)), quat(turns[upper - 1])))
            shrugged = True
    return shrugged


@kernel
def _crouch(scaling: Scaling, limbs: Limbs, positions: Floats, rise: float, plants: Plants) -> float:
    """How far the pelvis must come down for every planted limb to reach its target with ease."""
    deepest = 0.0
    for limb, upper in enumerate(limbs.uppers):
        top = vec3(positions[upper])
        middle = vec3(positions[upper + 1])
        end = vec3(positions[upper + 2])
        x, y, z = sub(vec3(plants.targets[limb]), add(top, (0.0, rise, 0.0)))
        reach = soft_reach(norm((x, y, z)), norm(sub(end, top)), norm(sub(middle, top)) + norm(sub(end, middle)))
        steepness = -y / (norm((x, y, z)) + 1e-9)
        helps = clip((steepness - _LEVEL) / (_STEEP - _LEVEL), 0.0, 1.0)
        height = math.sqrt(max(reach**2 - x * x - z * z, (y / 2) ** 2))  # from which it reaches; half as high at least
        deepest = max(deepest, helps * plants.grips[limb] * (-y - height))
    return min(deepest, _DEEPEST_CROUCH * scaling.stature * scaling.ratio)


@kernel
def _reach(limbs: Limbs, limb: int, positions: Floats, target: Vec3, turns: Floats) -> None:
    upper = limbs.uppers[limb]
    top = vec3(positions[upper])
    middle = vec3(positions[upper + 1])
    end = vec3(positions[upper + 2])
    if limbs.swivels[limb] or norm(sub(target, end)) > 1e-6:
        hinge = rotate(quat(turns[upper]), vec3(limbs.hinges[limb]))
        first, second = solve_two_bone(sub(middle, top), sub(end, middle), hinge, sub(target, top), limbs.swivels[limb])
        put4(turns[upper], multiply(first, quat(turns[upper])))
        put4(turns[upper + 1], multiply(second, quat(turns[upper + 1])))
