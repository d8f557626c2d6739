"""`kinebridge solve`, `play` and `inspect` for a recorded take."""

import itertools
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from kinebridge.calibration.setup import Setup
from kinebridge.calibration.size import body_for
from kinebridge.calibration.stored import LiveCalibration
from kinebridge.cli.outputs import Outputs
from kinebridge.cli.summary import counted
from kinebridge.cli.terminal import compile_progress, note, started
from kinebridge.core.pacing import in_real_time
from kinebridge.core.pose import Pose
from kinebridge.outputs.files.report import evenly
from kinebridge.outputs.router import Feed
from kinebridge.stage.recording.reader import RecordedTake
from kinebridge.stage.recording.replay import recorded_poses, solved_again, solved_offline

_BETWEEN_LAPS = 0.5  # s


def solve_recording(
    path: Path, performer: str | None, setup: Setup, offline: bool, outputs: Outputs, **options: Any
) -> None:
    take = _open(path)
    name, *others = take.performers(performer)
    if others:
        note(f"This solves {name}. For {', '.join(others)}, give --performer")
    track = take.tracks[name]
    body, frames = body_for(setup, track.main.body), sum(track.frames)
    with compile_progress():
        poses = started((solved_offline if offline else solved_again)(take, name, body, setup, **options))
    outputs.deliver(poses, frames, body, track.main.floor, evenly(track.start, track.end))
    size = f"{body.height:.2f} m tall and {body.mass:.0f} kg"
    print(f"Solved {counted(frames, 'frame')} ({track.end - track.start:.1f} s) of {name}, {size}.")


def play_recording(path: Path, performer: str | None, outputs: Outputs, loop: bool) -> None:
    outputs.check([path])
    take = _open(path)
    names = take.performers(performer)
    with ExitStack() as stack:
        feeds = {
            n: stack.enter_context(
                closing(Feed(n, outputs.urls, outputs.casting, () if n == names[0] else outputs.urls))
            )
            for n in names
        }
        with compile_progress():
            for name, feed in feeds.items():
                _follow(feed, take.tracks[name].calibrations[0])
        print(f"Playing {', '.join(names)} to {', '.join(outputs.urls)}." + " Press Ctrl-C to stop." * loop, flush=True)
        for name, pose in in_real_time(_laps(take, feeds, loop), lambda item: item[1].time):
            feeds[name].send(pose)


def show_recording(path: Path) -> None:
    take = _open(path)
    print(f"{path}: a take of {counted(len(take.tracks), 'performer')}")
    for name, track in take.tracks.items():
        sites = track.main.sites if track.calibrations else {}
        if sum(track.frames):
            tracked = f"{counted(sum(track.frames), 'frame')} over {track.end - track.start:.1f} s"
            print(f"{name}: {track.main.body.height:.2f} m, {tracked}, {counted(len(track.frames), 'calibration')}")
        else:
            print(f"{name}: never calibrated")
        for sensor in track.sensors:
            print(f"  {sensor:<28} {sites.get(sensor, 'not used')}")


def _open(path: Path) -> RecordedTake:
    take = RecordedTake(path)
    if take.flaw:
        note(f"{path} is read as far as it goes: {take.flaw}")
    return take


def _follow(feed: Feed, calibration: LiveCalibration) -> None:
    feed.follow(calibration.body, feed.casting.retargeter(calibration.body, calibration.floor, Setup()))


def _laps(take: RecordedTake, feeds: dict[str, Feed], loop: bool) -> Iterator[tuple[str, Pose]]:
    tracks = [take.tracks[name] for name in feeds]
    length = max(each.end for each in tracks) - min(each.start for each in tracks) + _BETWEEN_LAPS
    for lap in itertools.count() if loop else [0]:
        for name, event in recorded_poses(take, feeds):
            if isinstance(event, Pose):
                yield name, replace(event, time=event.time + lap * length)
            else:
                _follow(feeds[name], event)
