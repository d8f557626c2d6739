"""A square cut from a picture at any angle, as a small network takes it."""

import math
from typing import NamedTuple

import numpy as np

from kinebridge.inputs.detection.detector import Picture, extra
from kinebridge_kernels.jit import Floats


class Crop(NamedTuple):
    centre: Floats  # (2,) pixels
    side: float  # pixels
    rightward: Floats  # (2,) the direction in the picture of its rows, of any length
    is_mirrored: bool = False

    def of(self, picture: Picture, size: int) -> Picture:
        """(size, size, 3), black beyond the picture's edge. A large square is averaged down, which avoids aliasing."""
        cv2 = extra("cv2")
        fine = 2 * size if self.side > 1.5 * size else size
        steps = self._axes() / fine
        first = self.to_picture(np.full((1, 2), 0.5 / fine))[0] - 0.5  # OpenCV counts from the middle of a pixel
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        square = cv2.warpAffine(picture, np.column_stack([*steps, first]), (fine, fine), flags=flags)
        return cv2.resize(square, (size, size), interpolation=cv2.INTER_AREA)

    def to_picture(self, points: Floats) -> Floats:
        """From fractions of the square to the picture's pixels. A third column is depth, which is only scaled."""
        return np.hstack([self.centre + (points[:, :2] - 0.5) @ self._axes(), self.side * points[:, 2:]])

    def _axes(self) -> Floats:
        angle = math.atan2(self.rightward[1], self.rightward[0])
        right = np.array([math.cos(angle), math.sin(angle)])
        return self.side * np.array([-right if self.is_mirrored else right, (-right[1], right[0])])
