"""Poses as JSON on a ZeroMQ PUB socket, for other programs and machines (docs/streaming.md)."""

import errno
import json
import socket

import zmq

from kinebridge.body.surface import CONTACT_BODIES
from kinebridge.core.address import Address, cannot_listen
from kinebridge.core.pose import Pose
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.segments import JOINTS, SEGMENTS

PORT = 39590
VERSION = 1
_BACKLOG = 64  # messages for each subscriber; a slower one loses frames and delays nobody
_LONGEST_TOPIC = 4096  # bytes: subscribers send nothing else
_LINGER = 200  # ms for the last messages when closing


def listening_socket(address: Address, kind: int, largest: int) -> "zmq.Socket[bytes]":
    """In a context of its own, so that its port is free once that is destroyed."""
    listener = zmq.Context().socket(kind)
    listener.sndhwm, listener.maxmsgsize, listener.ipv6 = _BACKLOG, largest, address.family == socket.AF_INET6
    try:
        listener.bind(f"tcp://{address.target[0]}:{address.port}")
    except zmq.ZMQError as error:
        listener.context.destroy(0)
        code = errno.EADDRINUSE if error.errno == zmq.EADDRINUSE else error.errno
        raise cannot_listen(address.url, address.host, address.port, code, error.strerror) from error
    return listener


class _Publisher:
    """One socket for all the subjects at an address."""

    state = "publishing"

    def __init__(self, address: Address) -> None:
        self.socket, self.subjects = listening_socket(address, zmq.PUB, _LONGEST_TOPIC), list[str]()


_publishers: dict[object, _Publisher] = {}


class ZmqSink:
    """Listens at the address. Subscribers come and go."""

    def __init__(self, url: str, humanoid: Humanoid) -> None:
        address = Address(url, PORT, "name")
        self._subject, self._sequence, self._target, self._closed = address.subject, 0, address.target, False
        shared = _publishers.get(self._target)
        self.sender = shared if shared and self._subject not in shared.subjects else _Publisher(address)
        self.sender.subjects.append(self._subject)
        _publishers[self._target] = self.sender

    def send(self, pose: Pose) -> None:
        frame = {"version": VERSION, "sequence": self._sequence, "time": pose.time, "confidence": pose.confidence}
        tables = {
            "positions": (SEGMENTS, pose.positions.round(5)),
            "orientations": (SEGMENTS, pose.orientations.round(6)),
            "touching": (CONTACT_BODIES, pose.touching),
            "forces": (CONTACT_BODIES, pose.contact_forces.round(2)),
            "centres": (CONTACT_BODIES, pose.contact_centres.round(4)),
            "torques": (JOINTS, pose.torques.round(2)),
        }
        named = {key: dict(zip(names, values.tolist(), strict=True)) for key, (names, values) in tables.items()}
        if pose.extras:
            named |= {"face": dict(pose.extras.face), "bones": dict(pose.extras.bones)}
        self.sender.socket.send_multipart([self._subject.encode(), json.dumps(frame | named).encode()], zmq.NOBLOCK)
        self._sequence += 1

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self.sender.subjects.remove(self._subject)
            if not self.sender.subjects:
                _publishers.pop(self._target).socket.context.destroy(_LINGER)
