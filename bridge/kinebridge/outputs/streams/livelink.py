"""The sender of Kinebridge Live Link."""

import secrets
import struct
import time
from collections.abc import Sequence
from datetime import datetime
from functools import partial

import numpy as np

from kinebridge.body.surface import CONTACT_BODIES
from kinebridge.core.address import Address, UdpSender
from kinebridge.core.pose import Pose
from kinebridge.outputs.streams import livelink_protocol as wire
from kinebridge.outputs.streams.bone_stream import BoneStream
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.segments import INDEX, JOINTS

PORT = wire.PORT
CURVES = (
    "confidence",
    *(f"{part}_contact" for part in CONTACT_BODIES),
    *(f"{part}_f{axis}" for part in CONTACT_BODIES for axis in "xyz"),
    *(f"{joint}_t{axis}" for joint in JOINTS for axis in "xyz"),
)
IMPORTERS = "gltf", "fbx"
_TIMECODE_RATES = "24", "25", "30", "48", "50", "60", "100", "120"
_STATIC_INTERVAL = 0.25  # s
_FAREWELLS = 3  # a goodbye is not repeated later, so it is sent several times

# The layouts of wire.Datagram and of wire.Frame's start. construct would take milliseconds a frame.
_HEADER, _FRAME_START = struct.Struct("<4sBBBBIIH"), struct.Struct("<dBBBBHHH")
_STATIC, _FRAME, _GOODBYE = (wire.Kind.encmapping[kind] for kind in ("static", "frame", "goodbye"))


def default_importer(humanoid: Humanoid) -> str:
    return "fbx" if humanoid.skeleton.source.lower().endswith(".fbx") else "gltf"


class LiveLinkEncoder:
    """One subject's datagrams."""

    def __init__(self, subject: str, humanoid: Humanoid, importer: str, rate: int, shapes: Sequence[str] = ()) -> None:
        self._bones, self._rate, self._session, self._sequence = BoneStream(humanoid), rate, secrets.randbits(32), 0
        count, self.shapes, names = len(humanoid.skeleton.names), list(shapes), [*CURVES, *shapes]
        self._payload = bytearray(_FRAME_START.size + 28 * count + 2 + 4 * len(names))
        self._transforms = np.frombuffer(self._payload, "<f4", 7 * count, _FRAME_START.size).reshape(count, 7)
        curves = np.frombuffer(self._payload, "<f4", offset=len(self._payload) - 4 * len(names))
        self._confidence, self._contacts, forces, torques, self._face = np.split(
            curves, np.cumsum([1, len(CONTACT_BODIES), 3 * len(CONTACT_BODIES), 3 * len(JOINTS)])
        )
        self._forces, self._torques = forces.reshape(-1, 3), torques.reshape(-1, 3)
        struct.pack_into("<H", self._payload, _FRAME_START.size + 28 * count, len(names))
        self._fill_transforms()

        roles = {joint: INDEX[role] for role, joint in humanoid.roles.items()}
        rows = zip(
            humanoid.skeleton.names, humanoid.skeleton.parents, self._transforms, self._bones.scales, strict=True
        )
        bones = [
            {
                "name": name[:100],
                "parent": int(parent),
                "role": roles.get(joint, wire.NO_ROLE),
                "rest": rest,
                "scale": scale,
            }
            for joint, (name, parent, rest, scale) in enumerate(rows)
        ]
        static = wire.Static.build({"subject": subject, "importer": importer, "bones": bones, "curves": names})
        if len(static) > wire.MOST_PARTS * wire.LARGEST_PART:
            raise InputError(f"{humanoid.skeleton.source}: its bones' names are too long to stream")
        self.static, self.goodbye = self._split(_STATIC, static), self._split(_GOODBYE, b"")

    def frame(self, pose: Pose, time_of_day: float) -> list[bytes]:
        self._bones.update(pose)
        self._fill_transforms()
        self._confidence[0], self._contacts[:] = pose.confidence, pose.touching
        self._forces[:], self._torques[:] = pose.contact_forces, pose.torques
        if pose.extras:
            self._face[:] = list(pose.extras.face.values())
        frames, subframe = divmod(int(time_of_day % 86400 * self._rate * 65536), 65536)
        seconds, frames = divmod(frames, self._rate)
        clock = seconds // 3600, seconds // 60 % 60, seconds % 60, frames
        _FRAME_START.pack_into(self._payload, 0, pose.time, *clock, self._rate, subframe, len(self._transforms))
        self._sequence = (self._sequence + 1) % 2**32
        return self._split(_FRAME, self._payload, self._sequence)

    def _fill_transforms(self) -> None:
        transforms, rotations = self._transforms, self._bones.rotations
        transforms[:, :3], transforms[:, 3:6], transforms[:, 6] = (
            self._bones.translations,
            rotations[:, 1:],
            rotations[:, 0],
        )

    def _split(self, kind: int, payload: bytes | bytearray, sequence: int = 0) -> list[bytes]:
        parts = [
            payload[start : start + wire.LARGEST_PART] for start in range(0, max(len(payload), 1), wire.LARGEST_PART)
        ]
        return [
            _HEADER.pack(b"KBLL", wire.VERSION, kind, index, len(parts), self._session, sequence, len(part)) + part
            for index, part in enumerate(parts)
        ]


class LiveLinkSink:
    """Timecode is the time of day at the first pose, plus the capture time since."""

    def __init__(self, url: str, humanoid: Humanoid) -> None:
        address = Address(url, PORT, "name", "importer", "timecode")
        importer, rate = (
            address.choice("importer", IMPORTERS, default_importer(humanoid)),
            address.choice("timecode", _TIMECODE_RATES, "60"),
        )
        self._new_encoder = partial(LiveLinkEncoder, address.subject, humanoid, importer, int(rate))
        self._encoder, self.sender = self._new_encoder(), UdpSender(address)
        self._midnight: float | None = None  # in capture time
        self._static_due = 0.0

    def send(self, pose: Pose) -> None:
        if self._midnight is None:
            now = datetime.now()
            self._midnight = pose.time - (3600 * now.hour + 60 * now.minute + now.second + now.microsecond / 1e6)
        if pose.extras and (shapes := list(pose.extras.face)) != self._encoder.shapes:  # a new session of the subject
            self._encoder, self._static_due = self._new_encoder(shapes), 0.0
        datagrams = self._encoder.frame(pose, pose.time - self._midnight)
        if (clock := time.monotonic()) >= self._static_due:
            datagrams, self._static_due = self._encoder.static + datagrams, clock + _STATIC_INTERVAL
        for datagram in datagrams:
            self.sender.send(datagram)

    def close(self) -> None:
        if self._midnight is not None:
            for datagram in self._encoder.goodbye * _FAREWELLS:
                self.sender.send(datagram)
        self._midnight = None
        self.sender.close()
