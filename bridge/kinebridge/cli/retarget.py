"""`kinebridge retarget` and `kinebridge play`: a motion file, onto a character."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from kinebridge.cli.outputs import Outputs, show_written
from kinebridge.cli.summary import counted
from kinebridge.core.pose import Pose
from kinebridge.inputs.files.motion_file import MotionClip


def run_retarget(motion: Path, outputs: Outputs) -> None:
    outputs.check([motion])
    clip = MotionClip(motion)
    outputs.deliver(clip, len(clip), clip.body, clip.floor)
    print(f"Retargeted {counted(len(clip), 'frame')} ({len(clip) * clip.frame_time:.1f} s) onto {outputs.casting.rig}.")
    show_written(outputs.files)


def run_play(motion: Path, outputs: Outputs, loop: bool) -> None:
    outputs.check([motion])
    clip = MotionClip(motion)
    outputs.deliver(
        _played(clip, loop, f"Playing {motion} to {', '.join(outputs.urls)}."),
        0 if loop else len(clip),
        clip.body,
        clip.floor,
    )


def _played(clip: MotionClip, loop: bool, announcement: str) -> Iterator[Pose]:
    print(announcement + " Press Ctrl-C to stop." * loop, flush=True)
    for lap in itertools.count() if loop else [0]:
        for pose in clip:
            yield replace(pose, time=pose.time + lap * len(clip) * clip.frame_time)
