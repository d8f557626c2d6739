"""Running a detector: over whole files into keypoint folders, or live onto a ZeroMQ socket."""

import json
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

from kinebridge.core.address import Address
from kinebridge.core.output_file import make_folder, replace_on_success
from kinebridge.core.timer import fine_timer
from kinebridge.core.zeromq import READINGS_PORT, READINGS_VERSION, connected_publisher
from kinebridge.inputs.detection.video import NewestShot, Video
from kinebridge.inputs.detection.watcher import Watcher
from kinebridge.inputs.files.keypoint_files import write_frame
from kinebridge.inputs.view_messages import views_as_json

_IDLE = 0.002  # s


def detect_to_folder(videos: Mapping[str, Video], watcher: Watcher, folder: Path) -> Iterator[int]:
    """Yields each frame's number when it is done."""
    streams = {name: iter(video) for name, video in videos.items()}
    frame = 0
    for name in videos:
        make_folder(folder / name)
    while shots := {name: shot for name, stream in streams.items() if (shot := next(stream, None))}:
        for name, view in watcher.views(shots).items():
            with replace_on_success(folder / name / f"{frame:06}_keypoints.json") as file:
                write_frame(file, view, shots[name].time)
        yield frame
        frame += 1
    for name, video in videos.items():
        if not any((folder / name).glob("*.json")):
            raise video.failure()


def detect_to_stream(videos: Mapping[str, Video], watcher: Watcher, url: str) -> None:
    """Until every source has ended. It is an error if one gives no picture, or if the last live one stops."""
    socket = connected_publisher(Address(url, READINGS_PORT))
    with socket.context, socket, fine_timer():
        start = time.perf_counter()
        readers = {name: NewestShot(video, start) for name, video in videos.items()}
        while not all(each.has_ended for each in readers.values()):
            for name, reader in readers.items():
                if reader.has_ended and not reader.count:
                    raise videos[name].failure()
            if not (shots := {name: shot for name, each in readers.items() if (shot := each.take())}):
                time.sleep(_IDLE)
                continue
            found = watcher.views(shots)
            now = time.perf_counter()
            views = views_as_json({name: found[name]._replace(age=now - shot.time) for name, shot in shots.items()})
            socket.send(json.dumps({"version": READINGS_VERSION, "time": now, "views": views}).encode())
    for name, video in videos.items():
        if not (video.is_file and readers[name].count):
            raise video.failure()
