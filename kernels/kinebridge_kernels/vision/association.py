"""Which of the people in each picture is the performer, and which way round their left and right are."""

import math

from kinebridge_kernels.jit import Floats, kernel
from kinebridge_kernels.maths.vectors import ZERO, Vec3, add, copy, fill, norm, put3, scale, sub, vec3
from kinebridge_kernels.vision.views import CONFIDENCE, LIMBS, Views, crossing, off_ray

_NEAR = 0.09  # m from its ray, at which a keypoint counts half
_LIKELY = 0.22  # mean score, from which a person is taken for the performer
_CERTAIN = 0.5  # the same for someone who is only known by two cameras' agreement
_FEWEST_POINTS = 4
_MIRROR_GAIN = 1.2  # by which a mirrored limb must fit better
_MIRROR_PATIENCE = 0.2  # s after which most cameras are believed against the track
_REACH = 0.6  # m from home, and
_ROAMING = 1.0  # m/s more, up to
_FARTHEST = 1.5  # m


@kernel
def follow_performer(views: Views, h: float) -> None:
    """Fill in `chosen` and `people`. If the expected keypoints fit too few pictures, search for the performer."""
    views.home[3] += h
    peopled = 0
    for count in views.counts:
        peopled += count > 0
    seeing = _choose(views, h)
    if seeing < 2 <= peopled and _search(views):
        seeing = _choose(views, 0.0)
    if seeing:
        put3(views.home, _middle(views.expected))
        views.home[3] *= seeing < 2


@kernel
def _score(views: Views, camera: int, person: int, points: Floats, limb: int, mirror: bool) -> tuple[float, float]:
    """How much of one limb's confidence lies near these points, and how much there is of it."""
    near = total = 0.0
    for point in range(len(points)):
        ray = views.rays[camera, person, views.mirrors[point] if mirror else point]
        if views.limbs[point] == limb and ray[CONFIDENCE] and math.isfinite(points[point, 0]):
            near += ray[CONFIDENCE] / (1 + off_ray(vec3(views.centres[camera]), ray, vec3(points[point]))[0] / _NEAR**2)
            total += ray[CONFIDENCE]
    return near, total


@kernel
def _best_person(views: Views, camera: int, points: Floats, least: float) -> tuple[int, float]:
    best = -1
    highest = 0.0
    for person in range(views.counts[camera]):
        near = total = 0.0
        for limb in range(LIMBS):
            straight, weight = _score(views, camera, person, points, limb, False)
            near += (
                max(straight, _score(views, camera, person, points, limb, True)[0])
                if straight < weight / 2
                else straight
            )
            total += weight
        if near > highest and near > least * max(total, _FEWEST_POINTS):
            best = person
            highest = near
    return best, highest


@kernel
def _choose(views: Views, h: float) -> int:
    """Returns how many cameras see the performer."""
    fill(views.chosen, 0.0)
    seeing = 0
    for camera in range(len(views.counts)):
        views.people[camera] = _best_person(views, camera, views.expected, _LIKELY)[0]
        seeing += views.people[camera] >= 0
    for limb in range(LIMBS if seeing else 0):
        votes = 0
        may_mirror = views.mirrored[limb] < _MIRROR_PATIENCE
        for camera, person in enumerate(views.people):
            if person < 0:
                continue
            straight = _score(views, camera, person, views.expected, limb, False)[0]
            mirror = _score(views, camera, person, views.expected, limb, True)[0] > _MIRROR_GAIN * straight
            votes += mirror
            for point in range(len(views.limbs)):
                if views.limbs[point] == limb:
                    source = views.mirrors[point] if mirror and may_mirror else point
                    copy(views.rays[camera, person, source], views.chosen[camera, point])
        views.mirrored[limb] = views.mirrored[limb] + h if 2 * votes > seeing > 1 else 0.0
    return seeing


@kernel
def _search(views: Views) -> bool:
    """Cross every two people of every two pictures, and expect whoever most pictures show, and nearest to home.

    Far from where the performer was, most cameras must agree: a bystander is usually seen by few.
    """
    cameras = len(views.counts)
    points = views.candidate[0]
    found = views.candidate[1]
    highest = 0.0
    for first in range(cameras):
        for second in range(first):
            for pair in range(views.counts[first] * views.counts[second]):
                one = views.rays[first, pair % views.counts[first]]
                other = views.rays[second, pair // views.counts[first]]
                for point in range(len(points)):
                    crossed = crossing(
                        vec3(views.centres[first]), one[point], vec3(views.centres[second]), other[point]
                    )
                    put3(points[point], crossed)
                seeing, score = 0, 0.0
                for camera in range(cameras):
                    person, near = _best_person(views, camera, points, _CERTAIN)
                    seeing = seeing + (person >= 0)
                    score = score + near
                away = norm(sub(_middle(points), vec3(views.home)))
                is_near = views.home[3] == math.inf or away < min(_REACH + _ROAMING * views.home[3], _FARTHEST)
                score /= 1 + (away / (2 * _FARTHEST)) ** 2
                if score > highest and seeing > 1 and (is_near or 2 * seeing > cameras):
                    highest = score
                    copy(points, found)
    if highest:
        copy(found, views.expected)
        fill(views.mirrored, 0.0)
    return highest > 0


@kernel
def _middle(points: Floats) -> Vec3:
    total = ZERO
    count = 0
    for point in points:
        if math.isfinite(point[0]):
            total = add(total, vec3(point))
            count = count + 1
    return scale(total, 1 / max(count, 1))
