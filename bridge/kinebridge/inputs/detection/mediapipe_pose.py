"""MediaPipe's pose detectors, which find the 33 points of BlazePose (Bazarevsky et al. 2020)."""

import atexit
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from kinebridge.inputs.detection.detector import Picture, extra
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.errors import InputError

_POINTS, _MOST_PEOPLE = 33, 3


class BundledPose:
    """With the weights that releases such as 0.10.14 carry."""

    finds_several = takes_mosaics = False

    def __init__(self) -> None:
        mediapipe = extra("mediapipe")
        if not hasattr(mediapipe, "solutions"):
            raise InputError(
                f"mediapipe {mediapipe.__version__} comes without weights. Download a pose landmarker model from"
                " MediaPipe's site, and give --detector pose_landmarker_full.task"
            )
        self._pose = mediapipe.solutions.pose.Pose(static_image_mode=True)

    def detect(self, picture: Picture) -> Floats:
        found = self._pose.process(picture)
        if not found.pose_landmarks:
            return _people([], [], picture)
        return _people([found.pose_landmarks.landmark], [found.pose_world_landmarks.landmark], picture)


class Landmarker:
    """The Tasks interface of any release, with a model file."""

    finds_several, takes_mosaics = True, False  # it sees a picture at 224 pixels, and so misses the people in a mosaic

    def __init__(self, model: Path) -> None:
        self._mediapipe = extra("mediapipe")
        tasks = self._mediapipe.tasks
        weights = tasks.BaseOptions(model_asset_buffer=model.read_bytes())
        options = tasks.vision.PoseLandmarkerOptions(weights, num_poses=_MOST_PEOPLE)
        try:
            self._landmarker = tasks.vision.PoseLandmarker.create_from_options(options)
        except (RuntimeError, ValueError, OSError) as error:
            raise InputError(f"{model}: MediaPipe cannot use it as a pose landmarker: {error}") from error
        atexit.register(self._landmarker.close)

    def detect(self, picture: Picture) -> Floats:
        image = self._mediapipe.Image(self._mediapipe.ImageFormat.SRGB, picture)
        found = self._landmarker.detect(image)
        return _people(found.pose_landmarks, found.pose_world_landmarks, picture)


def _people(in_picture: Iterable[Iterable[Any]], in_metres: Iterable[Iterable[Any]], picture: Picture) -> Floats:
    """It is sure of nearly every point that it calls more than half visible, and guesses the rest."""
    shape = -1, _POINTS, 3
    found = np.reshape([[(each.x, each.y, each.visibility) for each in person] for person in in_picture], shape)
    guesses = np.reshape([[(each.x, each.y, each.z) for each in person] for person in in_metres], shape)
    return np.dstack([found[..., :2] * picture.shape[1::-1], found[..., 2] ** 2, guesses])
