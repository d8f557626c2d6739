"""Messages and progress. Results go to standard output and everything else to standard error."""

import gc
import itertools
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from numba.core import event
from rich.console import Console
from rich.progress import track

Item = TypeVar("Item")

_console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
_TRACKERS_FIRST = "estimate_learned", "filter_readings"
_LOG_INTERVAL = 5.0  # s between progress lines when there is no terminal to draw on


def note(text: str) -> None:
    _console.print(f"Note: {text}.", style="yellow")


def progress(items: Iterable[Item], total: int, label: str) -> Iterator[Item]:
    """With a total of zero there is no end, and nothing is shown."""
    if not total:
        yield from items
        return
    if _console.is_terminal:
        yield from track(items, label, total, console=_console, transient=True)
        return
    log = _throttled_log()
    for done, item in enumerate(items):
        if done % min(total // 50 + 1, 100) == 0:
            log(f"{label}: {done / total:.0%}")
        yield item


def started(items: Iterable[Item]) -> Iterator[Item]:
    """The same items, once the first is made. That may take long, and show progress of its own."""
    rest = iter(items)
    first = list(itertools.islice(rest, 1))
    return itertools.chain(first, rest)


@contextmanager
def status() -> Iterator[Callable[[str], None]]:
    """A function that shows what a long job is doing now."""
    if _console.is_terminal:
        with _console.status("") as spinner:
            yield spinner.update
    else:
        yield _throttled_log()


def _throttled_log() -> Callable[[str], None]:
    last = time.monotonic()

    def log(text: str) -> None:
        nonlocal last
        if time.monotonic() - last > _LOG_INTERVAL:
            last = time.monotonic()
            print(text, file=sys.stderr, flush=True)

    return log


@contextmanager
def compile_progress() -> Iterator[None]:
    """Say so when Numba has to compile, which it does not do for kernels in the cache."""
    with status() as show, ExitStack() as stack:
        stack.enter_context(event.install_listener("numba:compile", _CompileListener(show, stack)))
        yield
    if _CompileListener.announced:
        gc.collect()  # the compiler leaves tens of megabytes in cycles


class _CompileListener(event.Listener):  # type: ignore[misc]
    announced = False

    def __init__(self, show: Callable[[str], None], stack: ExitStack) -> None:
        self._show = show
        self._stack = stack
        self._has_help = (os.cpu_count() or 1) < 2
        self._count = 0

    def on_start(self, compiling: Any) -> None:
        if not _CompileListener.announced:
            _CompileListener.announced = True
            _console.print("Compiling for this machine. Each part is compiled once, in about a minute.")
        function = compiling.data["dispatcher"].py_func
        if function.__name__ in _TRACKERS_FIRST and not self._has_help:
            self._has_help = True
            quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            helper = subprocess.Popen([sys.executable, "-P", "-m", "kinebridge.tracking.warm_up"], **quiet)  # type: ignore[call-overload]
            self._stack.enter_context(helper)
            self._stack.callback(helper.kill)
        if function.__module__.startswith("kinebridge"):
            self._count += 1
            self._show(f"Compiling function {self._count}")

    def on_end(self, compiling: Any) -> None:
        pass
