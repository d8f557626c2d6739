"""`kinebridge detect`."""

from collections.abc import Sequence
from pathlib import Path

from kinebridge.cli.terminal import progress
from kinebridge.core.schemes import scheme_of
from kinebridge.inputs.detection.choice import open_watcher
from kinebridge.inputs.detection.parts import Parts
from kinebridge.inputs.detection.running import detect_to_folder, detect_to_stream
from kinebridge.inputs.detection.video_takes import open_videos
from kinebridge.inputs.files.camera_toml import read_cameras
from kinebridge_retarget.errors import InputError


def run_detect(
    sources: Sequence[str], folder: Path | None, url: str | None, cameras: Path | None, detector: str, parts: Parts
) -> None:
    if (folder is None) == (url is None):
        raise InputError("give either -o FOLDER for keypoint files, or --to zmq://HOST to send them to `live`")
    videos = open_videos(sources, cameras)
    if url:
        scheme_of(url, ["zmq://"])
    elif live := [video.source for video in videos.values() if not video.is_file]:
        raise InputError(f"{live[0]}: a live camera has no end. Give --to, and record with `live`")
    elif folder and (used := [folder / name for name in videos if any((folder / name).glob("*.json"))]):
        raise InputError(f"{used[0]}: it already holds keypoints. Name another folder")
    is_one_of_several = bool(url and cameras and len(read_cameras(cameras)) > 1)
    is_alone = len(videos) == 1 and not is_one_of_several
    watcher = open_watcher(detector, videos, parts, is_alone=is_alone, is_live=bool(url))
    if url:
        detect_to_stream(videos, watcher, url)
    elif folder:
        for _ in progress(
            detect_to_folder(videos, watcher, folder), max(v.frames for v in videos.values()), "Detecting"
        ):
            pass
