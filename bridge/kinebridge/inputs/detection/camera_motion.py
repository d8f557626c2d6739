"""Noticing that a camera moves, from corners in the background of a small picture."""

import math
from functools import partial

import numpy as np

from kinebridge.inputs.detection.detector import Picture, extra
from kinebridge.inputs.detection.figure import paint_over
from kinebridge_kernels.jit import Flags, Floats
from kinebridge_kernels.vision.views import FAINTEST

_SIDE = 400  # pixels of the small picture, along its longer side. The distances below are in these
_PERIOD = 0.15  # s between looks
_HOLD = 1.0  # s for which a movement shows
_RENEWAL = 10.0  # s, after which the reference picture is replaced
_MOVED = 1.5  # about 0.3 degrees of a webcam's view
_STILL = 0.6
_FITS = 1.5  # between a corner and where the whole picture's movement puts it
_RETURNS = 0.7  # between a corner and where it ends when followed there and back
_MOST_CORNERS = 120
_CELLS = 8  # along each side of the picture. Votes are by cell, so that a patterned shirt has few
_FEWEST_CELLS = 6
_STILL_SHARE = 0.2  # of the cells, which shows that the camera stands, whatever the rest do
_SPREAD = 0.55  # of the picture's width: whatever moves over less may be a passer-by
_MARGIN = 0.2  # of a person's size, for hair and clothes
_PATCH = 15, 15  # over which brightness and contrast are levelled, and a corner is matched
_NOISE = 4.0  # grey levels, which levelling must not raise to a texture


class CameraMotion:
    """Owns one camera's reference picture and its corners. Each look is against that, so that a slow pan adds up."""

    def __init__(self) -> None:
        self._cv2 = extra("cv2")
        self._reference = np.zeros((0, 0), np.uint8)
        self._corners = np.zeros((0, 2), np.float32)
        self._renewed_at = -math.inf
        self._looked_at = -math.inf
        self._moved_at = -math.inf

    def is_moving(self, picture: Picture, people: Floats, time: float) -> bool:
        """`people` is (people, points, 3) in the picture's pixels."""
        if time - self._looked_at >= _PERIOD:
            self._looked_at = time
            self._look(picture, people, time)
        return bool(time - self._moved_at < _HOLD)

    def _look(self, picture: Picture, people: Floats, time: float) -> None:
        small = self._levelled(picture)
        background = np.full_like(small, 255)
        for person in people:
            pixels = person[person[:, 2] >= FAINTEST, :2] * small.shape[1] / picture.shape[1]
            if len(pixels):
                paint_over(background, pixels, _MARGIN * np.ptp(pixels, axis=0).max(), (0,))
        before, after = self._matches(small, background, (0.0, 0.0))
        if 3 * len(before) < len(self._corners) and small.shape == self._reference.shape:  # it may have jumped
            jumped = self._matches(small, background, self._jump_to(small))
            if len(jumped[0]) > len(before):
                before, after = jumped
        if self._has_moved(before, after):
            self._moved_at = time
        if self._moved_at == time or 2 * len(before) <= len(self._corners) or time - self._renewed_at > _RENEWAL:
            corners = self._cv2.goodFeaturesToTrack(small, _MOST_CORNERS, 0.05, _SIDE / 25, mask=background)
            self._corners = np.reshape(() if corners is None else corners, (-1, 2)).astype(np.float32)
            self._reference = small
            self._renewed_at = time

    def _levelled(self, picture: Picture) -> Picture:
        """Small and grey, with the same brightness and contrast everywhere, so that flicker changes nothing."""
        cv2 = self._cv2
        size = np.maximum(np.multiply(picture.shape[1::-1], _SIDE / max(picture.shape)).astype(int), 1)
        doubled = cv2.cvtColor(cv2.resize(picture, (2 * size).tolist()), cv2.COLOR_RGB2GRAY)
        grey = cv2.resize(doubled, size.tolist(), interpolation=cv2.INTER_AREA).astype(np.float32)
        detail = grey - cv2.blur(grey, _PATCH)
        contrast = cv2.blur(np.abs(detail), _PATCH) + _NOISE
        return np.clip(128 + 48 * detail / contrast, 0, 255).astype(np.uint8)

    def _jump_to(self, small: Picture) -> tuple[float, float]:
        """The shift from the reference, found on coarser pictures, as a sensor's own pattern does not move."""
        coarse = (self._cv2.pyrDown(self._cv2.pyrDown(each.astype(np.float32))) for each in (self._reference, small))
        (right, down), _ = self._cv2.phaseCorrelate(*coarse)
        return 4 * right, 4 * down

    def _matches(self, small: Picture, background: Picture, shift: tuple[float, float]) -> tuple[Floats, Floats]:
        """Where the corners were and are, of those that are found again and are on nobody. `shift` is expected."""
        if not len(self._corners) or small.shape != self._reference.shape:
            return np.zeros((0, 2)), np.zeros((0, 2))
        flow = partial(self._cv2.calcOpticalFlowPyrLK, winSize=_PATCH, flags=self._cv2.OPTFLOW_USE_INITIAL_FLOW)
        step = np.array(shift, np.float32)
        there, is_found, _ = flow(self._reference, small, self._corners, self._corners + step)
        back, is_back, _ = flow(small, self._reference, there, there - step)
        columns, rows = np.clip(there, 0, np.subtract(small.shape[::-1], 1)).astype(int).T
        is_kept = (is_found & is_back).ravel().astype(bool) & (background[rows, columns] > 0)
        is_kept &= np.linalg.norm(back - self._corners, axis=1) < _RETURNS
        return self._corners[is_kept], there[is_kept]

    def _has_moved(self, before: Floats, after: Floats) -> bool:
        cells = (before * _CELLS / np.maximum(self._reference.shape[::-1], 1)).astype(int)

        def votes(chosen: Flags) -> int:
            return len(np.unique(cells[chosen], axis=0))

        shifts = np.linalg.norm(after - before, axis=1)
        voters = votes(shifts >= 0)
        if voters < _FEWEST_CELLS or votes(shifts < _STILL) >= _STILL_SHARE * voters or np.median(shifts) < _MOVED:
            return False
        _, fits = self._cv2.estimateAffinePartial2D(before, after, ransacReprojThreshold=_FITS)
        agrees = fits.ravel().astype(bool)
        if votes(agrees) < max(voters / 2, _FEWEST_CELLS):
            return False
        return bool(np.ptp(before[agrees, 0]) > _SPREAD * self._reference.shape[1])
