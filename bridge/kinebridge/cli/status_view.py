"""A live stage in the terminal. It draws on its own thread, as a terminal that is scrolled or selected in blocks."""

import math
import re
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import nullcontext, suppress

from rich.console import Console
from rich.live import Live
from rich.text import Text

from kinebridge.stage.live.status import Status, camera_line, packets_line

KEYS = {"c": "calibrate", "r": "reset", "t": "toggle", "q": "quit"}
_HELP = "C calibrate   R reset headings   T start or stop a take   Q quit"
_INTERVAL = 0.25  # s
_LOG_INTERVAL = 10.0  # s between repeats of the figures, when there is no terminal to draw on


class StatusView:
    """Owns the drawing thread, which shows whatever is put in `status` and `notices`."""

    def __init__(self) -> None:
        self.status: Status | None = None
        self.notices = deque[str](maxlen=1000)
        self._console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
        self._logged: dict[str, float] = {}  # when each kind of line was last printed
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(2.0)

    def _run(self) -> None:
        drawing = Live(console=self._console, auto_refresh=False, transient=True) if self._console.is_terminal else None
        with suppress(OSError, SystemExit), drawing or nullcontext():
            while True:
                last = self._closing.wait(_INTERVAL)
                while self.notices:
                    self._console.print(self.notices.popleft() + ".")
                if last:
                    return
                if self.status and drawing:
                    lines = [Text(*line) for line in (*_lines(self.status), (_HELP, "dim"))]
                    drawing.update(Text("\n", overflow="fold", no_wrap=False).join(lines), refresh=True)
                elif self.status:
                    self._log(self.status)

    def _log(self, status: Status) -> None:
        """A line is printed again when its words change, or after a while."""
        now = status["time"]
        self._logged = {kind: time for kind, time in self._logged.items() if now - time < _LOG_INTERVAL}
        for text, _ in _lines(status):
            if self._logged.get(kind := re.sub(r"(?<!in )\d[\d.,]*", "", text), -math.inf) < now - _LOG_INTERVAL:
                self._logged[kind] = now
                self._console.print(text)


def _lines(status: Status) -> Iterator[tuple[str, str]]:
    for source in status["sources"]:
        yield f"{source['url']}  {packets_line(source)}", ""
        if source["advice"]:
            yield f"  {source['advice']}", "yellow"
    for performer in status["performers"]:
        yield (
            f"{performer['name']}: {performer['prompt']}",
            "green" if performer["prompt"] == "Tracking" else "bold yellow",
        )
        if performer["missing"]:
            yield f"  Never heard: {', '.join(performer['missing'][:12])}", "yellow"
        yield from ((f"  {camera_line(camera)}", "") for camera in performer["cameras"])
        if performer["tracking"]:
            yield "  " + "; ".join(_details(performer)), ""
            yield f"  Calibration: {performer['calibration']}", ""
    if recording := status["recording"]:
        yield f"Recording {recording['seconds']:.0f} s to {recording['path']}", "red"


def _details(performer: Status) -> Iterator[str]:
    worn = [sensor for sensor in performer["sensors"] if sensor["site"]]
    latency = f", {1000 * performer['latency'][0]:.1f} ms" if performer["latency"] else ""
    count = f"{len(worn)} sensors, " if worn else ""
    yield f"{count}{performer['rate']:.0f} Hz{latency}"
    if lost := [sensor["site"] for sensor in worn if sensor["lost"]]:
        yield f"lost: {', '.join(lost)}"
    if put_down := [sensor["site"] for sensor in worn if sensor["name"] in performer["put_down"]]:
        yield f"put down: {', '.join(put_down)}"
    if moved := [sensor["site"] for sensor in worn if sensor["name"] in performer["moved"]]:
        yield f"seems to have moved: {', '.join(moved)}"
    if low := [f"{s['site']} {s['battery']:.0%}" for s in worn if s["battery"] is not None and s["battery"] < 0.2]:
        yield f"battery: {', '.join(low)}"
    yield from (f"{url} {state}" for url, state in performer["sinks"].items())
