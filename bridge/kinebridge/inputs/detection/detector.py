"""The interface of a keypoint detector, and detectors by name."""

import re
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from kinebridge_kernels.jit import Floats
from kinebridge_retarget.errors import InputError

Picture = NDArray[np.uint8]  # (rows, columns, 3) red, green and blue

DEFAULT_DETECTOR = "mediapipe"
_OWN = re.compile(r"([\w.]{2,}):(\w+)")


class Detector(Protocol):
    finds_several: bool  # people in one picture. If so, it is shown the whole of one now and then
    takes_mosaics: bool  # if so, it is shown all cameras in one picture, in which people are small

    def detect(self, picture: Picture) -> Floats:
        """(people, points, 3): column, row and a confidence from 0 to 1, in one of the known layouts.

        Pictures come from any camera in any order, so it must not follow people from one to the next.
        """
        ...


def open_detector(name: str) -> Detector:
    """`mediapipe`, a MediaPipe .task file, or `module:Class`."""
    from kinebridge.inputs.detection import mediapipe_pose

    if own := _OWN.fullmatch(name):
        try:
            return getattr(import_module(own[1]), own[2])()
        except (ImportError, AttributeError) as error:
            raise InputError(f"--detector {name}: {error}") from error
    if name.casefold() == DEFAULT_DETECTOR:
        return mediapipe_pose.BundledPose()
    if not Path(name).is_file():
        raise InputError(f"--detector {name}: give a pose landmarker's .task file, module:Class or mediapipe")
    return mediapipe_pose.Landmarker(Path(name))


def extra(module: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f'video needs a detector. In Kinebridge\'s folder, run: pip install ".[video]" ({error})'
        ) from error
