"""Plain OSC in Kinebridge's own axes, for patches and scripts (docs/streaming.md)."""

import re

from kinebridge.body.surface import CONTACT_BODIES
from kinebridge.core.address import Address, UdpSender
from kinebridge.core.osc_packets import Message, OscExtras, OscFrame
from kinebridge.core.pose import Extras, Pose
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.segments import JOINTS, SEGMENTS

PORT = 39560
VERSION = 1

# The last part of the address, the names before it, the pose's field, and how many floats.
_TABLES = (
    ("position", SEGMENTS, "positions", 3),
    ("rotation", SEGMENTS, "orientations", 4),
    ("force", CONTACT_BODIES, "contact_forces", 3),
    ("contact", CONTACT_BODIES, "touching", 1),
    ("torque", JOINTS, "torques", 3),
)


class OscSink:
    def __init__(self, url: str, humanoid: Humanoid) -> None:
        address = Address(url, PORT, "name")
        self._prefix = prefix = f"/kinebridge/{path_name(address.subject)}"
        messages, rows = list[Message](), {}
        for kind, names, field, count in _TABLES:
            rows[field] = slice(len(messages), len(messages) + len(names)), count
            messages += [(f"{prefix}/{name}/{kind}", *[0.0] * count) for name in names]
        self.sender = UdpSender(address)
        self._frame = OscFrame(self.sender, [*messages, (f"{prefix}/frame", VERSION, 0, 0.0, 0.0)])
        self._slots = {field: self._frame.slots(*where).ravel() for field, where in rows.items()}
        self._extras, self._sequence, self._start = OscExtras(self.sender, self._describe), 0, 0.0

    def send(self, pose: Pose) -> None:
        frame, self._start = self._frame, self._start if self._sequence else pose.time
        for field, slots in self._slots.items():
            frame.floats[slots] = getattr(pose, field).ravel()
        frame.integers[-3], frame.floats[-2:] = self._sequence % 2**31, (pose.time - self._start, pose.confidence)
        self._extras.send(pose.extras)
        frame.send()
        self._sequence += 1

    def close(self) -> None:
        self.sender.close()

    def _describe(self, extras: Extras) -> list[Message]:
        bones = [(f"{self._prefix}/{name}/local_rotation", *values[3:]) for name, values in extras.bones.items()]
        return [*bones, *((f"{self._prefix}/{path_name(name)}/blend", value) for name, value in extras.face.items())]


def path_name(name: str) -> str:
    """Without the characters that OSC reserves."""
    return re.sub(r"[ #*,/?\[\]{}]", "_", name)
