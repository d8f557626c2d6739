"""What the prior for one camera sees: a person's rays, freed of place, distance and frame rate.

They are taken in the frame of a camera that is turned to look at the shoulders, with its right side level. So the
focal length hardly matters. Fitting and tracking both come through `encode_view`. What is absent leaves zeros.
"""

import math
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Floats, Ints, Singles, kernel
from kinebridge_kernels.maths.vectors import (
    UP,
    ZERO,
    Vec3,
    add,
    blend_factor,
    clip,
    cross,
    dot,
    norm,
    put3,
    scale,
    sub,
    vec3,
)

PER_VIEW = 8  # features. Then come PER_POINT for each keypoint, and PER_BONE for each bone
PER_POINT = 6
PER_BONE = 3
CONFIDENCE = 3  # the place of it in a ray
_RATE_TIME = 0.04  # s over which velocities are averaged
_SCALE_TIME = 0.15  # s
_START_TIME = 0.2  # s after a start in which the rates are not to be believed
_POWER = 6  # of the mean of the bones' scales. Foreshortening only shortens, so the longest tell most
_USUAL_SCALE = 0.3  # rad for a size
_SHOULDERS = 1.5  # sizes over the floor
_LARGEST = 8.0  # bounds what a wild detection can do


class Sketch(NamedTuple):
    """The keypoints that the network knows, and the bones between them."""

    shoulders: Ints  # (2,)
    bones: Ints  # (B, 2)
    lengths: Floats  # (B,) sizes, on an average body
    votes: Floats  # (B,) how much each tells of the distance
    witnesses: Ints  # (23,) the keypoint that shows each segment's turn


class Sight(NamedTuple):
    """One person in one picture."""

    rays: Floats  # (K, 4) unit direction in the world and confidence, which is 0 where there is no detection
    depths: Floats  # (K,) sizes: how far away the detector guesses each keypoint to be, from anywhere. NaN for no guess


class ViewHistory(NamedTuple):
    axes: Floats  # (3, 3) right, up and forward of the turned camera, in the world
    scale: Floats  # (1,) the running logarithm of the radians that one size takes up
    clock: Floats  # (1,) s since the start
    rays: Floats  # (K, 4) of the last picture
    rates: Floats  # (K, 3) rad/s
    presence: Floats  # (K,) 0 to 1: the share of the last pictures that had each keypoint

    @staticmethod
    def allocate(points: int) -> "ViewHistory":
        return ViewHistory(
            axes=np.eye(3),
            scale=np.zeros(1),
            clock=np.zeros(1),
            rays=np.zeros((points, 4)),
            rates=np.zeros((points, 3)),
            presence=np.zeros(points),
        )


@kernel
def encode_view(
    sketch: Sketch, height: float, h: float, sight: Sight, history: ViewHistory, features_out: Singles
) -> float:
    """Returns the heading of someone who faces the camera. An infinite step h starts afresh.

    `height` is the camera's over the floor, in sizes. If it is NaN, the camera's pitch is taken to be unknown too.
    """
    points = len(sight.rays)
    for i in range(PER_VIEW + PER_POINT * points + PER_BONE * len(sketch.bones)):
        features_out[i] = 0.0
    history.clock[0] = history.clock[0] + h if h < math.inf else 0.0
    _aim(sketch, h, sight.rays, history.axes)
    growth = _follow_scale(sketch, h, sight.rays, history.scale)
    _follow_rates(h, sight.rays, history)

    forward = vec3(history.axes[2])
    distance = math.exp(-history.scale[0])  # sizes
    nearest = _depth_of_shoulders(sketch, sight)
    features_out[0] = math.exp(-history.clock[0] / _START_TIME)
    features_out[1] = history.scale[0] - math.log(_USUAL_SCALE)
    features_out[2] = clip(2 * growth, -_LARGEST, _LARGEST)
    features_out[3] = not math.isnan(nearest)
    if not math.isnan(height):
        features_out[4] = 1.0
        features_out[5] = 4 * forward[1]
        features_out[6] = clip(3 * (height + distance * forward[1] - _SHOULDERS), -_LARGEST, _LARGEST)
        features_out[7] = clip(height - _SHOULDERS, -_LARGEST, _LARGEST)

    for point, ray in enumerate(sight.rays):
        if ray[CONFIDENCE]:
            own = features_out[PER_VIEW + PER_POINT * point :]
            own[0] = ray[CONFIDENCE]
            _put(own[1:], _place(sight, history, point, nearest), 1.5)
            for k in range(2):
                speed = distance * dot(vec3(history.rates[point]), vec3(history.axes[k]))
                own[4 + k] = 1.5 * math.asinh(speed)  # slow feet tell most
    for bone in range(len(sketch.bones)):
        start, end = sketch.bones[bone, 0], sketch.bones[bone, 1]
        if sight.rays[start, CONFIDENCE] and sight.rays[end, CONFIDENCE]:
            along = sub(_place(sight, history, end, nearest), _place(sight, history, start, nearest))
            _put(features_out[PER_VIEW + PER_POINT * points + PER_BONE * bone :], along, 1.5 / sketch.lengths[bone])
    return math.atan2(-forward[0], -forward[2])


