"""`kinebridge detect` as a child process, which keeps the detector's libraries, chatter and crashes to itself."""

import subprocess
import sys
import threading
from collections.abc import Callable, Sequence


class DetectorProcess:
    """It ends with this process, however that ends."""

    def __init__(self, arguments: Sequence[str], on_line: Callable[[str], object] = lambda line: None) -> None:
        command = [sys.executable, "-P", "-m", "kinebridge.cli.detector_child", *arguments]
        self._child = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, errors="replace")
        self._last_words = ""
        self._reader = threading.Thread(target=self._listen, args=[on_line], daemon=True)
        self._reader.start()

    @property
    def fault(self) -> str:
        """Why it has failed, if it has."""
        return self._last_words.removeprefix("Error: ") or "the detector stopped" if self._child.poll() else ""

    def wait(self) -> None:
        self._child.wait()
        self._reader.join()

    def close(self) -> None:
        self._child.kill()
        self.wait()
        self._child.__exit__(None, None, None)

    def _listen(self, on_line: Callable[[str], object]) -> None:
        for line in map(str.strip, self._child.stderr or ()):
            self._last_words = self._last_words if self._last_words.startswith("Error: ") else line
            on_line(line)
