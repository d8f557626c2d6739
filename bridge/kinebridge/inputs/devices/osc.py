"""Home-made sensors over plain OSC, and remote control (docs/devices.md)."""

from typing import Any

from kinebridge.inputs.devices.channel import Channel
from kinebridge.inputs.devices.device import Device
from kinebridge.inputs.devices.osc_reader import OscListener, numbers
from kinebridge.inputs.devices.source import MOST_DEVICES, Command

_WIDTHS = {"position": 3, "rotation": 4, "acceleration": 3}  # numbers in a message
_FORM = "/kinebridge/PERFORMER/SENSOR/position, /rotation or /acceleration"


class OscSource(OscListener):
    """Remembers which channel each address feeds, so that an address is taken apart only once."""

    PORT = 39561
    OPTIONS = ("heading",)
    PREFIXED = False
    ADVICE = f"Send {_FORM} to UDP port {{port}}."

    def __init__(self, url: str) -> None:
        super().__init__(url)
        self._own_heading = self.address.choice("heading", ("shared", "own"), "shared") == "own"
        self._channels: dict[str, Channel] = {}

    def handle(self, address: str, arguments: tuple[Any, ...], sender: Any, arrival: float, sent: float | None) -> None:
        channel = self._channels.get(address)
        if channel is None:
            names, last = _split(address)
            if len(names) != 2 or last not in _WIDTHS:
                self._carry_out(names, last, arguments)
                return
            numbers(arguments, _WIDTHS[last])  # a bad message must not make a device
            channel = _channel_of(self._device(*names), last)
            if len(self._channels) < 4 * MOST_DEVICES:
                self._channels[address] = channel
        channel.put(numbers(arguments, channel.width), arrival, sent)

    def _carry_out(self, names: list[str], action: str, arguments: tuple[Any, ...]) -> None:
        """Any message that is not a reading."""
        pressed = arguments[:1] != (0,)  # a button sends 0 when it is let go
        if len(names) == 2 and action == "battery":
            self._device(*names).battery = numbers(arguments, 1)[0]
        elif len(names) < 2 and action in ("calibrate", "reset"):
            if pressed:
                self.commands.append(Command(action, *names))
        elif not names and action == "record":
            self.commands.append(Command("record" if pressed else "stop"))
        else:
            raise ValueError(f"is not {_FORM}")

    def _device(self, performer: str, label: str) -> Device:
        return self.device(label, performer, own_heading=self._own_heading)


def _split(address: str) -> tuple[list[str], str]:
    """The names between /kinebridge and the last part, and that part in lower case."""
    root, *parts = address.removeprefix("/").split("/")
    if root.casefold() != "kinebridge" or not parts:
        raise ValueError(f"is not {_FORM}")
    return parts[:-1], parts[-1].casefold()


def _channel_of(device: Device, kind: str) -> Channel:
    return {"position": device.position, "rotation": device.orientation, "acceleration": device.acceleration}[kind]
