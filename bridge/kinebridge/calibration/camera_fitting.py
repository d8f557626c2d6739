"""Pictures as evidence: where cameras are and their focal lengths, with the body that they show."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from kinebridge.body.sensor import Sensor
from kinebridge.calibration.estimate import Estimate, Expect, Reduction
from kinebridge.calibration.evidence import Moments, Placed, Poses, picture_misses, placed
from kinebridge.calibration.unknowns import CAMERA, ZOOM
from kinebridge.core.camera import Camera
from kinebridge.core.keypoints import PREFIX, Layout
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.segments import SEGMENTS, pair

_DETECTION = 0.015  # m by which a sure detection is off
_LONE_NOISE = 0.018  # m at least: one camera's errors pass for a pose, so its misses understate them
_FOOT_NOISE = 0.026  # so that they do not drag a planted foot along
_UNSEEN_NOISE = 0.03
_SOFTNESS = np.geomspace(0.06, 0.002, 8)  # m more, step by step
_MOST_INDEPENDENT = 12  # moments: more than these mostly repeat each other's errors
_LASTING = 0.5  # s for which those errors last
_WILDEST_ZOOM = 2.5  # of the logarithm of a focal length, beyond which the fit has run away
_OFF_THE_FLOOR = 0.03  # m, at which a foot that seems planted counts half


class CameraFit(NamedTuple):
    estimate: Estimate
    frames: Placed
    misses: Floats  # (M, C, S) m from each keypoint to its ray, NaN without one

    @property
    def cameras(self) -> tuple[Camera, ...]:
        return self.estimate.figure.cameras_after(self.estimate.values.cameras)

    def keypoints(self, layout: Layout) -> tuple[Sensor, ...]:
        """Those of one camera, which are the last of the sensors."""
        count = len(layout.names)
        offsets = self.estimate.values.offsets[-count:]
        misses = self.misses[..., -count:].reshape(-1, count)
        on_feet = np.isin([each.segment for each in layout.landmarks], pair("foot") + pair("toes"))
        return keypoint_sensors(layout, offsets, misses, np.where(on_feet, _FOOT_NOISE, _LONE_NOISE))


def keypoint_sensors(layout: Layout, offsets: Floats, misses: Floats, least_noise: ArrayLike) -> tuple[Sensor, ...]:
    """Each is as stiff as the body could follow it. `misses` are (F, K)."""
    least = np.broadcast_to(least_noise, len(offsets))
    sensors = []
    for point, (name, landmark) in enumerate(zip(layout.names, layout.landmarks, strict=True)):
        own = misses[:, point]
        noise = float(max(np.nanmedian(own), least[point])) if np.isfinite(own).any() else _UNSEEN_NOISE
        sensors.append(Sensor(PREFIX + name, SEGMENTS[landmark.segment], offsets[point], position_noise=noise))
    return tuple(sensors)


def with_camera_unknowns(estimate: Estimate, cameras: tuple[Camera, ...], covariance: Floats) -> Estimate:
    """`covariance` is that of the cameras' departures from these first guesses."""
    return Estimate(
        replace(estimate.figure, cameras=cameras),
        estimate.values._replace(cameras=np.zeros((len(cameras), CAMERA))),
        scipy.linalg.block_diag(estimate.covariance, covariance),
    )


def filmed_moments(pictures: Floats, planted: Floats) -> Moments:
    """Of keypoints alone. `pictures` (M, C, K, 3) end in confidences, as `fit_cameras` takes them."""
    count, _, points, _ = pictures.shape
    unplaced = Moments.of_markers(np.full((count, points, 3), np.nan), np.ones((count, points)), np.zeros_like(planted))
    return unplaced._replace(planted=planted, pictures=pictures)


def fit_cameras(prior: Estimate, moments: Moments, times: Floats, poses: Poses, expect: Expect) -> CameraFit:
    """With Cauchy's loss. The moments' pictures have confidences in place of spreads."""
    figure = prior.figure
    estimate = prior
    independent = np.minimum(np.diff(times, prepend=-np.inf) / _LASTING, 1).sum()
    weights = np.full(len(times), min(independent, _MOST_INDEPENDENT) / len(times))
    for softness in _SOFTNESS:
        reduction = Reduction(figure, estimate.values, _weighed(estimate, moments, poses, softness), poses, expect)
        estimate, poses = reduction.step(prior, weights)
        if not np.abs(estimate.values.cameras[:, ZOOM]).max() < _WILDEST_ZOOM:
            raise InputError(f"no body fits what {', '.join(each.name for each in figure.cameras)} showed")
    frames = placed(figure, estimate.values, poses)
    return CameraFit(estimate, frames, picture_misses(figure, estimate.values, moments, frames))


def _weighed(estimate: Estimate, moments: Moments, poses: Poses, softness: float) -> Moments:
    figure = estimate.figure
    values = estimate.values
    frames = placed(figure, values, poses)
    misses = picture_misses(figure, values, moments, frames)
    centres = np.array([camera.centre for camera in figure.cameras_after(values.cameras)])
    distances = np.linalg.norm(frames.sensors[:, None] - centres[:, None], axis=-1)
    confidences = np.maximum(moments.pictures[..., 2], 1e-3)
    spreads = np.sqrt((_DETECTION**2 + softness**2) / confidences + (misses / 2.4) ** 2)
    pictures = moments.pictures.copy()
    pictures[..., 2] = spreads / distances * np.exp(values.cameras[:, ZOOM, None])

    heights = frames.joints[:, pair("toes"), 1] - values.floor - figure.ball_height
    planted = moments.planted / np.sqrt(1 + (heights / _OFF_THE_FLOOR) ** 2 + (softness / _DETECTION) ** 2)
    placed_misses = np.nan_to_num(np.linalg.norm(frames.sensors - moments.positions, axis=-1))
    placed_spreads = np.sqrt(moments.spreads**2 + softness**2 + (placed_misses / 2.4) ** 2)
    return moments._replace(pictures=pictures, planted=planted, spreads=placed_spreads)
