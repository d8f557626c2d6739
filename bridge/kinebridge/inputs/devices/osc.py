"""Home-made sensors over plain OSC, and remote control (docs/devices.md)."""

from typing import Any

from kinebridge.inputs.devices.device import Channel
from kinebridge.inputs.devices.osc_reader import OscListener, numbers
from kinebridge.inputs.devices.source import MOST_DEVICES, Command

_KINDS = {"position": (0, 3), "rotation": (1, 4), "acceleration": (2, 3)}  # the channel, and how many numbers
_FORM = "/kinebridge/PERFORMER/SENSOR/position, /rotation or /acceleration"


class OscSource(OscListener):
    PORT, OPTIONS, PREFIXED = 39561, ("heading",), False
    ADVICE = f"Send {_FORM} to UDP port {{port}}."

    def __init__(self, url: str) -> None:
        super().__init__(url)
        self._own_heading = self.address.choice("heading", ("shared", "own"), "shared") == "own"
        self._routes: dict[str, tuple[Channel, int]] = {}

    def handle(self, address: str, arguments: tuple[Any, ...], sender: Any, arrival: float, sent: float | None) -> None:
        if route := self._routes.get(address) or self._route(address, arguments):
            route[0].put(numbers(arguments, route[1]), arrival, sent)

    def _route(self, address: str, arguments: tuple[Any, ...]) -> tuple[Channel, int] | None:
        """Finds the channel of a reading. Carries out any other message."""
        _, root, *names, last = address.split("/") if address.count("/") > 1 else ("", "", "")
        last, pressed = last.casefold(), arguments[:1] != (0,)  # a button sends 0 when it is let go
        if root.casefold() != "kinebridge":
            raise ValueError(f"is not {_FORM}")
        if len(names) == 2 and last in _KINDS:
            kind, count = _KINDS[last]
            numbers(arguments, count)
            route = self.device(names[1], names[0], own_heading=self._own_heading).channels[kind], count
            if len(self._routes) < 4 * MOST_DEVICES:
                self._routes[address] = route
            return route
        if len(names) == 2 and last == "battery":
            self.device(names[1], names[0], own_heading=self._own_heading).battery = numbers(arguments, 1)[0]
        elif len(names) < 2 and last in ("calibrate", "reset"):
            self.commands += [Command(last, *names)] * pressed
        elif not names and last == "record":
            self.commands.append(Command("record" if pressed else "stop"))
        else:
            raise ValueError(f"is not {_FORM}")
        return None
