"""Reading OSC. python-osc would take longer over a frame's messages than the tracker takes over the frame."""

import re
import struct
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from kinebridge.inputs.devices.source import UdpSource

_BUNDLE, _AT_ONCE = b"#bundle\0", 1
_DEEPEST, _MOST_ARGUMENTS = 8, 64
_TIME_TAG, _SIZE = struct.Struct(">Q"), struct.Struct(">I")
_CONSTANTS = {"T": 1, "F": 0, "N": None, "I": None}

Message = tuple[str, tuple[Any, ...], float | None]  # address, arguments, and its bundle's time in seconds


class OscListener(UdpSource):
    """A source of OSC messages. A bad one does not cost the others in its bundle."""

    def decode(self, packet: bytes, sender: Any, arrival: float) -> None:
        faults = []
        for address, arguments, sent in read_osc(packet):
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


def read_osc(packet: bytes, sent: float | None = None, depth: int = 0) -> Iterator[Message]:
    if not packet.startswith(_BUNDLE):
        yield _read_message(packet, sent)
        return
    if depth == _DEEPEST:
        raise ValueError(f"its bundles are nested over {_DEEPEST} deep")
    (tag,) = _TIME_TAG.unpack_from(packet, len(_BUNDLE))
    if tag > _AT_ONCE:
        sent = tag / 2**32
    start = len(_BUNDLE) + _TIME_TAG.size
    while start < len(packet):
        (size,) = _SIZE.unpack_from(packet, start)
        end = start + _SIZE.size + size
        if end > len(packet):
            raise ValueError("it is cut short")
        element = packet[end - size : end]
        if element.startswith(b"/"):
            yield _read_message(element, sent)
        else:
            yield from read_osc(element, sent, depth + 1)
        start = end


def _read_message(packet: bytes, sent: float | None) -> Message:
    if not packet.startswith(b"/"):
        raise ValueError("it is not OSC")
    address, at = _text(packet, 0)
    tags = ","
    if at < len(packet):
        tags, at = _text(packet, at)
    arguments: tuple[Any, ...] = ()
    for field in _fields(tags):
        if isinstance(field, struct.Struct):
            arguments += field.unpack_from(packet, at)
            at += field.size
        elif field in _CONSTANTS:
            arguments += (_CONSTANTS[field],)
        else:
            text, at = _text(packet, at)
            arguments += (text,)
    return address, arguments, sent


def _text(packet: bytes, start: int) -> tuple[str, int]:
    """A string, and where the next field starts: after its zero, padded to four bytes."""
    end = packet.find(0, start)
    if end < 0:
        raise ValueError("it is cut short")
    return packet[start:end].decode(errors="replace"), 4 * (end // 4 + 1)


@lru_cache(256)
def _fields(tags: str) -> list[struct.Struct | str]:
    """Runs of numbers as one struct. Arguments from the first of any other type on are left unread."""
    known = re.split("[^fdihsSTFNI]", tags[1:_MOST_ARGUMENTS], maxsplit=1)[0]
    runs = re.findall("([fdih]+)|(.)", known)
    return [struct.Struct(">" + run.replace("h", "q")) if run else tag for run, tag in runs]
