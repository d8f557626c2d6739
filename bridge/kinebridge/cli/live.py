"""`kinebridge live`."""

import gc
import math
import os
import signal
import sys
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from kinebridge.calibration.setup import parse_assignments
from kinebridge.calibration.size import body_for
from kinebridge.cli.keys import key_presses
from kinebridge.cli.status_view import KEYS, StatusView
from kinebridge.cli.terminal import compile_progress
from kinebridge.core.address import Address
from kinebridge.core.output_file import check_suffix
from kinebridge.inputs.devices.schemes import source_class
from kinebridge.inputs.devices.source import Command
from kinebridge.outputs.casting import Casting
from kinebridge.outputs.streams.schemes import port_of
from kinebridge.stage.console.link import ConsoleLink
from kinebridge.stage.live.plan import Plan, Role
from kinebridge.stage.live.stage import Stage
from kinebridge.stage.live.status import status_of
from kinebridge_retarget.errors import InputError

CONSOLE_PORT = 39500
_STATUS_INTERVAL = 0.25  # s
_SWITCH_INTERVAL = 2e-4  # s for which another thread may keep the frame loop waiting


def has_display() -> bool:
    on_screen = sys.platform in ("win32", "darwin") or bool(
        {"DISPLAY", "WAYLAND_DISPLAY"} & {k for k, v in os.environ.items() if v}
    )
    return on_screen and not os.environ.get("CI")


def amended(
    plan: Plan,
    sources: Sequence[str],
    sinks: Sequence[str],
    casting: Casting,
    height: float | None,
    mass: float | None,
    assignments: Sequence[str],
    cameras: Path | None = None,
) -> Plan:
    """The command line's URLs are added to every performer's, and its other options take the place of theirs."""
    sites = parse_assignments(assignments)

    def amend(role: Role) -> Role:
        given = {key: value for key, value in vars(casting).items() if value}
        return replace(
            role,
            setup=replace(role.setup.with_size(height, mass).with_sites(sites), cameras=cameras or role.setup.cameras),
            sources=tuple(dict.fromkeys([*role.sources, *sources])),
            sinks=tuple(dict.fromkeys([*role.sinks, *sinks])),
            casting=replace(role.casting, **given),
        )

    return replace(plan, roles=tuple(map(amend, plan.roles)))


def run_live(plan: Plan, console_at: str | None = None, on_start: Callable[[Stage], object] = lambda _: None) -> None:
    _check(plan)
    console = Address(f"http://{console_at or ''}", CONSOLE_PORT)
    with ExitStack() as stack:
        with compile_progress():
            stage = Stage(plan)
        view = stack.enter_context(closing(StatusView()))
        stack.callback(lambda: view.notices.extend(stage.notices))
        stack.callback(stage.close)
        link = None
        if plan.console or console_at:
            link = stack.enter_context(closing(ConsoleLink(stage, console.target[0], console.port, has_display())))
        stack.enter_context(key_presses(lambda key: stage.commands.extend([Command(KEYS[key])] if key in KEYS else [])))
        for name in ("SIGINT", "SIGTERM", "SIGBREAK"):
            if number := getattr(signal, name, None):
                stack.callback(
                    signal.signal, number, signal.signal(number, lambda *_: stage.commands.append(Command("quit")))
                )
        view.notices.append(f"Listening to {', '.join(stage.sources)}. Press Ctrl-C to stop")
        on_start(stage)
        _run(stage, view, link)


def _run(stage: Stage, view: StatusView, link: ConsoleLink | None) -> None:
    gc.freeze()  # or a full collection would walk all of Numba in the middle of a frame
    sys.setswitchinterval(_SWITCH_INTERVAL)
    latest, next_status = deque[str](maxlen=4), -math.inf
    while stage.running:
        stage.turn()
        if not stage.is_between_frames and stage.now() < next_status + _STATUS_INTERVAL:
            continue
        if link:
            link.attend(stage.now())
        if (now := stage.now()) >= next_status:
            while stage.notices:
                latest.append(stage.notices.popleft())
                view.notices.append(latest[-1])
            next_status, view.status = now + _STATUS_INTERVAL, status_of(stage)
            if link:
                link.show(view.status | {"notices": list(latest)})


def _check(plan: Plan) -> None:
    check_suffix(plan.record, "--record", ".mcap")
    listening = set()
    for role in plan.roles:
        if not role.sources:
            whose = f"{role.setup.source}: {role.name} has" if role.name else "there is"
            raise InputError(f"{whose} no source. Give --from URL, such as --from steamvr://, or `from` in the setup")
        listening |= {Address(url.partition("?")[0], source_class(url).PORT).port for url in role.sources}
        body_for(role.setup)
    for url in (url for role in plan.roles for url in role.sinks):
        if port_of(url) in listening and Address(url.partition("?")[0], 1).is_loopback:
            raise InputError(f"{url}: this is also a source's address, so the output would come back as input")
