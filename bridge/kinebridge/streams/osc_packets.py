"""OSC messages and bundles, and Unity's frame, which most OSC receivers use."""

from collections.abc import Iterable

import numpy as np
from pythonosc.osc_bundle_builder import IMMEDIATELY, OscBundleBuilder
from pythonosc.osc_message import OscMessage
from pythonosc.osc_message_builder import OscMessageBuilder

from kinebridge.streams.address import LARGEST_DATAGRAM

UNITY_POSITION = np.array([-1.0, 1, 1])
UNITY_ROTATION = np.array([1.0, 1, -1, -1])  # w x y z
_BUNDLE_HEADER, _SIZE_FIELD = 16, 4  # bytes


def message(address: str, *arguments: str | float) -> OscMessage:
    builder = OscMessageBuilder(address)
    for argument in arguments:
        builder.add_arg(argument)
    return builder.build()


def bundled(messages: Iterable[OscMessage]) -> list[bytes]:
    """In order, in as few flat bundles as fit in datagrams."""
    bundles, size = list[OscBundleBuilder](), LARGEST_DATAGRAM
    for each in messages:
        if size + _SIZE_FIELD + each.size > LARGEST_DATAGRAM:
            bundles.append(OscBundleBuilder(IMMEDIATELY))
            size = _BUNDLE_HEADER
        bundles[-1].add_content(each)
        size += _SIZE_FIELD + each.size
    return [bundle.build().dgram for bundle in bundles]
