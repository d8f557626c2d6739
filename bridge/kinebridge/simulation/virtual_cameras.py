"""What a detector would find of a known motion, in cameras that stand around it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kinebridge.body.performance import Performance
from kinebridge.core.camera import Camera
from kinebridge.core.keypoints import Layout
from kinebridge.core.observations import View
from kinebridge.core.take import Take, listed_rows
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat

_SIZE, _FOCAL = (1920.0, 1080.0), 1100.0  # pixels
_DISTORTIONS = -0.12, 0.03, 0.001, -0.0005
_CLEARANCE, _HEIGHT = 3.5, 2.2  # m from the motion, and over the floor
_OWN_PLACES = 0.5  # of a keypoint's spread, by which it is off on this performer
_OUTLIER = 0.25  # of the performer's size in the picture


def cameras_around(performance: Performance, count: int) -> tuple[Camera, ...]:
    """Evenly around; two stand at a right angle."""
    low = performance.pelvis.min(axis=0)
    high = performance.pelvis.max(axis=0)
    focus = (low + high) * [0.5, 0, 0.5] + quat.UP
    radius = _CLEARANCE + np.hypot(*(high - low)[::2]) / 2
    matrix = np.array([[_FOCAL, 0, _SIZE[0] / 2], [0, _FOCAL, _SIZE[1] / 2], [0, 0, 1]])
    cameras = []
    for index in range(count):
        angle = np.pi / 4 + index * (2 * np.pi / count if count > 2 else -np.pi / 2)
        centre = focus + radius * quat.rotate(quat.about_up(angle), quat.FORWARD) + (_HEIGHT - 1) * quat.UP
        camera = Camera.looking_at(f"cam{index + 1}", _SIZE, matrix, centre, focus)
        cameras.append(replace(camera, distortions=np.array(_DISTORTIONS)))
    return tuple(cameras)


def keypoints_of(performance: Performance, layout: Layout, rng: np.random.Generator) -> Floats:
    """(F, K, 3). They are not quite where calibration first expects them."""
    joints, orientations = performance.world()
    body = performance.body
    marks = layout.landmarks
    offsets = body.height * np.array([each.place + rng.normal(0, _OWN_PLACES * each.spread, 3) for each in marks])
    pivots = joints[:, [each.segment + each.from_far_joint for each in marks]]
    return pivots + quat.rotate(orientations[:, [each.segment for each in marks]], offsets)


def film(
    performance: Performance,
    cameras: Sequence[Camera],
    layout: Layout,
    noise: float = 3.0,
    outliers: float = 0.05,
    seed: int = 0,
) -> Take:
    """`noise` is in pixels. An outlier is anywhere near the performer, and as confident as the rest."""
    rng = np.random.default_rng(seed)
    views = {}
    points = keypoints_of(performance, layout, rng)
    for camera in cameras:
        pixels = np.nan_to_num(camera.project(points), nan=-1.0)
        size = np.ptp(pixels, axis=1, keepdims=True).max(axis=2, keepdims=True)
        wild = rng.random((*pixels.shape[:2], 1)) < outliers
        pixels += rng.normal(size=pixels.shape) * np.where(wild, _OUTLIER * size, noise)
        inside = ((pixels > 0) & (pixels < camera.size)).all(axis=2, keepdims=True)
        people = np.zeros((len(points), 1, len(layout.slots), 3))
        people[:, 0, layout.used] = inside * np.dstack([pixels, rng.uniform(0.6, 1.0, pixels.shape[:2])])
        views[camera.name] = listed_rows(len(points), dict(enumerate(map(View, people))))
    return Take(performance.times, {}, {}, views=views)
