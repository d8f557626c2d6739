"""Plain OSC in Kinebridge's own axes, for patches and scripts (docs/streaming.md)."""

import re
from collections.abc import Iterator

from pythonosc.osc_message import OscMessage

from kinebridge.body.surface import CONTACT_BODIES
from kinebridge.streams.address import Address, UdpSender
from kinebridge.streams.osc_packets import bundled, message
from kinebridge.tracking.pose import Pose
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.segments import JOINTS, SEGMENTS

PORT = 39560
VERSION = 1


class OscSink:
    def __init__(self, url: str, humanoid: Humanoid) -> None:
        address = Address(url, PORT, "name")
        self._prefix = "/kinebridge/" + re.sub(r"[ #*,/?\[\]{}]", "_", address.subject)  # OSC reserves these
        self._sender, self._sequence, self._start = UdpSender(address), 0, 0.0

    def send(self, pose: Pose) -> None:
        self._start = self._start if self._sequence else pose.time
        for datagram in bundled(self._messages(pose)):
            self._sender.send(datagram)
        self._sequence += 1

    def close(self) -> None:
        self._sender.close()

    def _messages(self, pose: Pose) -> Iterator[OscMessage]:
        for kind, names, values in (
            ("position", SEGMENTS, pose.positions),
            ("rotation", SEGMENTS, pose.orientations),
            ("force", CONTACT_BODIES, pose.contact_forces),
            ("contact", CONTACT_BODIES, pose.touching.astype(int)[:, None]),
            ("torque", JOINTS, pose.torques),
        ):
            for name, numbers in zip(names, values.tolist(), strict=True):
                yield message(f"{self._prefix}/{name}/{kind}", *numbers)
        elapsed = float(pose.time - self._start)
        yield message(f"{self._prefix}/frame", VERSION, self._sequence % 2**31, elapsed, float(pose.confidence))
