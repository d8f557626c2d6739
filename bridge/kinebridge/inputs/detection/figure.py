"""One person as MediaPipe finds them in a picture: where they are, how large, and what they wear."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kinebridge.core.keypoints import LAYOUTS
from kinebridge.inputs.detection.detector import Picture, extra
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.segments import SIDES

_SLOTS = LAYOUTS["MediaPipe-33"].slots
POINTS = len(_SLOTS)
_SURE = 0.25  # confidence
_TRUNK = "shoulder", "hip"
_LIMBS = ("shoulder", "elbow", "wrist", "index_finger"), ("hip", "knee", "ankle", "big_toe")
_FLESH = 0.15  # m around the keypoints
_GREY = 128, 128, 128
# Patches of clothing: between which two joints, and from how far along to how far. The first is for a close-up.
_PATCHES = (
    ("shoulder", "hip", -0.08, 0.0),
    ("shoulder", "hip", 0.1, 0.4),
    ("shoulder", "hip", 0.45, 0.75),
    ("hip", "knee", 0.1, 0.5),
    ("knee", "ankle", 0.2, 0.7),
)
_SAMPLES = 12  # along a patch, on each side of the body
_INWARD = 0.25  # of the trunk's width: its sides are at the edge of the clothes
_LAB_WEIGHTS = np.array([0.2, 1.0, 1.0])  # lightness, which OpenCV scales to 255, changes with every shadow


@dataclass(frozen=True, eq=False)
class Figure:
    points: Floats  # (33, 6) column, row and confidence, then the guess in metres

    def pixel(self, name: str) -> Floats:
        return self.points[_SLOTS.index(name), :2]

    def is_seen(self, name: str) -> bool:
        return bool(self.points[_SLOTS.index(name), 2] >= _SURE)

    def pair(self, part: str) -> Floats:
        """(2, 2) the left one's pixel, then the right one's."""
        return np.array([self.pixel(f"{side}_{part}") for side in SIDES])

    @cached_property
    def scale(self) -> float:
        """Pixels to a metre, from how far the same points spread in the picture and in the guess."""
        weights = self.points[:, 2] + 1e-3
        in_pixels, in_metres = (np.trace(np.cov(self.points[:, at : at + 2].T, aweights=weights)) for at in (0, 3))
        return float(np.sqrt(in_pixels / max(in_metres, 1e-6)))

    @property
    def chest(self) -> Floats:
        return self.pair("shoulder").mean(axis=0)

    def hide_in(self, picture: Picture) -> None:
        """All of them, as a detector makes a whole person of any limb that is left."""
        trunk = np.vstack([self.pixel("nose"), *map(self.pair, ("ear", *_TRUNK))])
        paint_over(picture, trunk, _FLESH * self.scale, _GREY)
        for side in SIDES:
            for limb in _LIMBS:
                pixels = np.array([self.pixel(f"{side}_{part}") for part in limb])
                paint_over(picture, pixels, _FLESH * self.scale, _GREY)

    def is_on_paint(self, picture: Picture) -> bool:
        """Whether it is mostly made up, of someone who was hidden in this picture."""
        columns, rows = np.clip(self.points[:, :2], 0, np.subtract(picture.shape[1::-1], 1)).astype(int).T
        return bool((picture[rows, columns] == _GREY).all(axis=1).mean() > 0.5)

    def prominence(self, picture: Picture) -> float:
        """Its scale, which counts half at the side of the picture."""
        return self.scale * (1 - min(abs(self.chest[0] / picture.shape[1] - 0.5), 0.5))

    def clothes(self, picture: Picture) -> Floats:
        """(5, 3) the colours of the patches as weighted L a b, or NaN outside the picture."""
        cv2 = extra("cv2")
        colours = np.full((len(_PATCHES), 3), np.nan)
        for patch, (upper, lower, start, end) in enumerate(_PATCHES):
            top, bottom = self.pair(upper), self.pair(lower)
            pixels = top + np.linspace(start, end, _SAMPLES)[:, None, None] * (bottom - top)
            if (upper, lower) == _TRUNK:
                pixels += _INWARD * (pixels[:, ::-1] - pixels)
            inside = pixels[((pixels >= 0) & (pixels < picture.shape[1::-1])).all(axis=-1)].astype(int)
            if len(inside) >= _SAMPLES:
                samples = cv2.cvtColor(picture[None, inside[:, 1], inside[:, 0]], cv2.COLOR_RGB2Lab)
                colours[patch] = _LAB_WEIGHTS * np.median(samples[0], axis=0)
        return colours


def paint_over(picture: Picture, pixels: Floats, margin: float, colour: tuple[int, ...]) -> None:
    """Fills the outline of these pixels, and a margin around it."""
    cv2 = extra("cv2")
    longest = max(picture.shape)
    outline = cv2.convexHull(np.clip(pixels, -longest, 2 * longest).astype(np.int32))
    cv2.fillConvexPoly(picture, outline, colour)
    cv2.polylines(picture, [outline], True, colour, int(np.clip(2 * margin, 1, longest)))
