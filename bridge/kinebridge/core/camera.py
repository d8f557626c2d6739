"""A calibrated camera, in OpenCV's convention: X right, Y down, Z forward."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from kinebridge_kernels.jit import Floats
from kinebridge_kernels.vision import lenses
from kinebridge_retarget import quaternions as quat

MOST_CAMERAS = 64
FROM_Z_UP = quat.from_matrix(np.array([[0.0, 1, 0], [0, 0, 1], [1, 0, 0]]))  # as Pose2Sim turns its own results
_USUAL_FOCAL = 0.8  # of the picture's longer side
_CROPPED = 16  # pixels that an encoder may add or drop
_WIDEST_DEPTH = 430  # pixels: a larger depth picture is thinned


@dataclass(frozen=True, eq=False)
class Camera:
    """x_camera = rotation · x_world + translation."""

    name: str
    size: tuple[float, float]  # pixels across and down
    matrix: Floats  # (3, 3) intrinsics
    rotation: Floats  # (3,) rotation vector
    translation: Floats  # (3,) m
    distortions: Floats = field(default_factory=lambda: np.zeros(0))  # k1 k2 p1 p2 k3 k4 k5 k6, or a fisheye's k1 to k4
    fisheye: bool = False
    noise: float = 5.0  # pixels: the standard deviation of a sure detection

    @staticmethod
    def looking_at(name: str, size: tuple[float, float], matrix: Floats, centre: Floats, focus: Floats) -> "Camera":
        forward = quat.unit(focus - centre)
        right = quat.unit(np.cross(forward, quat.UP))
        axes = np.array([right, np.cross(forward, right), forward])
        return Camera(name, size, matrix, quat.log(quat.from_matrix(axes)), -axes @ centre)

    @staticmethod
    def usual(name: str, size: tuple[float, float]) -> "Camera":
        """A webcam or a phone at the origin, level and looking along −Z."""
        focal = _USUAL_FOCAL * max(size)
        matrix = np.array([[focal, 0, size[0] / 2], [0, focal, size[1] / 2], [0, 0, 1]])
        return Camera.looking_at(name, size, matrix, np.zeros(3), -quat.FORWARD)

    @cached_property
    def lens(self) -> Floats:
        (fx, skew, cx), (_, fy, cy), _ = self.matrix
        known = np.r_[fx, fy, cx, cy, skew, self.fisheye, self.distortions].astype(float)
        return np.pad(known, (0, lenses.LENS - len(known)))

    @cached_property
    def axes(self) -> Floats:
        """Its right, down and forward in the world, as rows."""
        return np.ascontiguousarray(quat.to_matrix(quat.exp(self.rotation)))

    @property
    def centre(self) -> Floats:
        return -self.translation @ self.axes

    def project(self, points: ArrayLike) -> Floats:
        """Pixels (..., 2) of points in the world, NaN behind the camera."""
        seen = np.asarray(points, float) @ self.axes.T + self.translation
        pixels = np.empty((seen.size // 3, 2))
        lenses.to_pixels(self.lens, np.ascontiguousarray(seen.reshape(-1, 3)), pixels)
        return pixels.reshape(*seen.shape[:-1], 2)

    def directions(self, pixels: Floats) -> Floats:
        """Unit directions (..., 3) in the world, of pixels (..., 2). NaN stays NaN."""
        points = np.ones((pixels.size // 2, 3))
        lenses.from_pixels(self.lens, np.ascontiguousarray(pixels.reshape(-1, 2), float), points)
        return quat.unit(points @ self.axes).reshape(*pixels.shape[:-1], 3)

    def zoom_from(self, size: Sequence[float] | None) -> float:
        """What turns the pixels of a picture of this size into the camera's own. NaN if it has another shape."""
        if size is None or max(abs(size[0] - self.size[0]), abs(size[1] - self.size[1])) <= _CROPPED:
            return 1.0
        zoom = max(self.size) / max(size)
        misfit = max(abs(zoom * size[0] - self.size[0]), abs(zoom * size[1] - self.size[1]))
        return zoom if misfit <= _CROPPED * max(zoom, 1) else math.nan

    def moved(self, turn: Floats = quat.IDENTITY, shift: Floats | float = 0.0, scale: float = 1.0) -> "Camera":
        """The same camera in a world that was scaled, then turned, then shifted."""
        rotation = quat.multiply(quat.exp(self.rotation), quat.inverse(turn))
        centre = quat.rotate(turn, scale * self.centre) + shift
        return replace(self, rotation=quat.log(rotation), translation=-quat.rotate(rotation, centre))


def focus_of(cameras: Sequence[Camera]) -> Floats:
    """The point that they look at. If they look one way, it is some way before them."""
    forwards = np.array([each.axes[2] for each in cameras])
    centres = np.array([each.centre for each in cameras])
    across = np.eye(3) - forwards[:, :, None] * forwards[:, None]
    ahead = centres + 3 * forwards
    return np.linalg.solve(
        (across + 0.01 * np.eye(3)).sum(0), np.einsum("cij,cj->i", across, centres) + 0.01 * ahead.sum(0)
    )


def thinning(size: Sequence[float]) -> int:
    """Of a depth picture of this size, every so many pixels are used."""
    return math.ceil(int(max(size)) / _WIDEST_DEPTH)
