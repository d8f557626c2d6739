"""Messages and progress. Results go to standard output and everything else to standard error."""

import itertools
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from rich.console import Console
from rich.progress import Progress, track

Item = TypeVar("Item")

_console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
_LOG_INTERVAL = 5.0  # s between progress lines when there is no terminal to draw on


def say(text: str) -> None:
    _console.print(text)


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


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """A function that shows a label and the share that is done. Nothing is shown before its first call."""
    if not _console.is_terminal:
        log = _throttled_log()
        yield lambda label, share: log(f"{label}: {share:.0%}")
        return
    bar = Progress(*Progress.get_default_columns()[:-1], console=_console, transient=True)  # without the time left
    task = bar.add_task("", total=1.0)

    def show(label: str, share: float) -> None:
        bar.update(task, description=label, completed=share)
        bar.start()

    try:
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()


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
