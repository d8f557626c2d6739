"""`kinebridge detect` as a child process, which keeps the detector's libraries, chatter and crashes to itself."""

import re
import subprocess
import threading
from collections.abc import Callable, Sequence

from kinebridge.core.child_process import start_child

_CHATTER = re.compile(r"[WI]\d{4} |INFO: |WARNING: |$")  # MediaPipe's, which goes on after an error


class DetectorProcess:
    """It ends with this process, however that ends."""

    def __init__(self, arguments: Sequence[str], on_line: Callable[[str], object] = lambda line: None) -> None:
        self._child = start_child("kinebridge.cli.detector_child", arguments, stderr=subprocess.PIPE)
        self._last_words = ""
        self._was_running = False  # when it was closed
        self._reader = threading.Thread(target=self._listen, args=[on_line], daemon=True)
        self._reader.start()

    @property
    def fault(self) -> str:
        """Why it has failed, if it has. Being closed is no failure."""
        if self._was_running or not self._child.poll():
            return ""
        return self._last_words.removeprefix("Error: ") or "the detector stopped"

    def wait(self) -> None:
        self._child.wait()
        self._reader.join()

    def close(self) -> None:
        self._was_running |= self._child.poll() is None
        self._child.kill()
        self.wait()
        self._child.__exit__(None, None, None)

    def _listen(self, on_line: Callable[[str], object]) -> None:
        for line in map(str.strip, self._child.stderr or ()):
            if not (self._last_words.startswith("Error: ") or _CHATTER.match(line)):
                self._last_words = line
            on_line(line)
