"""One camera alone: which person in its picture is the performer, and where a posed body must be to match them."""

import math
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.dynamics.kinematics import forward_kinematics, world_point
from kinebridge_kernels.dynamics.model import Model, Posture
from kinebridge_kernels.jit import Floats, Ints, kernel
from kinebridge_kernels.maths.vectors import ZERO, add, dot, fill, norm, put3, scale, solve3, sub, vec3
from kinebridge_kernels.vision.reprojection import add_across
from kinebridge_kernels.vision.views import CONFIDENCE, Views, off_ray

_FEWEST_POINTS = 6
_STRIDE = 0.7  # m that the middle of the performer may move between pictures, and
_ROAMING = 2.0  # m/s more
_GROWTH = 0.4  # by which the logarithm of their size in the picture may change, and
_SLOW_GROWTH = 0.06  # 1/s more: a bystander who is farther away does not soon take their place
_MISSES = (1e3, 0.15, 0.06)  # m at which a ray counts half, round by round
_LEAST_DISTANCE = 0.2  # m


class Trail(NamedTuple):
    """Where the performer was last seen."""

    direction: Floats  # (3,) from the camera
    distance: Floats  # (1,) m, as it appears
    unseen_for: Floats  # (1,) s

    @staticmethod
    def allocate() -> "Trail":
        return Trail(np.zeros(3), np.ones(1), np.full(1, np.inf))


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
            grown = abs(math.log(distance / trail.distance[0])) / (_GROWTH + _SLOW_GROWTH * unseen_for)
            cost = moved + grown if max(moved, grown) < 1 else math.inf
        if cost < lowest:
            best = person
            best_direction = direction
            lowest = cost
    if best >= 0:
        put3(trail.direction, best_direction)
        trail.distance[0] = distances[best]
        trail.unseen_for[0] = 0.0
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
def expect_at_distance(own_root: Floats, root: Floats, views: Views) -> None:
    """Scale the expected points about the camera, until the root that they belong to is as far away as this one."""
    centre = vec3(views.centres[0])
    ratio = max(norm(sub(vec3(root), centre)), _LEAST_DISTANCE) / max(
        norm(sub(vec3(own_root), centre)), _LEAST_DISTANCE
    )
    for point in views.expected:
        put3(point, add(centre, scale(sub(vec3(point), centre), ratio)))
