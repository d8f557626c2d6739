"""What the protocols over OSC share."""

from typing import Any

from kinebridge.inputs.devices.osc_shapes import OscReader
from kinebridge.inputs.devices.source import UdpSource


class OscListener(UdpSource):
    """A source of OSC messages. A bad one does not cost the others in its bundle."""

    def __init__(self, url: str) -> None:
        super().__init__(url)
        self._reader = OscReader()

    def decode(self, packet: bytes, sender: Any, arrival: float) -> None:
        faults = []
        for address, arguments, sent in self._reader.read(packet):
            try:
                self.handle(address, arguments, sender, arrival, sent)
            except ValueError as error:
                faults.append(f"{address[:100]!a} {error}")
        if faults:
            raise ValueError(faults[0])

    def handle(self, address: str, arguments: tuple[Any, ...], sender: Any, arrival: float, sent: float | None) -> None:
        raise NotImplementedError


def numbers(arguments: tuple[Any, ...], count: int, first: int = 0) -> tuple[float, ...]:
    values = arguments[first : first + count]
    try:
        sum(values)
    except TypeError:
        values = ()
    if len(values) < count:
        raise ValueError(f"needs {count} numbers")
    return values
