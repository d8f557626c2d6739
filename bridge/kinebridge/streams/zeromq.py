"""Poses as JSON on a ZeroMQ PUB socket, for other programs and machines (docs/streaming.md)."""

import json
import socket

import zmq

from kinebridge.body.surface import CONTACT_BODIES
from kinebridge.streams.address import Address
from kinebridge.tracking.pose import Pose
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.segments import JOINTS, SEGMENTS

PORT = 39590
VERSION = 1
_BACKLOG = 64  # messages for each subscriber; a slower one loses frames and delays nobody
_LINGER = 200  # ms for the last messages when closing


class ZmqSink:
    """Listens at the address. Subscribers come and go."""

    def __init__(self, url: str, humanoid: Humanoid) -> None:
        address = Address(url, PORT, "name")
        self._subject, self._sequence, self._context = address.subject, 0, zmq.Context()
        self._socket = self._context.socket(zmq.PUB)
        self._socket.sndhwm, self._socket.ipv6 = _BACKLOG, address.family == socket.AF_INET6
        self._socket.maxmsgsize = 4096  # subscribers send only their topics
        try:
            self._socket.bind(f"tcp://{address.target[0]}:{address.port}")
        except zmq.ZMQError as error:
            self.close()
            raise InputError(
                f"{url}: cannot listen on {address.host}, port {address.port}: {error.strerror}"
            ) from error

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
        self._socket.send_multipart([self._subject.encode(), json.dumps(frame | named).encode()], zmq.NOBLOCK)
        self._sequence += 1

    def close(self) -> None:
        self._context.destroy(_LINGER)
