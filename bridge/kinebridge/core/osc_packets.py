"""OSC messages and bundles, and Unity's frame, which most OSC receivers use."""

import itertools
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from pythonosc.osc_bundle_builder import IMMEDIATELY, OscBundleBuilder
from pythonosc.osc_message import OscMessage
from pythonosc.osc_message_builder import OscMessageBuilder

from kinebridge.core.address import LARGEST_DATAGRAM, UdpSender
from kinebridge.core.pose import Extras
from kinebridge_kernels.jit import Ints

Message = tuple[Any, ...]  # an address and its arguments

UNITY_POSITION = np.array([-1.0, 1, 1])
UNITY_ROTATION = np.array([1.0, 1, -1, -1])  # w x y z
_BUNDLE_HEADER = 16  # bytes
_SIZE_FIELD = 4
_WORD = 4


class OscFrame:
    """Messages that are laid out in datagrams once. Each frame only writes its numbers into them.

    `floats` and `integers` are two views of the same words, and `slots` says which are a message's.
    """

    def __init__(self, sender: UdpSender, messages: Sequence[Message], in_bundles: bool = True) -> None:
        built = [_build(*message) for message in messages]
        datagrams = _bundled(built) if in_bundles else [each.dgram for each in built]
        whole = bytearray(b"".join(datagrams))
        self.floats = np.frombuffer(whole, ">f4")
        self.integers = np.frombuffer(whole, ">i4")
        self._sender = sender
        self._ends = _ends_in(whole, built) // _WORD
        starts = np.cumsum([0, *map(len, datagrams)])
        self._datagrams = [memoryview(whole)[start:stop] for start, stop in itertools.pairwise(starts)]

    def slots(self, messages: slice, count: int) -> Ints:
        """(messages, count): the words of those messages' last arguments."""
        return self._ends[messages, None] + np.arange(-count, 0)

    def send(self) -> None:
        for datagram in self._datagrams:
            self._sender.send(datagram)


class OscExtras:
    """The face and fingers, laid out anew whenever their names change."""

    def __init__(self, sender: UdpSender, describe: Callable[[Extras], list[Message]], in_bundles: bool = True) -> None:
        self._sender = sender
        self._describe = describe
        self._in_bundles = in_bundles
        self._last: Extras | None = None
        self._names: list[list[str]] = []

    def send(self, extras: Extras | None) -> None:
        if not extras or not any(extras):
            return
        if extras is not self._last:
            self._write(extras)
            self._last = extras
        self._frame.send()

    def _write(self, extras: Extras) -> None:
        messages = self._describe(extras)
        values = [[each for each in message if isinstance(each, float)] for message in messages]
        names = [list(extras.face), list(extras.bones)]
        if names != self._names:
            self._names = names
            self._frame = OscFrame(self._sender, messages, self._in_bundles)
            slots = [self._frame.slots(slice(row, row + 1), len(floats)) for row, floats in enumerate(values)]
            self._slots = np.hstack(slots).ravel()
        self._frame.floats[self._slots] = [value for floats in values for value in floats]


def _ends_in(whole: bytearray, messages: Iterable[OscMessage]) -> Ints:
    """The byte after each message."""
    ends = []
    end = 0
    for message in messages:
        end = whole.index(message.dgram, end) + message.size
        ends.append(end)
    return np.array(ends)


def _build(address: str, *arguments: str | float) -> OscMessage:
    builder = OscMessageBuilder(address)
    for argument in arguments:
        builder.add_arg(argument)
    return builder.build()


def _bundled(messages: Iterable[OscMessage]) -> list[bytes]:
    """In order, in as few flat bundles as fit in datagrams."""
    bundles = list[OscBundleBuilder]()
    size = LARGEST_DATAGRAM
    for each in messages:
        if size + _SIZE_FIELD + each.size > LARGEST_DATAGRAM:
            bundles.append(OscBundleBuilder(IMMEDIATELY))
            size = _BUNDLE_HEADER
        bundles[-1].add_content(each)
        size += _SIZE_FIELD + each.size
    return [bundle.build().dgram for bundle in bundles]


def path_name(name: str) -> str:
    """Without the characters that OSC reserves."""
    return re.sub(r"[ #*,/?\[\]{}]", "_", name)
