"""Sony mocopi's motion stream: nested boxes of a length, a four-letter tag and a value."""

import math
import struct
from collections.abc import Iterator
from typing import Any

from kinebridge.inputs.devices.chain import Placement, in_the_world
from kinebridge.inputs.devices.solved import Suit
from kinebridge.inputs.devices.source import UdpSource
from kinebridge_retarget.segments import SEGMENTS

_BOX, _TRANSFORM = struct.Struct("<I4s"), struct.Struct("<7f")
_RATE = 50  # Hz, for apps that send no time
SUIT = Suit(
    segments=("pelvis", "lower_spine", None, "upper_spine", None, "chest", None, None, *SEGMENTS[4:]),
    parents=[{11: 7, 15: 7, 19: 0, 23: 0}.get(bone, bone - 1) for bone in range(27)],
)


class MocopiSource(UdpSource):
    """Frames carry the bones' lengths, so the skeleton's own packet is not waited for."""

    PORT = 12351
    ADVICE = "In the mocopi app choose to send, in the mocopi (UDP) format, to this computer's address and port {port}."

    def decode(self, packet: bytes, sender: Any, arrival: float) -> None:
        boxes = dict(_boxes(packet)) if packet[4:8] == b"head" else {}
        if not dict(_boxes(boxes.get(b"head", b""))).get(b"ftyp", b"").startswith(b"sony motion format"):
            raise ValueError("it is not from mocopi")
        if b"fram" in boxes:
            sent, bones = read_frame(boxes[b"fram"])
            SUIT.put(self, None, in_the_world(SUIT.parents, bones), arrival, sent)


def read_frame(box: bytes) -> tuple[float, list[Placement]]:
    """Its time in seconds, and each bone against its parent."""
    frame = dict(_boxes(box))
    bones = {}
    for bone in (dict(_boxes(value)) for tag, value in _boxes(frame[b"btrs"]) if tag == b"btdt"):
        x, y, z, w, *position = _TRANSFORM.unpack_from(bone[b"tran"])
        bones[int.from_bytes(bone[b"bnid"], "little")] = tuple(position), (w, x, y, z)
    (time,) = struct.unpack("<d", frame.get(b"uttm", bytes(8)))
    counted = int.from_bytes(frame[b"fnum"][:4], "little") / _RATE
    return time if 0 < time < math.inf else counted, [bones[bone] for bone in range(len(SUIT.parents))]


def _boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    end = 0
    while end < len(data):
        size, tag = _BOX.unpack_from(data, end)
        if (end := end + _BOX.size + size) > len(data):
            raise ValueError("it is cut short")
        yield tag, data[end - size : end]
