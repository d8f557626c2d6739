"""Detectors by name, as the command line takes them."""

import re
from collections.abc import Collection
from importlib import import_module
from pathlib import Path

from kinebridge.inputs.detection.detector import Detector, extra
from kinebridge.inputs.detection.extras_finder import ExtrasFinder
from kinebridge.inputs.detection.follower import Follower, PoseTracker
from kinebridge.inputs.detection.mediapipe_pose import BundledPose, Landmarker, TaskPose
from kinebridge.inputs.detection.parts import Parts
from kinebridge.inputs.detection.regions import RegionTracker, Spotter
from kinebridge.inputs.detection.watcher import Watcher, by_following, by_spotting
from kinebridge_retarget.errors import InputError

DEFAULT_DETECTOR = "mediapipe"
_MOST_PEOPLE = 3
_OWN = re.compile(r"([\w.]{2,}):(\w+)")


def open_watcher(detector: str, cameras: Collection[str], parts: Parts, *, is_alone: bool, is_live: bool) -> Watcher:
    """`detector` is `mediapipe`, a MediaPipe .task file, or `module:Class`.

    A camera `is_alone` if there is no other, in this process or any.
    """
    if own := _OWN.fullmatch(detector):
        if any(parts):
            raise InputError(f"--detector {detector}: hands and face are found only with MediaPipe's body")
        return Watcher(by_spotting(Spotter(_open_own(own))), {})
    model = None if detector.casefold() == DEFAULT_DETECTOR else Path(detector)
    if model and not model.is_file():
        raise InputError(f"--detector {detector}: give a pose landmarker's .task file, module:Class or mediapipe")
    extra("cv2").setNumThreads(1)  # its pieces of work are small, and idle threads would spin
    hands, face = (is_alone if is_on is None else is_on for is_on in parts)
    if model and not (is_alone or hands or face):  # the tracker then chooses the person that the cameras agree on
        return Watcher(by_spotting(Spotter(Landmarker(model, _MOST_PEOPLE))), {})
    followers = {name: Follower(_open_tracker(model, is_quick=is_live or is_alone)) for name in cameras}
    return Watcher(by_following(followers), {name: ExtrasFinder(hands, face) for name in cameras if hands or face})


def _open_own(name: re.Match[str]) -> Detector:
    try:
        return getattr(import_module(name[1]), name[2])()
    except (ImportError, AttributeError) as error:
        raise InputError(f"--detector {name[0]}: {error}") from error


def _open_tracker(model: Path | None, is_quick: bool) -> PoseTracker:
    """Detecting afresh takes twice as long as MediaPipe's own tracking, and triangulates a little better."""
    is_bundled = not model and hasattr(extra("mediapipe"), "solutions")
    if is_quick:
        return BundledPose(is_tracking=True) if is_bundled else TaskPose(model)
    return RegionTracker(BundledPose(is_tracking=False) if is_bundled else Landmarker(model, most_people=1))
