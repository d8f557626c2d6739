"""Decoding and reassembly of Kinebridge Live Link, version 1. Uses nothing of Blender's."""

import math
import struct
from dataclasses import dataclass, field
from typing import Any, NamedTuple

PORT = 39550
NO_ROLE = 255
_STATIC, _FRAME, _GOODBYE = 1, 2, 3
_HEADER = struct.Struct("<4sBBBBIIH")
_LARGEST_DATAGRAM = 1400
_MOST_SESSIONS, _MOST_UNFINISHED = 64, 8


class Bone(NamedTuple):
    name: str
    parent: int
    role: int
    rest: tuple[float, ...]  # x y z, then the quaternion's x y z w
    scale: float


class Frame(NamedTuple):
    time: float
    transforms: tuple[float, ...]  # seven for each bone
    curves: tuple[float, ...]


@dataclass(eq=False)
class Subject:
    name: str
    bones: list[Bone]
    curves: list[str]
    sequence: int | None = None
    latest: Frame | None = None
    received: int = 0
    lost: int = 0


@dataclass
class _Session:
    subject: Subject | None = None
    ended: bool = False
    unfinished: dict[tuple[int, int, int], dict[int, bytes]] = field(default_factory=dict)


class _Cursor:
    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def take(self, layout: str) -> tuple[Any, ...]:
        values = struct.unpack_from("<" + layout, self._data, self._at)
        self._at += struct.calcsize("<" + layout)
        return values

    def count(self) -> int:
        return int(self.take("H")[0])

    def floats(self, count: int) -> tuple[float, ...]:
        if not math.isfinite(sum(values := self.take(f"{count}f"))):
            raise ValueError("a number is not finite")
        return values

    def text(self) -> str:
        return str(self.take(f"{self.count()}s")[0], "utf-8", "replace")


class Decoder:
    def __init__(self) -> None:
        self.subjects: dict[str, Subject] = {}
        self.dropped, self.last_fault = 0, ""
        self._sessions: dict[int, _Session] = {}  # the most lately heard last

    def feed(self, datagram: bytes, sender: str) -> Subject | None:
        """Returns the subject if this completed a newer frame of it."""
        try:
            return self._accept(datagram)
        except (ValueError, struct.error) as error:
            cause = "it is cut short" if isinstance(error, struct.error) else error
            self.dropped, self.last_fault = self.dropped + 1, f"{len(datagram)} bytes from {sender}: {cause}"
            return None

    def _accept(self, datagram: bytes) -> Subject | None:
        if not datagram.startswith(b"KBLL"):
            raise ValueError("not Kinebridge Live Link; send with livelink://")
        _, version, kind, part, parts, key, sequence, size = _HEADER.unpack_from(datagram)
        if version != 1:
            raise ValueError(f"protocol version {version}; update this extension")
        if size != len(datagram) - _HEADER.size:
            raise ValueError("it is cut short")
        if part >= parts or len(datagram) > _LARGEST_DATAGRAM:
            raise ValueError("its header is wrong")

        session = self._sessions[key] = self._sessions.pop(key) if key in self._sessions else _Session()
        if len(self._sessions) > _MOST_SESSIONS:
            self._end(self._sessions.pop(next(iter(self._sessions))))
        subject = session.subject
        if kind == _GOODBYE:
            self._end(session)
        if session.ended or kind != (_FRAME if subject else _STATIC):
            return None
        ahead = 1 if not subject or subject.sequence is None else (sequence - subject.sequence) % 2**32
        if not 0 < ahead < 2**31:  # a duplicate, or overtaken
            return None

        pieces = session.unfinished.setdefault((kind, sequence, parts), {})
        pieces[part] = datagram[_HEADER.size :]
        if len(pieces) < parts:
            if len(session.unfinished) > _MOST_UNFINISHED:
                del session.unfinished[next(iter(session.unfinished))]
            return None
        del session.unfinished[kind, sequence, parts]
        payload = _Cursor(b"".join(pieces[index] for index in range(parts)))
        if not subject:
            self._begin(session, _read_static(payload))
            return None
        subject.latest = _read_frame(payload, subject)
        subject.sequence, subject.received, subject.lost = sequence, subject.received + 1, subject.lost + ahead - 1
        return subject

    def _begin(self, session: _Session, subject: Subject) -> None:
        """A restarted sender takes over its name. What is still on the way from the old one is ignored."""
        for other in self._sessions.values():
            if other.subject and other.subject.name == subject.name:
                self._end(other)
        session.subject = self.subjects[subject.name] = subject

    def _end(self, session: _Session) -> None:
        if session.subject:
            del self.subjects[session.subject.name]
        session.subject, session.ended = None, True


def _read_static(payload: _Cursor) -> Subject:
    name = payload.text()
    payload.take("x")  # Unreal's importer
    bones = []
    for _ in range(payload.count()):
        bone, (parent, role), (*rest, scale) = payload.text(), payload.take("hB"), payload.floats(8)
        bones.append(Bone(bone, parent, role, tuple(rest), scale))
    if not bones or not all(-1 <= bone.parent < index for index, bone in enumerate(bones)):
        raise ValueError("its bones are no tree")
    return Subject(name, bones, [payload.text() for _ in range(payload.count())])


def _read_frame(payload: _Cursor, subject: Subject) -> Frame:
    frame = Frame(payload.take("d8x")[0], payload.floats(7 * payload.count()), payload.floats(payload.count()))
    if (len(frame.transforms), len(frame.curves)) != (7 * len(subject.bones), len(subject.curves)):
        raise ValueError("the frame does not match its subject")
    if not math.isfinite(frame.time):
        raise ValueError("a number is not finite")
    return frame
