"""How far the compiling of a kernel has come."""

from collections.abc import Callable
from typing import Any

from numba.core import event
from numba.core.registry import CPUDispatcher

from kinebridge_kernels.jit import Kernel

_BEFORE_LINKING = 0.65  # of a kernel's time

Plain = Callable[..., Any]  # a function as it was written


def parts_of(function: Plain) -> set[Plain]:
    """The function of a kernel, and that of every kernel or helper below it."""
    parts = {function}
    waiting = [function]
    while waiting:
        caller = waiting.pop()
        named = [caller.__globals__.get(name) for name in caller.__code__.co_names]
        called = {each.py_func for each in named if isinstance(each, CPUDispatcher)} - parts
        parts |= called
        waiting += called
    return parts


class CompileMeter(event.Listener):  # type: ignore[misc]
    """Listens to Numba's "numba:compile", and tells of each kernel that Python calls the share that is done."""

    def __init__(self, tell: Callable[[Plain, float], None]) -> None:
        self._tell = tell
        self._kernel: Plain | None = None
        self._parts: set[Plain] = set()  # of that
        self._done: set[Plain] = set()  # for any kernel

    def on_start(self, compiling: Any) -> None:
        dispatcher = compiling.data["dispatcher"]
        if isinstance(dispatcher, Kernel):
            self._kernel = dispatcher.stands_for
            self._parts = parts_of(dispatcher.stands_for)
            self._tell(dispatcher.stands_for, 0.0)

    def on_end(self, compiling: Any) -> None:
        dispatcher = compiling.data["dispatcher"]
        if isinstance(dispatcher, Kernel):
            self._kernel = None
            self._tell(dispatcher.stands_for, 1.0)
        elif self._kernel and dispatcher.py_func in self._parts:
            self._done.add(dispatcher.py_func)
            self._tell(self._kernel, _BEFORE_LINKING * len(self._done & self._parts) / len(self._parts))
