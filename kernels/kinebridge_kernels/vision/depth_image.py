"""One depth camera's picture: its noise taken out, the space that it shows to be empty, and the performer's points."""

import math
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Floats, Ints, Singles, kernel
from kinebridge_kernels.maths.vectors import ZERO, Vec3, add, dot, norm, scale, sub, vec3

MOST_POINTS = 4000
SPACING = 0.024  # m between the points that are used
OFF_FLOOR = 0.025  # m
_SAME_SURFACE = 0.05  # m between neighbouring pixels
_VOID = 5  # pixels to each side. If few have a reading, nothing is there; otherwise a gap is a hole
_REACH = 1.45  # m from the pelvis
_ALOOF = 0.33  # m from every joint
_SETTLED = 0.6  # s for which something aloof must keep still to become background


class DepthImage(NamedTuple):
    lens: Floats  # (4,) fx, fy, cx, cy
    axes: Floats  # (3, 3) the camera's right, down and forward in the world
    centre: Floats  # (3,) m
    floor: float  # m, or −∞ if it is not seen
    raw: Floats  # (H, W) m, 0 for no reading: input
    smooth: Floats  # (H, W)
    clear: Floats  # (H, W) m up to which the pixel and its neighbours are empty
    counts: Ints  # (H + 1, W + 1) scratch
    # Carried between frames:
    background: Floats  # (H, W) m, 0 where unknown
    waiting: Floats  # (H, W, 2) the depth of something aloof, and the seconds that it has had it
    # The performer:
    used: Ints  # (1,)
    points: Singles  # (3, MOST_POINTS) m, in the world
    area: Floats  # (1,) m² that each stands for

    @staticmethod
    def allocate(lens: Floats, axes: Floats, centre: Floats, floor: float, shape: tuple[int, int]) -> "DepthImage":
        pictures = np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros((shape[0] + 1, shape[1] + 1), np.int64)
        found = np.zeros(1, np.int64), np.zeros((3, MOST_POINTS), np.float32), np.zeros(1)
        return DepthImage(lens, axes, centre, floor, *pictures, np.zeros(shape), np.zeros((*shape, 2)), *found)


@kernel
def point_at(image: DepthImage, number: int) -> Vec3:
    return add(ZERO, (image.points[0, number], image.points[1, number], image.points[2, number]))  # in double precision


@kernel
def to_pixel(image: DepthImage, point: Vec3) -> tuple[int, int, float]:
    """Row, column and depth. The depth is 0 outside the picture."""
    arm = sub(point, vec3(image.centre))
    depth = dot(arm, vec3(image.axes[2]))
    column = image.lens[0] * dot(arm, vec3(image.axes[0])) / depth + image.lens[2] + 0.5
    row = image.lens[1] * dot(arm, vec3(image.axes[1])) / depth + image.lens[3] + 0.5
    if depth > 0 and 0 <= row < image.raw.shape[0] and 0 <= column < image.raw.shape[1]:
        return int(row), int(column), depth
    return 0, 0, 0.0


@kernel
def clean(image: DepthImage) -> None:
    """Fill in `smooth` and `clear`."""
    raw = image.raw
    counts = image.counts
    rows, columns = image.raw.shape
    for y in range(rows):
        for x in range(columns):
            counts[y + 1, x + 1] = (raw[y, x] > 0) + counts[y, x + 1] + counts[y + 1, x] - counts[y, x]
            total = count = 0.0
            for near in raw[max(y - 1, 0) : y + 2]:
                for depth in near[max(x - 1, 0) : x + 2]:
                    same = abs(depth - raw[y, x]) < _SAME_SURFACE
                    total = total + same * depth
                    count = count + same
            image.smooth[y, x] = total / count if count > 2 else 0.0  # a lone pixel flies between two surfaces
    for y in range(rows):
        top = max(y - _VOID, 0)
        bottom = min(y + _VOID + 1, rows)
        for x in range(columns):
            left = max(x - _VOID, 0)
            right = min(x + _VOID + 1, columns)
            nearest = image.smooth[y, x] if image.smooth[y, x] else raw[y, x]
            readings = counts[bottom, right] - counts[top, right] - counts[bottom, left] + counts[top, left]
            image.clear[y, x] = nearest if nearest or 3 * readings > (bottom - top) * (right - left) else math.inf


@kernel
def pick_points(image: DepthImage, joints: Floats, h: float) -> None:
    """Evenly spaced points near these joints that are not floor or background, which is learnt meanwhile."""
    pelvis = vec3(joints[0])
    rows, columns = image.raw.shape
    count = 0
    pixel = max(norm(sub(pelvis, vec3(image.centre))), 0.5) / math.sqrt(image.lens[0] * image.lens[1])
    stride = max(round(SPACING / pixel), 1)
    for y in range(rows):
        for x in range(columns):
            depth = image.smooth[y, x]
            known = image.background[y, x]
            tolerance = 0.03 + 0.003 * depth * depth  # a sensor's steps grow with the square of the depth
            if not depth or (known and depth > known - tolerance):
                image.background[y, x] = depth if depth > known + tolerance else known
                continue
            point = _point(image, y, x, depth)
            if point[1] < image.floor + OFF_FLOOR or norm(sub(point, pelvis)) > _REACH:
                continue
            waiting = image.waiting[y, x]
            if abs(depth - waiting[0]) > tolerance or _is_near(joints, point):
                waiting[0] = depth
                waiting[1] = 0.0
            waiting[1] += h
            if waiting[1] > _SETTLED:
                image.background[y, x] = depth
            elif y % stride == 0 and x % stride == 0 and count < MOST_POINTS:
                image.points[0, count], image.points[1, count], image.points[2, count] = point
                count += 1
    image.used[0] = count
    image.area[0] = (stride * pixel) ** 2


@kernel
def _point(image: DepthImage, row: int, column: int, depth: float) -> Vec3:
    x, y = (column - image.lens[2]) / image.lens[0], (row - image.lens[3]) / image.lens[1]
    ray = add(add(scale(vec3(image.axes[0]), x), scale(vec3(image.axes[1]), y)), vec3(image.axes[2]))
    return add(vec3(image.centre), scale(ray, depth))


@kernel
def _is_near(joints: Floats, point: Vec3) -> bool:
    for joint in joints:  # noqa: SIM110
        if dot(sub(vec3(joint), point), sub(vec3(joint), point)) < _ALOOF**2:
            return True
    return False
