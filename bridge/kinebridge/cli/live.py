"""`kinebridge live`."""

import gc
import math
import os
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from kinebridge.cli.compiling import compile_progress
from kinebridge.cli.delivery import note_character
from kinebridge.cli.keys import key_presses
from kinebridge.cli.sounds import Speaker
from kinebridge.cli.status_view import KEYS, StatusView
from kinebridge.core.address import Address
from kinebridge.inputs.devices.source import Command
from kinebridge.inputs.files.setup_file import parse_assignments
from kinebridge.outputs.casting import Casting
from kinebridge.stage.console.link import ConsoleLink
from kinebridge.stage.live.editor import Amend, SetupEditor
from kinebridge.stage.live.home import own_assignments, own_setup
from kinebridge.stage.live.plan import Plan, Role, check_plan, read_plan
from kinebridge.stage.live.stage import Stage
from kinebridge.stage.live.status import status_of

CONSOLE_PORT = 39500
_STATUS_INTERVAL = 0.25  # s
_SWITCH_INTERVAL = 2e-4  # s for which another thread may keep the frame loop waiting


def has_display() -> bool:
    if os.environ.get("CI"):
        return False
    return sys.platform in ("win32", "darwin") or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def amended(
    plan: Plan,
    sources: Sequence[str],
    sinks: Sequence[str],
    casting: Casting,
    height: float | None,
    mass: float | None,
    assignments: Sequence[str],
    cameras: Path | None = None,
    refine: bool = True,
) -> Plan:
    """The command line's URLs are added to every performer's, and its other options take the place of theirs."""
    sites = parse_assignments(assignments)

    def amend(role: Role) -> Role:
        given = {key: value for key, value in vars(casting).items() if value}
        setup = role.setup.with_size(height, mass).with_sites(sites)
        return replace(
            role,
            setup=replace(setup, cameras=cameras or setup.cameras, refine=refine and setup.refine),
            sources=tuple(dict.fromkeys([*role.sources, *sources])),
            sinks=tuple(dict.fromkeys([*role.sinks, *sinks])),
            casting=replace(role.casting, **given),
        )

    return replace(plan, roles=tuple(map(amend, plan.roles)))


def start_live(setup: Path | None, has_sources: bool, amend: Amend, console_at: str | None) -> None:
    """With no source on the command line, the console can edit the setup, which is the user's own if none is named."""
    if has_sources:
        plan = read_plan(setup) if setup else Plan(assignments_file=own_assignments())
        run_live(amend(plan), console_at)
        return
    if setup:
        read_plan(setup)  # one that is named has to exist
    with closing(SetupEditor(setup or own_setup(), amend)) as editor:
        if not editor.can_edit:
            run_live(editor.plan, console_at)
            return
        is_empty = not editor.plan.roles[0].sources
        plan = replace(editor.plan, console=True) if is_empty else editor.plan
        run_live(plan, console_at, editor=editor, is_patient=is_empty or not setup)


def run_live(
    plan: Plan,
    console_at: str | None = None,
    on_start: Callable[[Stage], object] = lambda _: None,
    editor: SetupEditor | None = None,
    is_patient: bool = False,
) -> None:
    check_plan(plan, needs_sources=not editor)
    for casting, urls in {(role.casting, role.sinks) for role in plan.roles}:
        note_character(casting, urls)
    console = Address(f"http://{console_at or ''}", CONSOLE_PORT)
    with ExitStack() as stack:
        with compile_progress():
            stage = Stage(plan, is_patient=is_patient)
        view = stack.enter_context(closing(StatusView()))
        stack.callback(lambda: view.notices.extend(stage.notices))
        stack.callback(stage.close)
        link = None
        if plan.console or console_at:
            link = ConsoleLink(stage, console.target[0], console.port, has_display(), editor)
            stack.callback(link.close)
        speaker = stack.enter_context(closing(Speaker())) if plan.sounds else None
        stack.enter_context(key_presses(partial(_press, stage)))
        stack.enter_context(_quitting_on_signals(stage))
        view.notices.append(f"Listening to {', '.join(stage.sources) or 'nothing yet'}. Press Ctrl-C to stop")
        on_start(stage)
        _run(stage, view, link, speaker)


def _press(stage: Stage, key: str) -> None:
    if key in KEYS:
        stage.commands.append(Command(KEYS[key]))


@contextmanager
def _quitting_on_signals(stage: Stage) -> Iterator[None]:
    """The stage then stops between two frames, and closes its take."""
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]
    with ExitStack() as stack:
        for number in numbers:
            usual_handler = signal.signal(number, lambda *_: stage.commands.append(Command("quit")))
            stack.callback(signal.signal, number, usual_handler)
        yield


def _run(stage: Stage, view: StatusView, link: ConsoleLink | None, speaker: Speaker | None) -> None:
    gc.freeze()  # or a full collection would walk all of Numba in the middle of a frame
    sys.setswitchinterval(_SWITCH_INTERVAL)
    latest = deque[str](maxlen=4)
    next_status = -math.inf
    while stage.running:
        stage.turn()
        if not stage.is_between_frames and stage.now() < next_status + _STATUS_INTERVAL:
            continue
        if link:
            link.attend(stage.now())
        while speaker and stage.cues:
            speaker.play(stage.cues.popleft())
        now = stage.now()
        if now >= next_status:
            while stage.notices:
                latest.append(stage.notices.popleft())
                view.notices.append(latest[-1])
            next_status = now + _STATUS_INTERVAL
            view.status = status_of(stage)
            if link:
                link.show(view.status | {"notices": list(latest)})
