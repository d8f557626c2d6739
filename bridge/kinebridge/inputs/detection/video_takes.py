"""Opening the videos or cameras that a user names, and turning videos into a take of keypoints."""

import tempfile
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from kinebridge.core.take import Take
from kinebridge.inputs.detection.parts import USUAL_PARTS, Parts
from kinebridge.inputs.detection.process import DetectorProcess
from kinebridge.inputs.detection.video import Video
from kinebridge.inputs.files.camera_toml import match_cameras, read_cameras
from kinebridge.inputs.files.keypoint_files import read_keypoints
from kinebridge.inputs.files.video_files import videos_in
from kinebridge_retarget.errors import InputError

_CROPPED = 16  # pixels that an encoder may add or drop
_WEBCAM_SIZE = 1280, 720  # that is asked for without a calibration


def open_videos(sources: Sequence[str], cameras: Path | None) -> dict[str, Video]:
    """Each source is NAME=SOURCE, a webcam's number, or a file or folder of files, which name their cameras."""
    named: list[tuple[str, str]] = []
    for text in sources:
        name, _, source = text.partition("=")
        if source and not Path(text).exists():
            named.append((Path(name).name, source))
        elif text.isdigit() and not Path(text).exists():
            named.append((f"webcam{text}", text))
        elif files := videos_in(Path(text)):
            named += [(file.stem, str(file)) for file in files]
        else:
            raise InputError(
                f"{text}: no video. For a live camera, write its number, or its name and number as cam01=0"
            )
    if len(videos := {name: Video(source) for name, source in named}) < len(named):
        raise InputError(f"{', '.join(sources)}: two of these have the same name")
    calibrated = match_cameras(list(videos), read_cameras(cameras), cameras) if cameras else {}
    for name, video in videos.items():
        camera = calibrated.get(name)
        if video.source.isdigit():
            video.ask_for(*(camera.size if camera else _WEBCAM_SIZE))
        if camera and not _has_shape_of(video.size, camera.size):
            raise InputError(
                f"{video.source}: its pictures are {video.size[0]} by {video.size[1]} pixels, but {cameras} has"
                f" {camera.name} at {camera.size[0]:g} by {camera.size[1]:g}, which is another shape"
            )
    return videos


def keypoints_of_videos(
    files: Sequence[Path],
    cameras: Path | None,
    detector: str,
    fps: float | None,
    show: Callable[[str], None],
    parts: Parts = USUAL_PARTS,
) -> Take:
    """Runs the detector in a process of its own, and hands its lines of progress to `show`.

    Without `fps`, each picture has the time that its video gives it, from the video's start.
    """
    videos = open_videos(list(map(str, files)), cameras)

    def show_progress(line: str) -> None:
        if "Detecting" in line or "Fetching" in line:
            show(line)

    with tempfile.TemporaryDirectory() as folder:
        sources = [f"{name}={Path(video.source).resolve()}" for name, video in videos.items()]
        arguments = [f"--output={folder}", f"--detector={detector}", *parts.flags, "--", *sources]
        with closing(DetectorProcess(arguments, show_progress)) as child:
            child.wait()
            if child.fault:
                raise InputError(child.fault)
        take = read_keypoints(Path(folder), fps)
    return replace(take, source=str(files[0] if len(files) == 1 else files[0].parent))


def _has_shape_of(size: Sequence[float], other: Sequence[float]) -> bool:
    """Whether the one is the other at some scale, but for what an encoder adds or drops."""
    scale = max(size) / max(other)
    return bool(np.abs(np.subtract(size, np.multiply(other, scale))).max() <= _CROPPED * max(scale, 1))
