"""The reprojection terms of Malleson et al. 2017, eq. E_P: Σ log(1 + confidence · error² / scale²) over the cameras.

A keypoint's terms depend on the pose through that one point alone. So they are condensed to the point at which they are
least, and their curvature there, which give the tracker three rows however many cameras there are.
"""

import math

from kinebridge_kernels.jit import kernel
from kinebridge_kernels.maths.vectors import (
    ZERO,
    Vec3,
    add,
    blend_factor,
    dot,
    fill,
    norm,
    put3,
    scale,
    solve3,
    sub,
    vec3,
)
from kinebridge_kernels.tracking.sensors import hold_from_information, scatter_from_information
from kinebridge_kernels.vision.association import follow_performer
from kinebridge_kernels.vision.views import CONFIDENCE, Views, add_across, cast_rays, crossing, off_ray

_CAUCHY = 2.4  # standard deviations at which a ray has half its weight
_AGREEING = 4.0  # standard deviations
_GATE = 0.12  # m: rays farther from the expected point must agree with each other to be heard
_TRUST = 0.07  # m: damps each round, so that a point stays as expected where the rays leave it open
_SLACK = (0.03, 0.01, 0.0)  # m added to the loss's scale, round by round
_HOLD_TIME = 0.05  # s


@kernel
def locate_keypoints(views: Views, lateness: float, h: float) -> int:
    """From pixels to `points`, as they were `lateness` seconds ago. Returns how many were found."""
    cast_rays(views)
    follow_performer(views, h)
    found = 0
    for point in range(len(views.points)):
        start = vec3(views.expected[point])
        rays = 0
        for ray in views.chosen[:, point]:
            rays += ray[CONFIDENCE] > 0
        place = _descend(views, point, lateness, start)
        agreeing = _agreeing(views, point, lateness, place)
        if rays > 1 and (agreeing < 2 or 2 * agreeing <= rays):
            start = _best_crossing(views, point, lateness, start, max(agreeing, 1))
            place = _descend(views, point, lateness, start)
        views.support[point] = _agreeing(views, point, lateness, place)
        put3(views.points[point], place if views.support[point] else (math.nan, math.nan, math.nan))
        if views.support[point]:
            hold_from_information(views.information, blend_factor(h, _HOLD_TIME), views.holds[point])
            views.scatters[point] = scatter_from_information(views.information)
            found += 1
    return found


@kernel
def _origin(views: Views, camera: int, point: int, lateness: float) -> Vec3:
    """An older picture's ray is carried along with the point."""
    return add(vec3(views.centres[camera]), scale(vec3(views.velocities[point]), views.ages[camera] - lateness))


@kernel
def _descend(views: Views, point: int, lateness: float, start: Vec3) -> Vec3:
    """Reweighted least squares. Leaves the rays' curvature in `information`."""
    place = start
    information = views.information
    for slack in _SLACK:
        fill(information, 0.0)
        pull = ZERO
        for camera, ray in enumerate(views.chosen[:, point]):
            origin = _origin(views, camera, point, lateness)
            square, along = off_ray(origin, ray, place)
            variance = (views.spreads[camera] * along) ** 2 / (ray[CONFIDENCE] + 1e-30) + 1e-8
            if ray[CONFIDENCE] and off_ray(origin, ray, start)[0] < _GATE**2 + _AGREEING**2 * variance:
                weight = 1 / variance / (1 + square / (_CAUCHY**2 * variance + slack**2))
                arm = sub(origin, place)
                direction = vec3(ray)
                pull = add(pull, scale(sub(arm, scale(direction, dot(arm, direction))), weight))
                add_across(direction, weight, information)
        place = add(place, solve3(information, 1 / _TRUST**2, pull))
    return place


@kernel
def _agreeing(views: Views, point: int, lateness: float, place: Vec3) -> int:
    """Counts the rays that pass near, and fills in their `misses`."""
    count = 0
    for camera, ray in enumerate(views.chosen[:, point]):
        square, along = off_ray(_origin(views, camera, point, lateness), ray, place)
        views.misses[camera, point] = miss = math.sqrt(square) / along if ray[CONFIDENCE] else math.nan
        count += miss * math.sqrt(ray[CONFIDENCE]) < _AGREEING * views.spreads[camera]
    return count


@kernel
def _best_crossing(views: Views, point: int, lateness: float, expected: Vec3, to_beat: int) -> Vec3:
    """The crossing of two rays that most others agree with, and of those the nearest. Else the expected point."""
    best = expected
    highest = to_beat + 0.99
    for first in range(len(views.chosen)):
        for second in range(first):
            one = _origin(views, first, point, lateness)
            other = _origin(views, second, point, lateness)
            place = crossing(one, views.chosen[first, point], other, views.chosen[second, point])
            away = norm(sub(place, expected))
            score = _agreeing(views, point, lateness, place) + (0.5 / (1 + away) if math.isfinite(away) else 0.0)
            if score > highest:
                best = place
                highest = score
    return best
