"""The first start: kernels that are not in the cache are compiled, with a progress bar.

Other processes compile the tracker's, side by side. That also leaves the compiler's memory out of a long evening.
"""

import atexit
import gc
import os
import subprocess
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from numba.core import event

from kinebridge.cli.terminal import progress_bar, say
from kinebridge.core.child_process import start_child
from kinebridge.stage.warm_up import LARGE_KERNELS
from kinebridge_kernels.cache_files import MISS
from kinebridge_kernels.progress import CompileMeter, Plain, parts_of

_CHILD = "kinebridge.cli.compiler_child"
_FEWEST_CHILDREN, _MOST_CHILDREN = 2, 4  # one alone would need the memory of all

Show = Callable[[str, float], None]  # a label, and the share that is done


@contextmanager
def compile_progress() -> Iterator[None]:
    """It does nothing while every kernel is found in the cache."""
    with progress_bar() as show, ExitStack() as stack:
        first_start = _FirstStart(show)
        stack.enter_context(event.install_listener(MISS, first_start))
        stack.enter_context(event.install_listener("numba:compile", CompileMeter(first_start.show_own)))
        yield
    if first_start.has_compiled_here:
        gc.collect()  # the compiler leaves tens of megabytes in cycles


class _FirstStart(event.Listener):  # type: ignore[misc]
    """Hears of each kernel that the cache lacks. Whatever the children fail to compile is then compiled here."""

    _has_spoken = False  # in this process
    _has_had_children = False

    def __init__(self, show: Show) -> None:
        self.has_compiled_here = False
        self._show = show

    def on_start(self, miss: Any) -> None:
        is_large = any(miss.data is kernel.py_func for kernel in LARGE_KERNELS)
        if is_large and not _FirstStart._has_had_children:
            _FirstStart._has_had_children = True
            self._speak()
            _compile_large_kernels(partial(self._show, "Compiling the solver"))
            _compile_the_rest_in_the_background()

    def on_end(self, miss: Any) -> None:
        pass

    def show_own(self, kernel: Plain, share: float) -> None:
        self.has_compiled_here = True
        self._speak()
        self._show(f"Compiling {kernel.__name__.replace('_', ' ')}", share)

    def _speak(self) -> None:
        if not _FirstStart._has_spoken:
            _FirstStart._has_spoken = True
            say("Compiling for this computer. That is done only once for each part.")


def _compile_large_kernels(show: Callable[[float], None]) -> None:
    sizes = {kernel.__name__: len(parts_of(kernel.py_func)) for kernel in LARGE_KERNELS}
    shares = dict.fromkeys(sizes, 0.0)

    def listen(child: subprocess.Popen[str]) -> None:
        for line in child.stdout or ():
            name, _, share = line.partition(" ")
            if name in shares:
                shares[name] = float(share)
                show(sum(sizes[name] * shares[name] for name in sizes) / sum(sizes.values()))

    show(0.0)
    count = min(max(os.cpu_count() or 1, _FEWEST_CHILDREN), _MOST_CHILDREN)
    with ThreadPoolExecutor(count) as listeners, ExitStack() as stack:
        children = [_start(names) for names in shared_out(sizes, count)]
        for child in children:
            stack.callback(_stop, child)
        list(listeners.map(listen, children))


def shared_out(sizes: dict[str, int], count: int) -> list[list[str]]:
    """The largest first, each to whoever has least so far."""
    lots: list[list[str]] = [[] for _ in range(min(count, len(sizes)))]
    for name in sorted(sizes, key=lambda name: -sizes[name]):
        min(lots, key=lambda lot: sum(sizes[each] for each in lot)).append(name)
    return lots


def _compile_the_rest_in_the_background() -> None:
    """For as long as this command runs."""
    atexit.register(_stop, _start([], is_background=True))


def _start(names: list[str], is_background: bool = False) -> subprocess.Popen[str]:
    return start_child(_CHILD, names, is_background, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)


def _stop(child: subprocess.Popen[str]) -> None:
    with child:
        child.kill()
