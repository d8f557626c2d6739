"""What a detector would find of a known motion, in cameras that stand around it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kinebridge.body.performance import Performance
from kinebridge.core.camera import Camera
from kinebridge.core.keypoints import Layout
from kinebridge.core.observations import View
from kinebridge.core.take import Take, listed_rows
from kinebridge.simulation import virtual_detector
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat

_SIZE, _FOCAL = (1920.0, 1080.0), 1100.0  # pixels
_DISTORTIONS = -0.12, 0.03, 0.001, -0.0005
_CLEARANCE, _HEIGHT = 3.5, 2.2  # m from the motion, and over the floor
_OWN_PLACES = 0.5  # of a keypoint's spread, by which it is off on this performer
_OUTLIER = 0.25  # of the performer's size in the picture
_WEBCAM_SIZE, _WEBCAM_FOCAL = (1280.0, 720.0), 900.0  # pixels
_FILLED = 0.85  # of its picture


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


def webcam_before(performance: Performance, angle: float = 0.0, height: float = 1.2, name: str = "webcam") -> Camera:
    """As near as it can be while it sees the whole motion. At an angle of zero it looks along −Z."""
    joints = performance.world()[0].reshape(-1, 3)
    focus = (joints.min(axis=0) + joints.max(axis=0)) / 2
    away = quat.rotate(quat.about_up(angle), quat.FORWARD)
    matrix = np.array([[_WEBCAM_FOCAL, 0, _WEBCAM_SIZE[0] / 2], [0, _WEBCAM_FOCAL, _WEBCAM_SIZE[1] / 2], [0, 0, 1]])
    for distance in np.arange(2.0, 30.0, 0.25):
        centre = (focus + distance * away) * (1 - quat.UP) + height * quat.UP
        camera = Camera.looking_at(name, _WEBCAM_SIZE, matrix, centre, focus)
        if (np.abs(camera.project(joints) / camera.size - 0.5) < _FILLED / 2).all():
            break
    return camera


def film_as_mediapipe(
    performance: Performance, cameras: Sequence[Camera], severity: float = 1.0, seed: int = 0
) -> Take:
    """With the lasting errors and the 3D guess of a real detector. At a severity of one they are MediaPipe's."""
    rng = np.random.default_rng(seed)
    layout = virtual_detector.KEYPOINTS
    joints, orientations = performance.world()
    segments = [each.segment for each in layout.landmarks]
    offsets = performance.body.height * np.array([each.place for each in layout.landmarks])
    offsets = offsets + severity * virtual_detector.keypoint_places(1, rng)[0]
    points = joints[:, segments] + quat.rotate(orientations[:, segments], offsets)
    views = {}
    for camera in cameras:
        found = virtual_detector.detect(
            (points - camera.centre)[None], performance.times[None], np.array([severity]), rng
        )
        pixels = np.nan_to_num(camera.project(camera.centre + found.directions[0]), nan=-1.0)
        is_inside = np.asarray(((pixels > 0) & (pixels < camera.size)).all(axis=2))
        people = np.zeros((len(points), 1, len(layout.slots), 3))
        people[:, 0, layout.used] = np.dstack([pixels, found.confidences[0] * is_inside])
        guesses = np.zeros_like(people)
        guesses[:, 0, layout.used, 2] = found.depths[0]  # across the picture, nothing reads them
        counts = is_inside[:, layout.pair("shoulder")].any(axis=1).astype(int)  # nobody is found without a trunk
        rows = zip(people, guesses, counts, strict=True)
        shots = [View(own[:count], size=camera.size, guesses=guess[:count]) for own, guess, count in rows]
        views[camera.name] = listed_rows(len(points), dict(enumerate(shots)))
    return Take(performance.times, {}, {}, views=views, has_own_times=True)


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
