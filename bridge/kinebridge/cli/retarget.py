"""`kinebridge retarget` and `kinebridge play`: a motion file, onto a character."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from kinebridge.body.humanoid_file import Reading
from kinebridge.cli.delivery import deliver, show_written
from kinebridge.cli.summary import counted
from kinebridge.core.pose import Pose
from kinebridge.inputs.files.motion_file import MotionClip
from kinebridge.outputs.destinations import Destinations
from kinebridge.stage.delivery import Delivery
from kinebridge.stage.pipeline import Pipeline
from kinebridge.stage.playback import clip_poses


def run_retarget(motion: Path, reading: Reading, pipeline: Pipeline, output: Path) -> None:
    destinations = Destinations(motion=output)
    destinations.check(pipeline.casting, [motion])
    clip = MotionClip(motion, reading)
    deliver(Delivery.of_clip(clip), pipeline, destinations)
    seconds = len(clip) * clip.frame_time
    print(f"Retargeted {counted(len(clip), 'frame')} ({seconds:.1f} s) onto {pipeline.casting.rig}.")
    show_written(destinations.files)


def run_play(motion: Path, reading: Reading, pipeline: Pipeline, urls: Sequence[str], loop: bool) -> None:
    destinations = Destinations(urls=urls)
    destinations.check(pipeline.casting, [motion])
    clip = MotionClip(motion, reading)

    def poses() -> Iterator[Pose]:
        announce_playing(str(motion), urls, loop)  # only now are the streams open
        yield from clip_poses(clip, loop)

    deliver(replace(Delivery.of_clip(clip), poses=poses(), count=0 if loop else len(clip)), pipeline, destinations)


def announce_playing(what: str, urls: Sequence[str], loop: bool) -> None:
    ending = " Press Ctrl-C to stop." if loop else ""
    print(f"Playing {what} to {', '.join(urls)}.{ending}", flush=True)
