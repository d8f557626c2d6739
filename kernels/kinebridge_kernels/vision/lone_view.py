"""One camera alone: which person in its picture is the performer, and where a posed body must be to match them."""

import math
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.dynamics.kinematics import forward_kinematics, world_point
from kinebridge_kernels.dynamics.model import Model, Posture
from kinebridge_kernels.jit import Floats, Ints, kernel
from kinebridge_kernels.maths.vectors import (
    AXES,
    ZERO,
    add,
    blend_factor,
    copy,
    dot,
    fill,
    norm,
    put3,
    scale,
    solve3,
    sub,
    vec3,
)
from kinebridge_kernels.vision.views import CONFIDENCE, LIMBS, Views, add_across, off_ray

_FEWEST_POINTS = 6
_STRIDE = 0.7  # m that the middle of the performer may move between pictures, and
_ROAMING = 2.0  # m/s more
_GROWTH = 0.4  # by which the logarithm of their size in the picture may change, and
_QUICK_GROWTH = 1.5  # 1/s more,
_SLOW_GROWTH = 0.06  # or this if others were there too: a bystander who is farther away does not soon take their place
_MISSES = (1e3, 0.15, 0.06)  # m at which a ray counts half, round by round
_LEAST_DISTANCE = 0.2  # m
_TWINS_SHARE = 0.3
_NEAR = 0.09  # m from its ray, at which a keypoint counts half toward a limb's side
_SWAP_GAIN = 1.3  # by which swapped sides must fit better
_ASTRAY = 0.2  # m
_HOLD_TIME = 0.04  # s


class Trail(NamedTuple):
    """Where the performer was last seen."""

    direction: Floats  # (3,) from the camera
    distance: Floats  # (1,) m, as it appears
    unseen_for: Floats  # (1,) s
    growth: Floats  # (1,) 1/s

    @staticmethod
    def allocate() -> "Trail":
        return Trail(np.zeros(3), np.ones(1), np.full(1, np.inf), np.zeros(1))


@kernel
def rate_detections(width: float, height: float, views: Views) -> None:
    """A detector only guesses what is outside the picture. But it places a limb behind the body far better than it
    says, so a keypoint is given a share of its twin's confidence."""
    for person in range(views.counts[0]):
        pixels = views.pixels[0, person]
        for pixel in pixels:
            if not (0 <= pixel[0] <= width and 0 <= pixel[1] <= height):
                pixel[2] = 0.0
        for point, pixel in enumerate(pixels):
            if pixel[2] > 0:
                pixel[2] = max(pixel[2], _TWINS_SHARE * pixels[views.mirrors[point], 2])


@kernel
def pick_performer(rays: Floats, distances: Floats, h: float, trail: Trail) -> int:
    """Of people with these rays (P, K, 4) and apparent distances: whoever is nearest to the trail, or else −1.

    With no trail it is whoever is nearest to the camera.
    """
    trail.unseen_for[0] += h
    unseen_for = trail.unseen_for[0]
    best = -1
    best_direction = ZERO
    lowest = math.inf
    for person, distance in enumerate(distances):
        direction = ZERO
        count = 0
        for ray in rays[person]:
            if ray[CONFIDENCE]:
                direction = add(direction, vec3(ray))
                count += 1
        if count < _FEWEST_POINTS or math.isnan(distance):
            continue
        direction = scale(direction, 1 / norm(direction))
        cost = distance
        if unseen_for < math.inf:
            moved = distance * norm(sub(direction, vec3(trail.direction))) / (_STRIDE + _ROAMING * unseen_for)
            grown = abs(math.log(distance / trail.distance[0])) / (_GROWTH + trail.growth[0] * unseen_for)
            cost = moved + grown if max(moved, grown) < 1 else math.inf
        if cost < lowest:
            best = person
            best_direction = direction
            lowest = cost
    if best >= 0:
        put3(trail.direction, best_direction)
        trail.distance[0] = distances[best]
        trail.unseen_for[0] = 0.0
        trail.growth[0] = _SLOW_GROWTH if len(distances) > 1 else _QUICK_GROWTH
    return best


@kernel
def place_on_rays(model: Model, bodies: Ints, offsets: Floats, person: int, posture: Posture, views: Views) -> None:
    """Move the posture to where its keypoints are nearest to this person's rays. They become `expected`."""
    centre = vec3(views.centres[0])
    put3(posture.positions[0], centre)
    forward_kinematics(model, posture)
    for point, body in enumerate(bodies):
        put3(views.expected[point], world_point(posture, body, vec3(offsets[point])))

    shift = ZERO
    for half_miss in _MISSES:
        fill(views.information, 0.0)
        pull = ZERO
        for point, ray in enumerate(views.rays[0, person]):
            if ray[CONFIDENCE]:
                place = add(vec3(views.expected[point]), shift)
                weight = ray[CONFIDENCE] / (1 + off_ray(centre, ray, place)[0] / half_miss**2)
                arm = sub(centre, place)
                pull = add(pull, scale(sub(arm, scale(vec3(ray), dot(arm, vec3(ray)))), weight))
                add_across(vec3(ray), weight, views.information)
        shift = add(shift, solve3(views.information, 1e-9, pull))

    put3(posture.positions[0], add(centre, shift))
    forward_kinematics(model, posture)
    for point in views.expected:
        put3(point, add(vec3(point), shift))


@kernel
def choose_rays(person: int, views: Views) -> None:
    """Fill in `chosen`. A limb whose sides the detector has swapped is put right, by the expected points."""
    rays = views.rays[0, person]
    for limb in range(LIMBS):
        is_swapped = _nearness(views, rays, limb, True) > _SWAP_GAIN * _nearness(views, rays, limb, False)
        for point in range(len(rays)):
            if views.limbs[point] == limb:
                copy(rays[views.mirrors[point] if is_swapped else point], views.chosen[0, point])


@kernel
def _nearness(views: Views, rays: Floats, limb: int, is_swapped: bool) -> float:
    total = 0.0
    for point, expected in enumerate(views.expected):
        ray = rays[views.mirrors[point] if is_swapped else point]
        if views.limbs[point] == limb and ray[CONFIDENCE]:
            total += ray[CONFIDENCE] / (1 + off_ray(vec3(views.centres[0]), ray, vec3(expected))[0] / _NEAR**2)
    return total


@kernel
def put_on_rays(bodies: Ints, offsets: Floats, posture: Posture, h: float, views: Views) -> None:
    """Each point goes on its chosen ray, as far away as this posture has it, and is held only across that ray.

    It is held less firmly as its confidence falls, and by Cauchy's weight as it strays from the expected point.
    """
    centre = vec3(views.centres[0])
    share = blend_factor(h, _HOLD_TIME)
    for point, ray in enumerate(views.chosen[0]):
        if not ray[CONFIDENCE]:
            put3(views.points[point], (math.nan, math.nan, math.nan))
            continue
        direction = vec3(ray)
        _, along = off_ray(centre, ray, world_point(posture, bodies[point], vec3(offsets[point])))
        put3(views.points[point], add(centre, scale(direction, max(along, _LEAST_DISTANCE))))
        square, _ = off_ray(centre, ray, vec3(views.expected[point]))
        firmness = math.sqrt(ray[CONFIDENCE]) / (1 + square / _ASTRAY**2)
        for k in range(3):
            hold = scale(sub(AXES[k], scale(direction, direction[k])), firmness)
            put3(views.holds[point, k], add(scale(vec3(views.holds[point, k]), 1 - share), scale(hold, share)))
