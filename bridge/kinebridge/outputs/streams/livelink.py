"""The sender of Kinebridge Live Link."""

import secrets
import struct
import time
from collections.abc import Sequence
from datetime import datetime
from functools import partial

import numpy as np

from kinebridge.core.pose import CONTACT_BODIES, Pose
from kinebridge.outputs.bone_transforms import BoneTransforms
from kinebridge.outputs.streams import livelink_protocol as wire
from kinebridge.outputs.streams.stream import UdpStream
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.segments import INDEX, JOINTS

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
_HEADER = struct.Struct("<4sBBBBIIH")
_FRAME_START = struct.Struct("<dBBBBHHH")
_CURVE_COUNT = struct.Struct("<H")
_TRANSFORM = 7  # floats: a translation, then a quaternion's x y z w
_FLOAT = 4  # bytes
_SUBFRAMES = 65536
_DAY = 86400  # s
_STATIC, _FRAME, _GOODBYE = (wire.Kind.encmapping[kind] for kind in ("static", "frame", "goodbye"))


def default_importer(humanoid: Humanoid) -> str:
    return "fbx" if humanoid.skeleton.source.lower().endswith(".fbx") else "gltf"


class LiveLinkEncoder:
    """Owns one subject's session: its static datagrams, and the buffer that each frame is written into."""

    def __init__(self, subject: str, humanoid: Humanoid, importer: str, rate: int, shapes: Sequence[str] = ()) -> None:
        self.shapes = list(shapes)  # the face's blend shapes, which follow CURVES
        self._bones = BoneTransforms(humanoid)
        self._rate = rate  # of the timecode
        self._session = secrets.randbits(32)
        self._sequence = 0
        curves = [*CURVES, *shapes]
        self._lay_out_frame(len(self._bones.rotations), len(curves))
        self._write_transforms()

        bones = self._describe_bones()
        static = wire.Static.build({"subject": subject, "importer": importer, "bones": bones, "curves": curves})
        if len(static) > wire.MOST_PARTS * wire.LARGEST_PART:
            raise InputError(f"{humanoid.skeleton.source}: its bones' names are too long to stream")
        self.static = self._split(_STATIC, static)
        self.goodbye = self._split(_GOODBYE, b"")

    def frame(self, pose: Pose, time_of_day: float) -> list[bytes]:
        self._bones.update(pose)
        self._write_transforms()
        self._confidence[0] = pose.confidence
        self._contacts[:] = pose.touching
        self._forces[:] = pose.contact_forces
        self._torques[:] = pose.torques
        if pose.extras:
            self._face[:] = list(pose.extras.face.values())

        frames, subframe = divmod(int(time_of_day % _DAY * self._rate * _SUBFRAMES), _SUBFRAMES)
        seconds, frames = divmod(frames, self._rate)
        minutes, seconds = divmod(seconds, 60)
        hours, minutes = divmod(minutes, 60)
        timecode = hours, minutes, seconds, frames, self._rate, subframe
        _FRAME_START.pack_into(self._payload, 0, pose.time, *timecode, len(self._transforms))
        self._sequence = (self._sequence + 1) % 2**32
        return self._split(_FRAME, self._payload, self._sequence)

    def _lay_out_frame(self, bones: int, curves: int) -> None:
        """Make the payload, and a view of each array in it."""
        count_at = _FRAME_START.size + _FLOAT * _TRANSFORM * bones
        curves_at = count_at + _CURVE_COUNT.size
        self._payload = bytearray(curves_at + _FLOAT * curves)
        _CURVE_COUNT.pack_into(self._payload, count_at, curves)
        transforms = np.frombuffer(self._payload, "<f4", _TRANSFORM * bones, _FRAME_START.size)
        self._transforms = transforms.reshape(bones, _TRANSFORM)
        values = np.frombuffer(self._payload, "<f4", offset=curves_at)
        sizes = 1, len(CONTACT_BODIES), 3 * len(CONTACT_BODIES), 3 * len(JOINTS)
        self._confidence, self._contacts, forces, torques, self._face = np.split(values, np.cumsum(sizes))
        self._forces = forces.reshape(-1, 3)
        self._torques = torques.reshape(-1, 3)

    def _describe_bones(self) -> list[dict[str, object]]:
        armature = self._bones.armature
        roles = {joint: INDEX[role] for role, joint in armature.roles.items()}
        return [
            {
                "name": name[:100],
                "parent": int(armature.skeleton.parents[joint]),
                "role": roles.get(joint, wire.NO_ROLE),
                "rest": self._transforms[joint],
                "scale": self._bones.scales[joint],
            }
            for joint, name in enumerate(armature.skeleton.names)
        ]

    def _write_transforms(self) -> None:
        self._transforms[:, :3] = self._bones.translations
        self._transforms[:, 3:6] = self._bones.rotations[:, 1:]
        self._transforms[:, 6] = self._bones.rotations[:, 0]

    def _split(self, kind: int, payload: bytes | bytearray, sequence: int = 0) -> list[bytes]:
        starts = range(0, max(len(payload), 1), wire.LARGEST_PART)
        parts = [payload[start : start + wire.LARGEST_PART] for start in starts]
        return [
            _HEADER.pack(b"KBLL", wire.VERSION, kind, index, len(parts), self._session, sequence, len(part)) + part
            for index, part in enumerate(parts)
        ]


class LiveLinkStream(UdpStream):
    """Owns the subject's encoder. Timecode is the time of day at the first pose, plus the capture time since."""

    PORT = wire.PORT
    OPTIONS = "name", "importer", "timecode"

    def __init__(self, url: str, humanoid: Humanoid) -> None:
        super().__init__(url, humanoid)
        importer = self.address.choice("importer", IMPORTERS, default_importer(humanoid))
        rate = int(self.address.choice("timecode", _TIMECODE_RATES, "60"))
        self._new_encoder = partial(LiveLinkEncoder, self.address.subject, humanoid, importer, rate)
        self._encoder = self._new_encoder()
        self._midnight: float | None = None  # in capture time, once a pose has been sent
        self._static_due = 0.0  # by time.monotonic

    def send(self, pose: Pose) -> None:
        if self._midnight is None:
            self._midnight = pose.time - _time_of_day()
        if pose.extras and list(pose.extras.face) != self._encoder.shapes:  # a new session of the subject
            self._encoder = self._new_encoder(list(pose.extras.face))
            self._static_due = 0.0
        datagrams = self._encoder.frame(pose, pose.time - self._midnight)
        now = time.monotonic()
        if now >= self._static_due:
            datagrams = self._encoder.static + datagrams
            self._static_due = now + _STATIC_INTERVAL
        for datagram in datagrams:
            self.sender.send(datagram)

    def close(self) -> None:
        if self._midnight is not None:
            for datagram in self._encoder.goodbye * _FAREWELLS:
                self.sender.send(datagram)
        self._midnight = None
        super().close()


def _time_of_day() -> float:
    now = datetime.now()
    return 3600 * now.hour + 60 * now.minute + now.second + now.microsecond / 1e6
