"""What calibrated cameras detect in one frame, as rays."""

import math
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Floats, Ints, helper, kernel
from kinebridge_kernels.maths.vectors import Vec3, add, dot, norm, put3, scale, sub, vec3
from kinebridge_kernels.vision.lenses import from_pixel

MOST_PEOPLE = 16  # in one image
LIMBS = 3  # the head, the arms and the legs, each of which a detector may mirror on its own
CONFIDENCE = 3  # the place of it in a ray
FAINTEST = 0.15  # a keypoint with less confidence is a guess


class Views(NamedTuple):
    lenses: Floats  # (C, LENS)
    axes: Floats  # (C, 3, 3) each camera's right, down and forward in the world
    centres: Floats  # (C, 3) m
    spreads: Floats  # (C,) rad: the error of a sure detection
    mirrors: Ints  # (K,) the keypoint of the other side
    limbs: Ints  # (K,)
    # This frame's detections:
    counts: Ints  # (C,) people
    pixels: Floats  # (C, P, K, 3) column, row and confidence
    ages: Floats  # (C,) s since the picture was taken
    rays: Floats  # (C, P, K, 4) unit direction and confidence, which is 0 where there is no detection
    # What is made of them:
    expected: Floats  # (K, 3) m: input, where the performer's keypoints should be. NaN if unknown
    velocities: Floats  # (K, 3) m/s: input, which brings pictures of different ages together
    chosen: Floats  # (C, K, 4) the performer's rays, with left and right put right
    people: Ints  # (C,) which person that is, or −1
    points: Floats  # (K, 3) m. NaN where no ray fits
    holds: Floats  # (K, 3, 3) as in Sensors
    scatters: Floats  # (K,) m: the noise that the rays leave in each point
    support: Ints  # (K,) rays that agree
    misses: Floats  # (C, K) rad from each chosen ray to its point, or NaN
    candidate: Floats  # (2, K, 3) scratch
    information: Floats  # (3, 3) scratch
    # Carried between frames:
    mirrored: Floats  # (LIMBS,) s for which most cameras have had the limb the other way round
    home: Floats  # (4,) where the performer was last seen, and how many seconds ago

    @staticmethod
    def allocate(lenses: Floats, axes: Floats, centres: Floats, spreads: Floats, mirrors: Ints, limbs: Ints) -> "Views":
        c, k = len(lenses), len(mirrors)
        return Views(
            *(lenses, axes, centres, spreads, mirrors, limbs),
            counts=np.zeros(c, np.int64),
            pixels=np.zeros((c, MOST_PEOPLE, k, 3)),
            ages=np.zeros(c),
            rays=np.zeros((c, MOST_PEOPLE, k, 4)),
            expected=np.full((k, 3), np.nan),
            velocities=np.zeros((k, 3)),
            chosen=np.zeros((c, k, 4)),
            people=np.full(c, -1, np.int64),
            points=np.full((k, 3), np.nan),
            holds=np.tile(np.eye(3), (k, 1, 1)),
            scatters=np.zeros(k),
            support=np.zeros(k, np.int64),
            misses=np.full((c, k), np.nan),
            candidate=np.zeros((2, k, 3)),
            information=np.zeros((3, 3)),
            mirrored=np.zeros(LIMBS),
            home=np.array([0, 0, 0, np.inf]),
        )


@kernel
def cast_rays(views: Views) -> None:
    """Confidences over 1, as AlphaPose gives, count as 1."""
    for camera, axes in enumerate(views.axes):
        for person in range(views.counts[camera]):
            for point in range(len(views.mirrors)):
                column, row, confidence = vec3(views.pixels[camera, person, point])
                ray = views.rays[camera, person, point]
                ray[CONFIDENCE] = 0.0
                if confidence >= FAINTEST and (column or row) and math.isfinite(column + row):
                    x, y = from_pixel(views.lenses[camera], column, row)
                    direction = add(add(scale(vec3(axes[0]), x), scale(vec3(axes[1]), y)), vec3(axes[2]))
                    if math.isfinite(x):
                        put3(ray, scale(direction, 1 / norm(direction)))
                        ray[CONFIDENCE] = min(confidence, 1.0)


@kernel
def off_ray(origin: Vec3, ray: Floats, point: Vec3) -> tuple[float, float]:
    """The squared distance from a ray, and how far along it the point is. Nothing is behind a camera."""
    arm = sub(point, origin)
    along = max(dot(arm, vec3(ray)), 0.0)
    return max(dot(arm, arm) - along * along, 0.0), along


@kernel
def crossing(first: Vec3, first_ray: Floats, second: Vec3, second_ray: Floats) -> Vec3:
    """Halfway between two rays where they are nearest. NaN if they are nearly parallel or part from the start."""
    a = vec3(first_ray)
    b = vec3(second_ray)
    apart = sub(second, first)
    cosine = dot(a, b)
    sine_squared = 1 - cosine * cosine
    s = dot(apart, a) - cosine * dot(apart, b)
    t = cosine * dot(apart, a) - dot(apart, b)
    if not (first_ray[CONFIDENCE] and second_ray[CONFIDENCE] and sine_squared > 1e-4 and s > 0 and t > 0):
        return math.nan, math.nan, math.nan
    return scale(add(add(first, scale(a, s / sine_squared)), add(second, scale(b, t / sine_squared))), 0.5)


@helper
def add_across(direction: Vec3, weight: float, information_out: Floats) -> None:
    """weight (I − d dᵀ)"""
    for i in range(3):
        for j in range(3):
            information_out[i, j] += weight * ((i == j) - direction[i] * direction[j])
