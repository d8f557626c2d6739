"""OSC messages and bundles, and Unity's frame, which most OSC receivers use."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from pythonosc.osc_bundle_builder import IMMEDIATELY, OscBundleBuilder
from pythonosc.osc_message import OscMessage
from pythonosc.osc_message_builder import OscMessageBuilder

from kinebridge.streams.address import LARGEST_DATAGRAM, Address, UdpSender
from kinebridge_kernels.jit import Ints

Message = tuple[Any, ...]  # an address and its arguments

UNITY_POSITION = np.array([-1.0, 1, 1])
UNITY_ROTATION = np.array([1.0, 1, -1, -1])  # w x y z
_BUNDLE_HEADER, _SIZE_FIELD = 16, 4  # bytes


class OscFrame:
    """Messages that are laid out in datagrams once. Each frame only writes its numbers into them.

    `floats` and `integers` are two views of the same words, and `slots` says which are a message's.
    """

    def __init__(self, address: Address, messages: Sequence[Message], in_bundles: bool = True) -> None:
        built = [_build(*message) for message in messages]
        datagrams = _bundled(built) if in_bundles else [each.dgram for each in built]
        whole, end = bytearray(b"".join(datagrams)), 0
        self._ends = np.array([end := whole.index(each.dgram, end) + each.size for each in built]) // 4
        self.floats, self.integers = np.frombuffer(whole, ">f4"), np.frombuffer(whole, ">i4")
        stops = np.cumsum([len(datagram) for datagram in datagrams])
        self._datagrams = [
            memoryview(whole)[stop - len(each) : stop] for stop, each in zip(stops, datagrams, strict=True)
        ]
        self._sender = UdpSender(address)

    def slots(self, messages: slice, count: int) -> Ints:
        """(messages, count): the words of those messages' last arguments."""
        return self._ends[messages, None] + np.arange(-count, 0)

    def send(self) -> None:
        for datagram in self._datagrams:
            self._sender.send(datagram)

    def close(self) -> None:
        self._sender.close()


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
