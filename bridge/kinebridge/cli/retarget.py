"""`kinebridge retarget` and `kinebridge play`: a motion file, onto a character."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from kinebridge.cli.outputs import Outputs, show_written
from kinebridge.sources.motion_file import MotionClip
from kinebridge.tracking.pose import Pose


def run_retarget(motion: Path, outputs: Outputs) -> None:
    outputs.check([motion])
    clip = MotionClip(motion)
    outputs.deliver(clip, len(clip), clip.body, clip.floor)
    print(f"Retargeted {len(clip):,} frames ({len(clip) * clip.frame_time:.1f} s) onto {outputs.casting.rig}.")
    show_written(outputs.files)


def run_play(motion: Path, outputs: Outputs, loop: bool) -> None:
    outputs.check([motion])
    clip = MotionClip(motion)
    print(f"Playing {motion} to {', '.join(outputs.urls)}{'. Press Ctrl-C to stop' if loop else ''}.", flush=True)
    outputs.deliver(_looped(clip) if loop else clip, 0 if loop else len(clip), clip.body, clip.floor)


def _looped(clip: MotionClip) -> Iterator[Pose]:
    for lap in itertools.count():
        for pose in clip:
            yield replace(pose, time=pose.time + lap * len(clip) * clip.frame_time)