@kernel
def _aim(sketch: Sketch, h: float, rays: Floats, axes: Floats) -> None:
    """At the shoulders. While one is missing it stays as it was, or starts at the middle of all that is seen."""
    left, right = rays[sketch.shoulders[0]], rays[sketch.shoulders[1]]
    forward = ZERO
    if left[CONFIDENCE] and right[CONFIDENCE]:
        forward = add(vec3(left), vec3(right))
    elif h == math.inf:
        for ray in rays:
            forward = add(forward, scale(vec3(ray), ray[CONFIDENCE]) if ray[CONFIDENCE] else ZERO)
    level = cross(forward, UP)
    if norm(level) > 1e-6:
        put3(axes[0], scale(level, 1 / norm(level)))
        put3(axes[2], scale(forward, 1 / norm(forward)))
        put3(axes[1], cross(vec3(axes[0]), vec3(axes[2])))


@kernel
def apparent_scale(sketch: Sketch, rays: Floats) -> float:
    """The logarithm of the radians that one size takes up. NaN if no bone tells."""
    total = votes = 0.0
    for bone in range(len(sketch.bones)):
        start, end = rays[sketch.bones[bone, 0]], rays[sketch.bones[bone, 1]]
        vote = sketch.votes[bone] * start[CONFIDENCE] * end[CONFIDENCE]
        if vote:
            total += vote * (norm(sub(vec3(end), vec3(start))) / sketch.lengths[bone]) ** _POWER
            votes += vote
    return math.log(total / votes) / _POWER if total else math.nan


@kernel
def _follow_scale(sketch: Sketch, h: float, rays: Floats, scale_out: Floats) -> float:
    """Returns the rate of its logarithm."""
    seen = apparent_scale(sketch, rays)
    if math.isnan(seen):
        scale_out[0] = scale_out[0] if h < math.inf else math.log(_USUAL_SCALE)
        return 0.0
    change = seen - scale_out[0]
    if h < math.inf:
        change = clip(change, -0.3, 0.3) * blend_factor(h, _SCALE_TIME)
    scale_out[0] += change
    return change / h


@kernel
def _follow_rates(h: float, rays: Floats, history: ViewHistory) -> None:
    share = blend_factor(h, _RATE_TIME)
    for point, ray in enumerate(rays):
        last = history.rays[point]
        running = ZERO
        if ray[CONFIDENCE] and last[CONFIDENCE] and h < math.inf:
            running = vec3(history.rates[point])
            running = add(running, scale(sub(scale(sub(vec3(ray), vec3(last)), 1 / h), running), share))
        put3(history.rates[point], running)
        put3(last, vec3(ray))
        last[CONFIDENCE] = ray[CONFIDENCE]


@kernel
def _depth_of_shoulders(sketch: Sketch, sight: Sight) -> float:
    return (sight.depths[sketch.shoulders[0]] + sight.depths[sketch.shoulders[1]]) / 2


@kernel
def _place(sight: Sight, history: ViewHistory, point: int, nearest: float) -> Vec3:
    """Sizes to the right of the shoulders, above them, and by the detector's guess behind them."""
    ray = vec3(sight.rays[point])
    reach = math.exp(-history.scale[0]) / max(dot(ray, vec3(history.axes[2])), 0.2)
    depth = sight.depths[point] - nearest
    return (
        reach * dot(ray, vec3(history.axes[0])),
        reach * dot(ray, vec3(history.axes[1])),
        0.0 if math.isnan(depth) else depth,
    )


@kernel
def _put(features_out: Singles, v: Vec3, factor: float) -> None:
    for k in range(3):
        features_out[k] = clip(factor * v[k], -_LARGEST, _LARGEST)
