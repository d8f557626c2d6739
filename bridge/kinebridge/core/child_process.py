"""For the programs that Kinebridge starts beside itself."""

import os
import sys
import threading


def end_with_parent() -> None:
    """Standard input must be a pipe. The parent's end closes even if it is killed."""

    def wait() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(0)

    threading.Thread(target=wait, daemon=True).start()
