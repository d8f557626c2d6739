"""Plain OSC in Kinebridge's own axes, for patches and scripts (docs/streaming.md)."""

from typing import NamedTuple

from kinebridge.core.osc_packets import Message, OscExtras, OscFrame, path_name
from kinebridge.core.pose import CONTACT_BODIES, Extras, Pose
from kinebridge.outputs.streams.stream import UdpStream
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.segments import JOINTS, SEGMENTS

VERSION = 1


class _Table(NamedTuple):
    """One field of the pose, sent as a message for each row."""

    kind: str  # the last part of the address
    names: tuple[str, ...]  # the part before it, for each row
    field: str  # of `Pose`
    width: int  # floats in a message


_TABLES = (
    _Table("position", SEGMENTS, "positions", 3),
    _Table("rotation", SEGMENTS, "orientations", 4),
    _Table("force", CONTACT_BODIES, "contact_forces", 3),
    _Table("contact", CONTACT_BODIES, "touching", 1),
    _Table("torque", JOINTS, "torques", 3),
)


class OscStream(UdpStream):
    """Owns one frame's messages, which are laid out once. Each pose only writes its numbers into them."""

    PORT = 39560
    OPTIONS = ("name",)
    SENDS_BONES = False

    def __init__(self, url: str, humanoid: Humanoid) -> None:
        super().__init__(url, humanoid)
        self._prefix = f"/kinebridge/{path_name(self.address.subject)}"
        messages: list[Message] = []
        rows: dict[_Table, slice] = {}
        for table in _TABLES:
            rows[table] = slice(len(messages), len(messages) + len(table.names))
            messages += [(f"{self._prefix}/{name}/{table.kind}", *[0.0] * table.width) for name in table.names]
        messages.append((f"{self._prefix}/frame", VERSION, 0, 0.0, 0.0))

        self._frame = OscFrame(self.sender, messages)
        self._slots = {table.field: self._frame.slots(rows[table], table.width).ravel() for table in _TABLES}
        self._sequence_slot, self._time_slot, self._confidence_slot = self._frame.slots(slice(-1, None), 3)[0].tolist()
        self._extras = OscExtras(self.sender, self._describe)
        self._sequence = 0
        self._start = 0.0  # s, the first pose's time

    def send(self, pose: Pose) -> None:
        if self._sequence == 0:
            self._start = pose.time
        frame = self._frame
        for field, slots in self._slots.items():
            frame.floats[slots] = getattr(pose, field).ravel()
        frame.integers[self._sequence_slot] = self._sequence % 2**31
        frame.floats[self._time_slot] = pose.time - self._start
        frame.floats[self._confidence_slot] = pose.confidence
        self._extras.send(pose.extras)
        frame.send()
        self._sequence += 1

    def _describe(self, extras: Extras) -> list[Message]:
        bones = [(f"{self._prefix}/{name}/local_rotation", *values[3:]) for name, values in extras.bones.items()]
        shapes = [(f"{self._prefix}/{path_name(name)}/blend", value) for name, value in extras.face.items()]
        return [*bones, *shapes]
