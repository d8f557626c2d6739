"""A Windows user's computer, played by Wine, with Kinebridge installed in an awkward folder."""

import os
import shutil
import subprocess
import threading
from contextlib import ExitStack, suppress
from pathlib import Path, PureWindowsPath

from running import Running
from support import ROOT

FOLDER = r"C:\Users\Zoë Example\Documents\Virtual reality\Full body tracking\kinebridge-0.1"


# Real-time priorities. A thread that wakes never interrupts one of its own priority, as on Windows it would.
OTHER_THREADS, FRAME_LOOP, SERVER, DEVICE = 1, 2, 3, 4


def _ahead_of_other_programs(priority):
    """What to put before a command to give it real-time priority. Nothing, for a user who may not.

    Wine passes every socket call and every wait through a server process, so each needs a core twice over.
    While other programs keep the cores busy, that adds up to more than a frame, and `nice` is not enough.
    """
    prefix = ["chrt", "--rr", str(priority)]
    is_allowed = shutil.which("chrt") and subprocess.run([*prefix, "true"], capture_output=True).returncode == 0
    return prefix if is_allowed else []


class Computer(ExitStack):
    """Owns a Wine prefix and its server. `tools` is the folder that .ci/windows has filled."""

    def __init__(self, prefix, tools):
        super().__init__()
        self._tools = tools
        self.folder = prefix.joinpath("drive_c", "users", *PureWindowsPath(FOLDER).parts[2:])
        self.site_packages = self.folder / ".venv/Lib/site-packages"
        self.environment = {name: os.environ[name] for name in ("PATH", "HOME") if name in os.environ} | {
            "CI": "1",  # or the console would open a browser
            "LC_ALL": "C.UTF-8",
            "PYTHONIOENCODING": "utf-8",
            "WINEPREFIX": str(prefix),
            "WINEDEBUG": "-all",
            # Microsoft's C runtime, as Wine's lacks functions that NumPy calls. No debugger, and no offers to download.
            "WINEDLLOVERRIDES": "ucrtbase=n,b;winedbg.exe,mscoree,mshtml,winemenubuilder.exe=d",
        }

    def switch_on(self):
        self._quietly(*_ahead_of_other_programs(SERVER), "wineserver", "-p60")
        self.callback(subprocess.run, ["wineserver", "-k"], env=self.environment)  # ends only this prefix's programs
        self._quietly("wine", "winecfg", "-v", "win10")
        self.folder.mkdir(parents=True)

    def install(self, wheel):
        """Into a new environment, by Windows' own pip, which also checks that the dependencies are met."""
        self.run(self._tools / "python/python.exe", "-m", "venv", ".venv")
        shutil.copytree(self._tools / "libraries", self.site_packages, dirs_exist_ok=True)
        shutil.copy(ROOT / "tests/windows/path_log.py", self.site_packages / "sitecustomize.py")
        shutil.copy(ROOT / "tests/spots.py", self.site_packages)
        shutil.copy(wheel, self.folder)
        self.python("-m", "pip", "install", "--no-index", wheel.name)

    def run(self, *command):
        """Python under Wine needs pipes for all three standard streams."""
        done = subprocess.run(["wine", *map(str, command)], input="", capture_output=True, timeout=900, **self._options)
        assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-3000:]
        return done.stdout

    def python(self, *arguments):
        return self.run(".venv/Scripts/python.exe", *arguments)

    def kinebridge(self, *arguments):
        return self.run(".venv/Scripts/kinebridge.exe", *arguments)

    def start(self, *arguments):
        command = [*_ahead_of_other_programs(OTHER_THREADS), "wine", ".venv/Scripts/kinebridge.exe", *arguments]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        return _Started(subprocess.Popen(command, **pipes, **self._options))

    def favour_the_frame_loop(self):
        """That is the first thread of this computer's `live`. Any thread that it starts later inherits this."""
        prefix = f"WINEPREFIX={self.environment['WINEPREFIX']}\0".encode()
        for process in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                if b"\0live\0" in (process / "cmdline").read_bytes() and prefix in (process / "environ").read_bytes():
                    os.sched_setscheduler(int(process.name), os.SCHED_RR, os.sched_param(FRAME_LOOP))

    def written_paths(self):
        """All that path_log.py has seen so far."""
        logs = (self.folder / ".venv").glob("written-*.log")
        return [line for log in logs for line in log.read_text("utf-8").splitlines()]

    @property
    def _options(self):
        return {"cwd": self.folder, "env": self.environment, "encoding": "utf-8", "errors": "replace"}

    def _quietly(self, *command):
        """Without pipes, which the services that this starts would keep open."""
        quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        subprocess.run(command, env=self.environment, check=True, timeout=300, **quiet)


class _Started(Running):
    """A process that is already running."""

    def __init__(self, process):
        ExitStack.__init__(self)
        self.process = process
        self.output = ""
        self.callback(process.kill)
        threading.Thread(target=self._read, daemon=True).start()
