"""The points of one hand, by MediaPipe's hand landmarker (Zhang et al. 2020) on a square around the body's wrist."""

import atexit
import math
from itertools import count

import numpy as np

from kinebridge.inputs.detection import weights
from kinebridge.inputs.detection.crop import Crop
from kinebridge.inputs.detection.detector import Picture, extra
from kinebridge.inputs.detection.figure import Figure
from kinebridge.inputs.detection.mediapipe_pose import task_image
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.segments import SIDES

_LENGTH = 0.19  # m of a hand
_SHORTEST = 70  # pixels that it must have
_CROP = 2.4  # hand lengths
_CROP_SIZE = 384  # pixels
_TO_KNUCKLES = 0.55  # hand lengths from the wrist to the body's finger points, when they are not foreshortened
_AT_THE_WRIST = 0.6  # hand lengths between the body's wrist and the hand's own
_RETRY = 0.2  # s: looking for a palm costs more than following a hand


class HandFinder:
    """Owns a landmarker for one side of one person. Which hand it is comes from the body alone."""

    def __init__(self, side: str) -> None:
        tasks = extra("mediapipe").tasks
        networks = {"hand_detector": weights.PALM_DETECTOR, "hand_landmarks_detector": weights.HAND}
        model = weights.bundle({role: weights.network(name) for role, name in networks.items()})
        options = tasks.vision.HandLandmarkerOptions(
            tasks.BaseOptions(model_asset_buffer=model), tasks.vision.RunningMode.VIDEO
        )
        self._landmarker = tasks.vision.HandLandmarker.create_from_options(options)
        atexit.register(self._landmarker.close)
        self._side = side
        self._other_side = SIDES[1 - SIDES.index(side)]
        self._stamps = count()
        self._next_try = -math.inf

    def find(self, picture: Picture, figure: Figure, time: float) -> Floats | None:
        """(21, 3) in the camera's axes, at any scale. None for a hand that is too small or hidden."""
        wrist = figure.pixel(f"{self._side}_wrist")
        knuckles = (figure.pixel(f"{self._side}_index_finger") + figure.pixel(f"{self._side}_little_finger")) / 2
        length = max(_LENGTH * figure.scale, math.dist(wrist, knuckles) / _TO_KNUCKLES)
        is_inside = ((knuckles >= 0) & (knuckles < picture.shape[1::-1])).all()
        if time < self._next_try or length < _SHORTEST or not (is_inside and figure.is_seen(f"{self._side}_wrist")):
            return None
        crop = Crop(knuckles, _CROP * length, np.array([1.0, 0.0]))
        found = self._landmarker.detect_for_video(task_image(crop.of(picture, _CROP_SIZE)), next(self._stamps))
        if not found.hand_landmarks:
            self._next_try = time + _RETRY
            return None
        points = crop.to_picture(np.array([(each.x, each.y, each.z) for each in found.hand_landmarks[0]]))
        miss = math.dist(points[0, :2], wrist)
        other = f"{self._other_side}_wrist"
        is_the_other = figure.is_seen(other) and math.dist(points[0, :2], figure.pixel(other)) < miss
        if miss > _AT_THE_WRIST * length or is_the_other:
            self._let_go()
            self._next_try = time + _RETRY
            return None
        return points

    def _let_go(self) -> None:
        """Or it would keep to the wrong hand."""
        self._landmarker.detect_for_video(
            task_image(np.zeros((_CROP_SIZE, _CROP_SIZE, 3), np.uint8)), next(self._stamps)
        )
