"""Poses as JSON on a ZeroMQ PUB socket, for other programs and machines (docs/streaming.md)."""

import json

import zmq

from kinebridge.core.address import Address
from kinebridge.core.pose import CONTACT_BODIES, Pose
from kinebridge.core.zeromq import LINGER, listening_socket
from kinebridge.outputs.streams.stream import Stream
from kinebridge_kernels.jit import Flags, Floats
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.segments import JOINTS, SEGMENTS

VERSION = 1
_LONGEST_TOPIC = 4096  # bytes: subscribers send nothing else


class _Publisher:
    """Owns the one socket that all the subjects at an address share."""

    def __init__(self, address: Address) -> None:
        self.socket = listening_socket(address, zmq.PUB, _LONGEST_TOPIC)
        self.subjects: set[str] = set()


_publishers: dict[object, _Publisher] = {}  # by address


class ZmqStream(Stream):
    """One subject on the publisher at an address. Subscribers come and go."""

    PORT = 39590
    OPTIONS = ("name",)
    SENDS_BONES = False
    IS_SLOW = True

    def __init__(self, url: str, humanoid: Humanoid) -> None:
        super().__init__(url, humanoid)
        self._subject = self.address.subject
        self._sequence = 0
        self._is_open = True
        publisher = _publishers.get(self.address.target)
        if publisher is None or self._subject in publisher.subjects:  # a second of one name finds the port in use
            publisher = _Publisher(self.address)
            _publishers[self.address.target] = publisher
        publisher.subjects.add(self._subject)
        self._publisher = publisher

    @property
    def state(self) -> str:
        return "publishing"

    def send(self, pose: Pose) -> None:
        frame = {
            "version": VERSION,
            "sequence": self._sequence,
            "time": pose.time,
            "confidence": pose.confidence,
            "positions": _by_name(SEGMENTS, pose.positions.round(5)),
            "orientations": _by_name(SEGMENTS, pose.orientations.round(6)),
            "touching": _by_name(CONTACT_BODIES, pose.touching),
            "forces": _by_name(CONTACT_BODIES, pose.contact_forces.round(2)),
            "centres": _by_name(CONTACT_BODIES, pose.contact_centres.round(4)),
            "torques": _by_name(JOINTS, pose.torques.round(2)),
        }
        if pose.extras:
            frame["face"] = dict(pose.extras.face)
            frame["bones"] = dict(pose.extras.bones)
        self._publisher.socket.send_multipart([self._subject.encode(), json.dumps(frame).encode()], zmq.NOBLOCK)
        self._sequence += 1

    def close(self) -> None:
        if not self._is_open:
            return
        self._is_open = False
        self._publisher.subjects.remove(self._subject)
        if not self._publisher.subjects:
            del _publishers[self.address.target]
            self._publisher.socket.context.destroy(LINGER)


def _by_name(names: tuple[str, ...], rows: Floats | Flags) -> dict[str, object]:
    return dict(zip(names, rows.tolist(), strict=True))
