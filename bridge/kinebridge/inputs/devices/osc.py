"""Home-made sensors over plain OSC, and remote control (docs/devices.md)."""

from typing import Any, NamedTuple

from kinebridge.inputs.devices.device import Channel, Device
from kinebridge.inputs.devices.osc_reader import OscListener, numbers
from kinebridge.inputs.devices.source import MOST_DEVICES, Command

_WIDTHS = {"position": 3, "rotation": 4, "acceleration": 3}  # numbers in a message
_FORM = "/kinebridge/PERFORMER/SENSOR/position, /rotation or /acceleration"


class _Route(NamedTuple):
    channel: Channel
    width: int


class OscSource(OscListener):
    """Remembers which channel each address feeds, so that an address is taken apart only once."""

    PORT = 39561
    OPTIONS = ("heading",)
    PREFIXED = False
    ADVICE = f"Send {_FORM} to UDP port {{port}}."

    def __init__(self, url: str) -> None:
        super().__init__(url)
        self._own_heading = self.address.choice("heading", ("shared", "own"), "shared") == "own"
        self._routes: dict[str, _Route] = {}

    def handle(self, address: str, arguments: tuple[Any, ...], sender: Any, arrival: float, sent: float | None) -> None:
        route = self._routes.get(address) or self._interpret(address, arguments)
        if route:
            route.channel.put(numbers(arguments, route.width), arrival, sent)

    def _interpret(self, address: str, arguments: tuple[Any, ...]) -> _Route | None:
        """Finds the route of a reading. Carries out any other message."""
        root, *parts = address.removeprefix("/").split("/")
        if root.casefold() != "kinebridge" or not parts:
            raise ValueError(f"is not {_FORM}")
        names = parts[:-1]
        last = parts[-1].casefold()
        pressed = arguments[:1] != (0,)  # a button sends 0 when it is let go
        if len(names) == 2 and last in _WIDTHS:
            numbers(arguments, _WIDTHS[last])  # a bad message must not make a device
            device = self._device(*names)
            channels = dict(zip(_WIDTHS, device.channels, strict=True))
            route = _Route(channels[last], _WIDTHS[last])
            if len(self._routes) < 4 * MOST_DEVICES:
                self._routes[address] = route
            return route
        if len(names) == 2 and last == "battery":
            self._device(*names).battery = numbers(arguments, 1)[0]
        elif len(names) < 2 and last in ("calibrate", "reset"):
            if pressed:
                self.commands.append(Command(last, *names))
        elif not names and last == "record":
            self.commands.append(Command("record" if pressed else "stop"))
        else:
            raise ValueError(f"is not {_FORM}")
        return None

    def _device(self, performer: str, label: str) -> Device:
        return self.device(label, performer, own_heading=self._own_heading)
