"""The ARKit face that the Live Link Face app sends. Everything is big-endian."""

import struct
from typing import Any

from kinebridge.inputs.arkit import SHAPES, Gaze
from kinebridge.inputs.devices.phone_face import PhoneFace

_VERSION = 6
_LENGTH = struct.Struct(">I")
_FRAME_TIME = 16  # bytes: a frame, a part of one, and their rate as a fraction
_VALUES = struct.Struct(">B61f")  # their count, the shapes, then yaw, pitch and roll of the head and of each eye
LONGEST_TEXT = 1024  # bytes


class LiveLinkFaceSource(PhoneFace):
    PORT = 11111
    ADVICE = (
        "In Live Link Face choose the Live Link (ARKit) mode, add this computer's address with port {port}"
        " as a target, and face the phone."
    )

    def decode(self, packet: bytes, sender: Any, arrival: float) -> None:
        if packet[0] != _VERSION:
            raise ValueError("it is not from Live Link Face in its Live Link (ARKit) mode")
        after_device = _after_text(packet, 1)
        start = _after_text(packet, after_device) + _FRAME_TIME  # after the subject's name
        if not any(packet[start : start + 1]):  # no face is in view
            return
        count, *values = _VALUES.unpack_from(packet, start)
        if count != len(values):
            raise ValueError(f"it has {count} values in place of {len(values)}")

        # The app gives the shapes as they are on the face, but the eyes' angles as in a mirror.
        right_yaw, right_pitch, _, left_yaw, left_pitch, _ = values[-6:]
        eyes = {"LeftEye": Gaze(-left_yaw, left_pitch), "RightEye": Gaze(-right_yaw, right_pitch)}
        self.put_face(dict(zip(SHAPES, values, strict=False)), eyes, sender, arrival)


def _after_text(packet: bytes, start: int) -> int:
    (length,) = _LENGTH.unpack_from(packet, start)
    end = start + _LENGTH.size + length
    if length > LONGEST_TEXT or end > len(packet):
        raise ValueError(f"it is cut short, or has a name of over {LONGEST_TEXT:,} bytes")
    return end
