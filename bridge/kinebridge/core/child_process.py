"""For the programs that Kinebridge starts beside itself."""

import os
import subprocess
import sys
import threading
from collections.abc import Sequence
from typing import Any

from kinebridge.core.standard_input import read_when_ready

_NICENESS = 10


def start_child(
    module: str, arguments: Sequence[object], is_background: bool = False, **streams: Any
) -> subprocess.Popen[str]:
    """It should `end_with_parent`. One in the background should also call `lower_priority`."""
    priority = getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0) if is_background else 0
    command = [sys.executable, "-P", "-m", module, *map(str, arguments)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, errors="replace", creationflags=priority, **streams)


def lower_priority() -> None:
    """On Windows, `start_child` has done so."""
    if sys.platform != "win32":
        os.nice(_NICENESS)


def end_with_parent() -> None:
    """Standard input must be a pipe. The parent's end closes even if it is killed."""

    def wait() -> None:
        read_when_ready(sys.stdin.fileno(), 1)
        os._exit(0)

    threading.Thread(target=wait, daemon=True).start()
