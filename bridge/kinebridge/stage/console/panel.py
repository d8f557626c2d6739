"""The side panel: prompts, buttons, sensors, outputs and the force plot."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import viser
from viser import uplot

from kinebridge.core.pose import Pose
from kinebridge.inputs.devices.source import Command
from kinebridge.inputs.files.setup_file import OFF_THE_BODY
from kinebridge.stage.console.html import BAD, GOOD, WAITING, line, table
from kinebridge.stage.live.menu import WORN, item_for
from kinebridge.stage.live.status import Status, camera_line, packets_line
from kinebridge_retarget.segments import SITES

Send = Callable[[Command], None]

_AUTOMATIC = "automatic"
_PLOTTED = 5.0  # s
_MOST_CHOICES = 64  # sensors of one performer that get a menu


class Panel:
    """Owns the Record button, the notices and a card for each performer. Each click is sent as a `Command`."""

    def __init__(self, server: viser.ViserServer, send: Send) -> None:
        self._server = server
        self._send = send
        self._cards = dict[int, _Card]()
        self._record = server.gui.add_button("Record", icon=viser.Icon.PLAYER_RECORD)
        self._record.on_click(lambda _: send(Command("record" if self._record.label == "Record" else "stop")))
        self._stage = server.gui.add_html("")
        self._notices = server.gui.add_html("", order=999)

    def show(self, status: Status) -> None:
        recording = status["recording"]
        self._record.label, self._record.color = ("Stop recording", "red") if recording else ("Record", None)
        lines = [line(f"Recording {recording['seconds']:.0f} s to {recording['path']}", BAD)] if recording else []
        for source in status["sources"]:
            if "setup" not in status or not item_for(source["url"], WORN):  # or the set-up page has it
                lines += [line(f"{source['url']} {packets_line(source)}"), line(source["advice"], WAITING)]
        self._stage.content = "".join(lines)
        self._notices.content = "".join(map(line, status["notices"]))
        for index, performer in enumerate(status["performers"]):
            if index not in self._cards:
                self._cards[index] = _Card(self._server.gui, self._send, opened=index < 2)
            self._cards[index].show(performer, bool(self._server.get_clients()))

    def plot(self, index: int, pose: Pose) -> None:
        if index in self._cards:
            self._cards[index].forces.append((pose.time, *pose.contact_forces[:2, 1]))


class _Card:
    """One performer."""

    def __init__(self, gui: viser.GuiApi, send: Send, opened: bool) -> None:
        self._gui = gui
        self._send = send
        self._name = ""
        self.forces = deque[tuple[float, ...]](maxlen=300)
        self._menus: dict[str, Any] = {}
        self._assigned: dict[str, str | None] = {}  # as last shown
        with gui.add_folder("", expand_by_default=opened) as self._folder:
            self._prompt = gui.add_html("")
            self._calibration = gui.add_html("")
            buttons = gui.add_button_group("Sensors", ("Calibrate", "Reset headings"))
            buttons.on_click(lambda _: send(Command(buttons.value.split()[0].lower(), self._name)))
            self._tables = gui.add_html("")
            feet = (
                uplot.Series(label=side, stroke=colour, width=2)
                for side, colour in (("left, N", "#4da3ff"), ("right, N", "#ff9a52"))
            )
            self._plot = gui.add_uplot(
                (np.zeros(1),) * 3,
                (uplot.Series(label="s"), *feet),
                scales={"x": uplot.Scale(time=False), "y": uplot.Scale(range=(0, None))},
                height=150,
            )
            self._assignments = gui.add_folder("Assign sensors", expand_by_default=False)

    def show(self, performer: Status, watched: bool) -> None:
        self._name = self._folder.label = performer["name"]
        settled = performer["prompt"] == "Tracking"
        figures = f"{performer['rate']:.0f} Hz" if performer["tracking"] else ""
        if figures and performer["latency"]:
            figures += ", latency {:.1f} ms (99%: {:.1f} ms)".format(*(1000 * each for each in performer["latency"]))
        self._prompt.content = line(performer["prompt"], GOOD if settled else WAITING, 1.15) + line(figures)
        self._calibration.content = line(performer["calibration"] and f"Calibration: {performer['calibration']}")
        missing = line(f"Never heard: {', '.join(performer['missing'][:12])}" if performer["missing"] else "", BAD)
        if performer["put_down"]:
            missing += line(f"Put down: {', '.join(performer['put_down'])}", WAITING)
        if performer["moved"]:
            missing += line(f"Seems to have moved: {', '.join(performer['moved'])}", WAITING)
        missing += "".join(
            line(camera_line(each), GOOD if each["rate"] and each["people"] != 0 else WAITING)
            for each in performer["cameras"]
        )
        sinks = (
            line(f"{url} {state}", GOOD if state.startswith(("sending", "publishing")) else WAITING)
            for url, state in performer["sinks"].items()
        )
        self._tables.content = (
            table(("Sensor", "On", "±", "Hz", "Age", "Battery"), map(_row, performer["sensors"]))
            + missing
            + "".join(sinks)
        )
        for sensor in performer["sensors"][:_MOST_CHOICES]:
            if sensor["name"] not in self._menus:
                self._add_menu(sensor["name"], sensor["assigned"] or _AUTOMATIC)
            elif sensor["assigned"] != self._assigned[sensor["name"]] and sensor["assigned"] in SITES:
                self._menus[sensor["name"]].value = sensor["assigned"]  # it has found its own
            self._assigned[sensor["name"]] = sensor["assigned"]
        if watched and self.forces:
            times, *feet = np.array(self.forces).T
            recent = times > times[-1] - _PLOTTED
            self._plot.data = times[recent] - times[-1], *(each[recent] for each in feet)

    def _add_menu(self, name: str, chosen: str) -> None:
        with self._assignments:
            menu = self._gui.add_dropdown(
                name, list(dict.fromkeys([_AUTOMATIC, *SITES, *OFF_THE_BODY, chosen])), initial_value=chosen
            )

        def assign(event: viser.GuiEvent[Any]) -> None:
            if event.client:
                self._send(Command("assign", self._name, name, None if menu.value == _AUTOMATIC else menu.value))

        menu.on_update(assign)
        self._menus[name] = menu


def _row(sensor: Status) -> tuple[str, list[str]]:
    """A sensor that is shaken lights up, which tells look-alikes apart."""
    age, battery = sensor["age"], sensor["battery"]
    cells = [
        *(sensor["name"], sensor["site"] or "-", _doubt(sensor["doubt"]), f"{sensor['rate']:.0f}"),
        "-" if age is None else f"{1000 * age:.0f} ms" if age < 1 else f"{age:.0f} s",
        "-" if battery is None else f"{battery:.0%}",
    ]
    return BAD if sensor["lost"] else WAITING if sensor["shaken"] and not sensor["site"] else "inherit", cells


def _doubt(spreads: Sequence[float] | None) -> str:
    distance, angle = spreads or (0.0, 0.0)
    parts = []
    if distance:
        parts.append(f"{100 * distance:.0f} cm")
    if angle:
        parts.append(f"{np.degrees(angle):.0f}°")
    return " ".join(parts) or "-"
