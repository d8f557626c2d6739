"""Decoding OSC datagrams by their shape, which is all but their numbers, and which a sender repeats in every frame.

python-osc would take longer over a frame's messages than the tracker takes over the frame.
"""

import struct
from collections.abc import Callable, Iterator
from operator import itemgetter
from typing import Any, NamedTuple

_BUNDLE, _AT_ONCE = b"#bundle\0", 1
_DEEPEST, _MOST_ARGUMENTS = 8, 63
_SIZE = struct.Struct(">I")
_NUMBERS = {"f": "f", "d": "d", "i": "i", "h": "q"}  # from OSC's tag to struct's
_CONSTANTS = {"T": 1, "F": 0, "N": None, "I": None}
_MOST_REMEMBERED = 1 << 18  # bytes of datagrams
_MOST_MASKS = 32  # for datagrams of one length

Arguments = tuple[Any, ...]
Message = tuple[str, Arguments, float | None]  # address, arguments, and its bundle's time in seconds


class _Shape(NamedTuple):
    """A datagram's values are its numbers, followed by the `constants`. Bundles are counted from 1."""

    mask: int  # the datagram's bits that are not of a number
    numbers: struct.Struct
    constants: Arguments
    bundles: list[tuple[int, int]]  # each one's time tag among the values, and the bundle that holds it
    messages: list[tuple[str, Callable[[Arguments], Arguments], int]]  # address, picker of arguments, and bundle
    fault: str  # of what follows those


class OscReader:
    """Owns the shapes that it has seen."""

    def __init__(self) -> None:
        self._shapes: dict[int, dict[int, dict[int, _Shape]]] = {}  # by length, by mask, and by the masked bits
        self._remembered = 0

    def read(self, packet: bytes) -> Iterator[Message]:
        """Raises `ValueError` where the datagram is damaged, after the messages before that place."""
        shape = self._shape_of(packet)
        values = shape.numbers.unpack_from(packet) + shape.constants
        times: list[float | None] = [None]
        for place, holder in shape.bundles:
            times.append(values[place] / 2**32 if values[place] > _AT_ONCE else times[holder])
        for address, pick, bundle in shape.messages:
            yield address, pick(values), times[bundle]
        if shape.fault:
            raise ValueError(shape.fault)

    def _shape_of(self, packet: bytes) -> _Shape:
        bits = int.from_bytes(packet)
        by_mask = self._shapes.get(len(packet), {})
        for mask, shapes in by_mask.items():
            if shape := shapes.get(bits & mask):
                return shape

        if self._remembered > _MOST_REMEMBERED or len(by_mask) >= _MOST_MASKS:
            self._shapes.clear()
            self._remembered = 0
        shape = _Parser(packet).shape()
        if not shape.fault:
            self._shapes.setdefault(len(packet), {}).setdefault(shape.mask, {})[bits & shape.mask] = shape
            self._remembered += len(packet)
        return shape


class _Parser:
    """Walks through one datagram. Until it ends, a constant's place is counted back from the last value."""

    def __init__(self, packet: bytes) -> None:
        self._packet = packet
        self._mask = bytearray(b"\xff" * len(packet))
        self._codes: list[str] = []  # struct's, one for each number with the gap before it
        self._numbers_end = 0
        self._constants: list[Any] = []
        self._bundles: list[tuple[int, int]] = []
        self._messages: list[tuple[str, Callable[[Arguments], Arguments], int]] = []

    def shape(self) -> _Shape:
        fault = ""
        try:
            self._element(0, len(self._packet), bundle=0, depth=0)
        except ValueError as error:
            fault = str(error)
        numbers = struct.Struct("".join([">", *self._codes]))
        constants = tuple(reversed(self._constants))
        return _Shape(int.from_bytes(self._mask), numbers, constants, self._bundles, self._messages, fault)

    def _element(self, start: int, end: int, bundle: int, depth: int) -> None:
        if self._packet.startswith(b"/", start, end):
            self._message(start, end, bundle)
        elif not self._packet.startswith(_BUNDLE, start, end):
            raise ValueError("it is not OSC")
        elif depth == _DEEPEST:
            raise ValueError(f"its bundles are nested over {_DEEPEST} deep")
        else:
            self._bundle(start, end, bundle, depth)

    def _bundle(self, start: int, end: int, holder: int, depth: int) -> None:
        time_tag, at = self._number("Q", start + len(_BUNDLE), end)
        self._bundles.append((time_tag, holder))
        bundle = len(self._bundles)
        while at < end:
            first = _within(at + _SIZE.size, end)
            (size,) = _SIZE.unpack_from(self._packet, at)
            at = _within(first + size, end)
            self._element(first, at, bundle, depth + 1)

    def _message(self, start: int, end: int, bundle: int) -> None:
        """Arguments from the first of an unknown type on are left unread."""
        address, at = self._text(start, end)
        tags, at = self._text(at, end) if at < end else (",", at)
        places = []
        for tag in tags[1 : 1 + _MOST_ARGUMENTS]:
            if tag in _NUMBERS:
                place, at = self._number(_NUMBERS[tag], at, end)
            elif tag in _CONSTANTS:
                place = self._constant(_CONSTANTS[tag])
            elif tag in "sS":
                text, at = self._text(at, end)
                place = self._constant(text)
            else:
                break
            places.append(place)
        self._messages.append((address, _picker(places), bundle))

    def _number(self, code: str, start: int, end: int) -> tuple[int, int]:
        """Its place among the values, and where the next field starts."""
        after = _within(start + struct.calcsize(f">{code}"), end)
        self._mask[start:after] = bytes(after - start)
        self._codes.append(f"{start - self._numbers_end}x{code}")
        self._numbers_end = after
        return len(self._codes) - 1, after

    def _constant(self, value: Any) -> int:
        self._constants.append(value)
        return -len(self._constants)

    def _text(self, start: int, end: int) -> tuple[str, int]:
        """A string, and where the next field starts: after its zero, padded to four bytes."""
        zero = self._packet.find(0, start, end)
        if zero < 0:
            raise ValueError("it is cut short")
        return self._packet[start:zero].decode(errors="replace"), start + 4 * ((zero - start) // 4 + 1)


def _within(place: int, end: int) -> int:
    if place > end:
        raise ValueError("it is cut short")
    return place


def _picker(places: list[int]) -> Callable[[Arguments], Arguments]:
    """`itemgetter` gives a tuple only for two places or more."""
    return itemgetter(*places) if len(places) > 1 else lambda values: tuple([values[place] for place in places])
