"""Detectors by name, as the command line takes them."""

import re
from importlib import import_module
from pathlib import Path

from kinebridge.inputs.detection import mediapipe_pose
from kinebridge.inputs.detection.detector import Detector
from kinebridge_retarget.errors import InputError

DEFAULT_DETECTOR = "mediapipe"
_OWN = re.compile(r"([\w.]{2,}):(\w+)")


def open_detector(name: str) -> Detector:
    """`mediapipe`, a MediaPipe .task file, or `module:Class`."""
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
