"""`kinebridge solve`, `play` and `inspect` for a recorded take."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from kinebridge.calibration.size import body_for
from kinebridge.cli.compiling import compile_progress
from kinebridge.cli.delivery import deliver, note_character
from kinebridge.cli.retarget import announce_playing
from kinebridge.cli.summary import counted
from kinebridge.cli.terminal import note, started
from kinebridge.outputs.destinations import Destinations
from kinebridge.outputs.files.report import evenly
from kinebridge.stage.delivery import Delivery
from kinebridge.stage.pipeline import Pipeline
from kinebridge.stage.playback import TakePlayer
from kinebridge.stage.recording.reader import RecordedTake
from kinebridge.stage.recording.replay import solved_again, solved_offline
from kinebridge.stage.solving import Solving


def solve_recording(path: Path, solving: Solving, pipeline: Pipeline, destinations: Destinations) -> None:
    take = _open(path)
    name, *others = take.performers(solving.performer)
    if others:
        note(f"This solves {name}. For {', '.join(others)}, give --performer")
    track = take.tracks[name]
    body = body_for(pipeline.setup, track.main.body)
    frames = sum(track.frames)
    solve = solved_offline if solving.offline else solved_again
    with compile_progress():
        poses = started(solve(take, name, body, pipeline))
    delivery = Delivery(poses, frames, body, track.main.floor, moments=evenly(track.start, track.end))
    deliver(delivery, pipeline, destinations)
    size = f"{body.height:.2f} m tall and {body.mass:.0f} kg"
    print(f"Solved {counted(frames, 'frame')} ({track.end - track.start:.1f} s) of {name}, {size}.")


def play_recording(path: Path, performer: str | None, pipeline: Pipeline, urls: Sequence[str], loop: bool) -> None:
    Destinations(urls=urls).check(pipeline.casting, [path])
    note_character(pipeline.casting, urls)
    take = _open(path)
    names = take.performers(performer)
    with closing(TakePlayer(take, names, urls, pipeline, note)) as player:
        with compile_progress():
            player.open()
        announce_playing(", ".join(names), urls, loop)
        player.play(loop)


def show_recording(path: Path) -> None:
    take = _open(path)
    print(f"{path}: a take of {counted(len(take.tracks), 'performer')}")
    if take.slate:
        print(f"Slate: {take.slate}" + (f", from timecode {take.timecode}" if take.timecode else ""))
    if take.props:
        print(f"Props and cameras: {', '.join(sorted(take.props))}")
    for name, track in take.tracks.items():
        sites = track.main.sites if track.calibrations else {}
        if sum(track.frames):
            tracked = f"{counted(sum(track.frames), 'frame')} over {track.end - track.start:.1f} s"
            print(f"{name}: {track.main.body.height:.2f} m, {tracked}, {counted(len(track.frames), 'calibration')}")
        else:
            print(f"{name}: never calibrated")
        for sensor in track.sensors:
            print(f"  {sensor:<28} {sites.get(sensor, 'not on the body')}")


def _open(path: Path) -> RecordedTake:
    take = RecordedTake(path)
    if take.flaw:
        note(f"{path} is read as far as it goes: {take.flaw}")
    return take
