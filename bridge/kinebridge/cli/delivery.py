"""Sending a command's poses to its destinations, with progress on the terminal."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path

from kinebridge.body.body import Body
from kinebridge.body.humanoid_file import notes_on
from kinebridge.cli.compiling import compile_progress
from kinebridge.cli.summary import row
from kinebridge.cli.terminal import note, progress
from kinebridge.core.sink import Sink
from kinebridge.outputs.casting import Casting
from kinebridge.outputs.destinations import Destinations
from kinebridge.stage.delivery import Delivery
from kinebridge.stage.pipeline import Pipeline


def deliver(delivery: Delivery, pipeline: Pipeline, destinations: Destinations, monitors: Sequence[Sink] = ()) -> None:
    """The `monitors` get the performer's poses too, and are closed at the end."""
    note_doubts(delivery.body)
    note_character(pipeline.casting, destinations.urls)
    label = "Streaming" if destinations.urls else "Solving"
    try:
        with ExitStack() as stack:
            with compile_progress():
                router = stack.enter_context(delivery.routed(pipeline, destinations, note))
            for monitor in monitors:
                router.attach(monitor, on_character=False)
            for pose in progress(delivery.paced_for(destinations), delivery.count, label):
                router.send(pose)
    except KeyboardInterrupt:
        if destinations.files:
            note("Stopped before the end, so no file was written")
        raise
    for monitor in monitors:
        monitor.close()


def note_doubts(body: Body) -> None:
    """About the file that its skeleton came from."""
    for text in notes_on(body.humanoid):
        note(text)


def note_character(casting: Casting, urls: Sequence[str] = ()) -> None:
    for text in casting.notes(urls):
        note(text)
    notes = casting.character.notes if casting.character else []
    for text in notes:
        note(text)
    if notes:
        note("To see the map on the character, give its file to `kinebridge inspect` with --picture FILE.png")
    if casting.character and casting.root_motion and not casting.character.armature.has_root:
        note("--root-motion needs a bone above the hips. This rig has none, so its hips carry the travel")


def show_written(paths: Iterable[Path]) -> None:
    for path in paths:
        row("Wrote", str(path))
