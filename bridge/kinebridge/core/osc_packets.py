"""OSC messages and bundles, and Unity's frame, which most OSC receivers use."""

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
_BUNDLE_HEADER, _SIZE_FIELD = 16, 4  # bytes


class OscFrame:
    """Messages that are laid out in datagrams once. Each frame only writes its numbers into them.

    `floats` and `integers` are two views of the same words, and `slots` says which are a message's.
    """

    def __init__(self, sender: UdpSender, messages: Sequence[Message], in_bundles: bool = True) -> None:
        built = [_build(*message) for message in messages]
        datagrams = _bundled(built) if in_bundles else [each.dgram for each in built]
        whole, end = bytearray(b"".join(datagrams)), 0
        self._ends = np.array([end := whole.index(each.dgram, end) + each.size for each in built]) // 4
        self.floats, self.integers = np.frombuffer(whole, ">f4"), np.frombuffer(whole, ">i4")
        stops = np.cumsum([len(datagram) for datagram in datagrams])
        self._datagrams = [
            memoryview(whole)[stop - len(each) : stop] for stop, each in zip(stops, datagrams, strict=True)
        ]
        self._sender = sender

    def slots(self, messages: slice, count: int) -> Ints:
        """(messages, count): the words of those messages' last arguments."""
        return self._ends[messages, None] + np.arange(-count, 0)

    def send(self) -> None:
        for datagram in self._datagrams:
            self._sender.send(datagram)


class OscExtras:
    """The face and fingers, laid out anew whenever their names change."""

    def __init__(self, sender: UdpSender, describe: Callable[[Extras], list[Message]], in_bundles: bool = True) -> None:
        self._sender, self._describe, self._in_bundles = sender, describe, in_bundles
        self._last: Extras | None = None
        self._names: list[list[str]] = []

    def send(self, extras: Extras | None) -> None:
        if not extras or not any(extras):
            return
        if extras is not self._last:
            self._last, messages = extras, self._describe(extras)
            values = [[each for each in message if isinstance(each, float)] for message in messages]
            if (names := [list(each) for each in extras]) != self._names:
                self._names, self._frame = names, OscFrame(self._sender, messages, self._in_bundles)
                self._slots = np.hstack([self._frame.slots(slice(i, i + 1), len(v))[0] for i, v in enumerate(values)])
            self._frame.floats[self._slots] = [value for each in values for value in each]
        self._frame.send()


def _build(address: str, *arguments: str | float) -> OscMessage:
    builder = OscMessageBuilder(address)
    for argument in arguments:
        builder.add_arg(argument)
    return builder.build()


def _bundled(messages: Iterable[OscMessage]) -> list[bytes]:
    """In order, in as few flat bundles as fit in datagrams."""
    bundles, size = list[OscBundleBuilder](), LARGEST_DATAGRAM
    for each in messages:
        if size + _SIZE_FIELD + each.size > LARGEST_DATAGRAM:
            bundles.append(OscBundleBuilder(IMMEDIATELY))
            size = _BUNDLE_HEADER
        bundles[-1].add_content(each)
        size += _SIZE_FIELD + each.size
    return [bundle.build().dgram for bundle in bundles]
