"""The live loop's right of way over the threads that share its interpreter, and perhaps its core.

A thread of low priority would not do: the system may starve it while it holds the interpreter's lock.
"""

import threading
import time

_REST = 1e-4  # s, which is long enough for a waiting loop to wake
_PATIENCE = 0.02  # s


class RightOfWay:
    """The loop holds it, by `with`, while it has frames to answer. Workers `give_way` between short pieces of work."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._loop: int | None = None  # the thread that held it last
        self._is_held = False

    def __enter__(self) -> None:
        self._lock.acquire()
        self._loop = threading.get_ident()
        self._is_held = True

    def __exit__(self, *_: object) -> None:
        self.waive()

    def waive(self) -> None:
        """Call it before waiting for a worker. It does nothing on a thread that is not the holder."""
        if self._is_held and self._loop == threading.get_ident():
            self._is_held = False
            self._lock.release()

    def give_way(self, patience: float = _PATIENCE) -> None:
        """Let the loop wake, and wait up to so many seconds for it to finish. With no other thread's loop, go on."""
        if self._loop in (None, threading.get_ident()):
            return
        time.sleep(_REST)
        if self._lock.acquire(timeout=patience):
            self._lock.release()


RIGHT_OF_WAY = RightOfWay()  # one for the process, as its interpreter is
