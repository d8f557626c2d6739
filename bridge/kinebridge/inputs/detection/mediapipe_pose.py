"""MediaPipe's pose detectors, which find the 33 points of BlazePose (Bazarevsky et al. 2020)."""

import atexit
from collections.abc import Iterable
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from kinebridge.inputs.detection import weights
from kinebridge.inputs.detection.detector import Picture, extra
from kinebridge.inputs.detection.figure import POINTS
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.errors import InputError

_UNSMOOTHED = 1_000_000  # ms that are claimed between pictures, as a task's smoothing has no switch
_VISIBILITY_SHARE = 0.1  # of each new value in a task's running mean, which takes no notice of time


class BundledPose:
    """Finds one person, with the graph and weights that releases such as 0.10.14 carry.

    If it `is_tracking`, it is for one camera. If not, it is a `Detector`.
    """

    finds_several = False
    takes_mosaics = False

    def __init__(self, is_tracking: bool) -> None:
        self._pose = extra("mediapipe").solutions.pose.Pose(static_image_mode=not is_tracking, smooth_landmarks=False)

    def detect(self, picture: Picture) -> Floats:
        person = self.track(picture)
        return np.zeros((0, POINTS, 6)) if person is None else person[None]

    def track(self, picture: Picture) -> Floats | None:
        found = self._pose.process(picture)
        if not found.pose_landmarks:
            return None
        return _person(_seen(found.pose_landmarks.landmark), found.pose_world_landmarks.landmark, picture)


class TaskPose:
    """Tracks one person in one camera through the Tasks interface of any release, with a model file or our own."""

    def __init__(self, model: Path | None = None) -> None:
        self._landmarker = _open_landmarker(model, is_tracking=True)
        self._stamps = count(step=_UNSMOOTHED)
        self._mean_visibility: Floats | None = None

    def track(self, picture: Picture) -> Floats | None:
        found = self._landmarker.detect_for_video(task_image(picture), next(self._stamps))
        if not found.pose_landmarks:
            self._mean_visibility = None
            return None
        seen = _seen(found.pose_landmarks[0])
        before = self._mean_visibility
        self._mean_visibility = seen[:, 2].copy()
        if before is not None:
            seen[:, 2] = np.clip(before + (seen[:, 2] - before) / _VISIBILITY_SHARE, 0, 1)
        return _person(seen, found.pose_world_landmarks[0], picture)


class Landmarker:
    """Finds people afresh in any picture, through the Tasks interface."""

    takes_mosaics = False  # it sees a picture at 224 pixels, and so misses the people in a mosaic

    def __init__(self, model: Path | None, most_people: int) -> None:
        self.finds_several = most_people > 1
        self._landmarker = _open_landmarker(model, is_tracking=False, most_people=most_people)

    def detect(self, picture: Picture) -> Floats:
        found = self._landmarker.detect(task_image(picture))
        people = zip(found.pose_landmarks, found.pose_world_landmarks, strict=True)
        return np.reshape([_person(_seen(seen), guess, picture) for seen, guess in people], (-1, POINTS, 6))


def task_image(picture: Picture) -> Any:
    mediapipe = extra("mediapipe")
    return mediapipe.Image(mediapipe.ImageFormat.SRGB, picture)


def _open_landmarker(model: Path | None, is_tracking: bool, most_people: int = 1) -> Any:
    tasks = extra("mediapipe").tasks
    options = tasks.vision.PoseLandmarkerOptions(
        tasks.BaseOptions(model_asset_buffer=model.read_bytes() if model else pose_bundle()),
        tasks.vision.RunningMode.VIDEO if is_tracking else tasks.vision.RunningMode.IMAGE,
        num_poses=most_people,
    )
    try:
        landmarker = tasks.vision.PoseLandmarker.create_from_options(options)
    except (RuntimeError, ValueError) as error:
        raise InputError(f"{model or 'mediapipe'}: MediaPipe cannot use it as a pose landmarker: {error}") from error
    except OSError as error:
        raise InputError(f"MediaPipe cannot start: {error}. On Debian, install libegl1 and libgles2") from error
    atexit.register(landmarker.close)
    return landmarker


def pose_bundle() -> bytes:
    detector = weights.network(weights.POSE_DETECTOR)
    landmarks = weights.with_input_range(weights.network(weights.POSE))
    return weights.bundle({"pose_detector": detector, "pose_landmarks_detector": landmarks})


def _seen(landmarks: Iterable[Any]) -> Floats:
    return np.array([(each.x, each.y, each.visibility) for each in landmarks])


def _person(seen: Floats, in_metres: Iterable[Any], picture: Picture) -> Floats:
    """(33, 6). It is sure of nearly every point that it calls more than half visible, and guesses the rest."""
    guess = [(each.x, each.y, each.z) for each in in_metres]
    return np.column_stack([seen[:, :2] * picture.shape[1::-1], seen[:, 2] ** 2, guess])
