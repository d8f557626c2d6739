"""The detector on the real videos: its speed, and whether it notices a moving camera. Prints Markdown.

Name `speed` or `motion` to run only that.
"""

import sys
import time

import numpy as np
from matplotlib import cbook
from PIL import Image

import multiview
from hand_held import MOVEMENTS, turned
from kinebridge.inputs.detection.camera_motion import CameraMotion
from kinebridge.inputs.detection.choice import open_watcher
from kinebridge.inputs.detection.parts import Parts
from kinebridge.inputs.detection.video import Shot, Video

VIDEOS = sorted(multiview.VIDEOS.glob("*.mp4"))


def watched(shots, parts, is_alone=True):
    """The views, and the mean milliseconds of CPU time, on all threads, that getting a picture and its view takes."""
    watcher = open_watcher("mediapipe", ["camera"], parts, is_alone=is_alone, is_live=False)
    start = time.process_time()
    views = [watcher.views({"camera": shot})["camera"] for shot in shots]
    return views, 1000 * (time.process_time() - start) / len(views)


def speed():
    """Each video is 1080p. The face in them is too small, so a portrait stands in."""
    portrait = np.array(Image.open(cbook.get_sample_data("grace_hopper.jpg")))
    portraits = [Shot(portrait, frame / 30) for frame in range(100)]
    cases = {
        "Body": lambda video: watched(Video(str(video)), Parts(False, False)),
        "Body and hands": lambda video: watched(Video(str(video)), Parts(True, False)),
        "Body, as one of several videos": lambda video: watched(Video(str(video)), Parts(), is_alone=False),
        "A portrait's body, with no decoding": lambda _: watched(portraits, Parts(False, False)),
        "A portrait's body and face": lambda _: watched(portraits, Parts(False, True)),
    }
    costs = np.array([[case(video)[1] for case in cases.values()] for video in VIDEOS])
    print("\n| | ms a picture | Slowest run | Pictures a second |\n|---|---:|---:|---:|")
    for label, each in zip(cases, costs.T, strict=True):
        print(f"| {label} | {each.mean():.0f} | {each.max():.0f} | {1000 / each.mean():.0f} |")


def motion():
    cases = {"none": lambda time: (0, 0, 0)} | MOVEMENTS
    noticed = {label: [] for label in cases}
    for video in VIDEOS:
        shots = list(Video(str(video)))[::2]
        views, _ = watched(shots, Parts(False, False))
        for label, movement in cases.items():
            camera = CameraMotion()
            pictures = (turned(shot.picture, *movement(shot.time)) for shot in shots)
            rows = zip(pictures, views, shots, strict=True)
            times = (shot.time for picture, view, shot in rows if camera.is_moving(picture, view.people, shot.time))
            noticed[label].append(next((f"{each:.2f}" for each in times), "never"))
    print(f"\n| Added movement: noticed at, s | {' | '.join(video.stem for video in VIDEOS)} |\n|---{'|---:' * 4}|")
    for label, times in noticed.items():
        print(f"| {label} | {' | '.join(times)} |")


if __name__ == "__main__":
    for part in (speed, motion):
        if part.__name__ in sys.argv or not sys.argv[1:]:
            part()
