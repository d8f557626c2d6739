"""Decoding and reassembly of Kinebridge Live Link, version 1. Uses nothing of Blender's."""

import math
import struct
from dataclasses import dataclass, field
from typing import Any, NamedTuple

PORT = 39550
NO_ROLE = 255
PERFORMER, PROP, CAMERA = 0, 1, 2  # a subject's type
MISSING, FITTING, STREAMING, REFUSED = 0, 1, 2, 3  # a character's state
HEADER = struct.Struct("<4sBBBBIIH")
LARGEST_DATAGRAM = 1400
_STATIC, _FRAME, _GOODBYE, _STATUS = 1, 2, 3, 4
_RECORDING = 2
_SILENCE = 3.0  # s after which a sender counts as gone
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


class Status(NamedTuple):
    """What a sender replies to a request."""

    is_recording: bool
    slate: str
    take: int
    characters: dict[int, tuple[int, str]]  # each one's state, and a note


@dataclass(eq=False)
class Subject:
    name: str
    bones: list[Bone]
    curves: list[str]
    type: int = PERFORMER
    character: int = 0  # the skeleton that we sent, or 0 for the sender's own
    takes_answers: bool = False
    session: int = 0
    sender: Any = None  # its address
    status: Status | None = None
    sequence: int | None = None
    latest: Frame | None = None
    received: int = 0
    lost: int = 0


@dataclass
class _Session:
    subject: Subject | None = None
    ended: bool = False
    heard: float = 0.0
    unfinished: dict[tuple[int, int, int], dict[int, bytes]] = field(default_factory=dict)


class _Cursor:
    """A payload, and how far it has been read."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = 0

    def take(self, layout: str) -> tuple[Any, ...]:
        values = struct.unpack_from("<" + layout, self._data, self._at)
        self._at += struct.calcsize("<" + layout)
        return values

    @property
    def is_at_end(self) -> bool:
        return self._at == len(self._data)

    def count(self) -> int:
        return int(self.take("H")[0])

    def floats(self, count: int) -> tuple[float, ...]:
        if not math.isfinite(sum(values := self.take(f"{count}f"))):
            raise ValueError("a number is not finite")
        return values

    def text(self) -> str:
        return str(self.take(f"{self.count()}s")[0], "utf-8", "replace")


class Decoder:
    """Owns each sender's session and the subjects in them. It counts the datagrams that it drops."""

    def __init__(self) -> None:
        self.subjects: dict[str, Subject] = {}
        self.characters: dict[tuple[str, int], Subject] = {}  # by subject and skeleton
        self.dropped = 0
        self.last_fault = ""
        self._sessions: dict[int, _Session] = {}  # the most lately heard last

    def feed(self, datagram: bytes, sender: Any, now: float = 0.0) -> Subject | None:
        """Returns the subject if this completed a newer frame of it."""
        try:
            return self._accept(datagram, sender, now)
        except (ValueError, struct.error) as error:
            cause = "it is cut short" if isinstance(error, struct.error) else error
            self.dropped += 1
            self.last_fault = f"{len(datagram)} bytes from {':'.join(map(str, sender))}: {cause}"
            return None

    def expire(self, now: float) -> None:
        """Forget the senders that died without a goodbye."""
        for key in [key for key, session in self._sessions.items() if now - session.heard > _SILENCE]:
            self._end(self._sessions.pop(key))

    def _accept(self, datagram: bytes, sender: Any, now: float) -> Subject | None:
        if not datagram.startswith(b"KBLL"):
            raise ValueError("not Kinebridge Live Link; send with livelink://")
        _, version, kind, part, parts, key, sequence, size = HEADER.unpack_from(datagram)
        if version != 1:
            raise ValueError(f"protocol version {version}; update this extension")
        if size != len(datagram) - HEADER.size:
            raise ValueError("it is cut short")
        if part >= parts or len(datagram) > LARGEST_DATAGRAM:
            raise ValueError("its header is wrong")

        session = self._sessions[key] = self._sessions.pop(key) if key in self._sessions else _Session()
        if len(self._sessions) > _MOST_SESSIONS:
            self._end(self._sessions.pop(next(iter(self._sessions))))
        session.heard = now
        subject = session.subject
        if kind == _GOODBYE:
            self._end(session)
        elif kind == _STATUS and subject and parts == 1:
            subject.status = _read_status(_Cursor(datagram[HEADER.size :]))
        if session.ended or kind != (_FRAME if subject else _STATIC):
            return None
        ahead = 1 if not subject or subject.sequence is None else (sequence - subject.sequence) % 2**32
        if not 0 < ahead < 2**31:  # a duplicate, or overtaken
            return None

        pieces = session.unfinished.setdefault((kind, sequence, parts), {})
        pieces[part] = datagram[HEADER.size :]
        if len(pieces) < parts:
            if len(session.unfinished) > _MOST_UNFINISHED:
                del session.unfinished[next(iter(session.unfinished))]
            return None
        del session.unfinished[kind, sequence, parts]
        payload = _Cursor(b"".join(pieces[index] for index in range(parts)))
        if not subject:
            subject = _read_static(payload)
            subject.session = key
            subject.sender = sender
            self._begin(session, subject)
            return None
        subject.latest = _read_frame(payload, subject)
        subject.sequence = sequence
        subject.received = subject.received + 1
        subject.lost = subject.lost + ahead - 1
        return subject

    def _begin(self, session: _Session, subject: Subject) -> None:
        """A restarted sender takes over its name. What is still on the way from the old one is ignored."""
        for other in self._sessions.values():
            if other.subject and (other.subject.name, other.subject.character) == (subject.name, subject.character):
                subject.status = other.subject.status if other.subject.sender == subject.sender else None
                other.subject = None
                other.ended = True
        session.subject = subject
        if subject.character:
            self.characters[subject.name, subject.character] = subject
        else:
            self.subjects[subject.name] = subject

    def _end(self, session: _Session) -> None:
        if session.subject and session.subject.character:
            del self.characters[session.subject.name, session.subject.character]
        elif session.subject:
            del self.subjects[session.subject.name]
        session.subject = None
        session.ended = True


def _read_static(payload: _Cursor) -> Subject:
    name = payload.text()
    payload.take("x")  # Unreal's importer
    bones = []
    for _ in range(payload.count()):
        bone = payload.text()
        parent, role = payload.take("hB")
        *rest, scale = payload.floats(8)
        bones.append(Bone(bone, parent, role, tuple(rest), scale))
    if not bones or not all(-1 <= bone.parent < index for index, bone in enumerate(bones)):
        raise ValueError("its bones are no tree")
    subject = Subject(name, bones, [payload.text() for _ in range(payload.count())])
    if not payload.is_at_end:
        subject.type, subject.character = payload.take("BIx")
        subject.takes_answers = subject.type == PERFORMER
    return subject


def _read_status(payload: _Cursor) -> Status:
    (recorder,) = payload.take("B")
    status = Status(recorder == _RECORDING, payload.text(), payload.count(), {})
    for _ in range(payload.count()):
        number, state = payload.take("IB")
        status.characters[number] = state, payload.text()
    return status


def _read_frame(payload: _Cursor, subject: Subject) -> Frame:
    frame = Frame(payload.take("d8x")[0], payload.floats(7 * payload.count()), payload.floats(payload.count()))
    if (len(frame.transforms), len(frame.curves)) != (7 * len(subject.bones), len(subject.curves)):
        raise ValueError("the frame does not match its subject")
    if not math.isfinite(frame.time):
        raise ValueError("a number is not finite")
    return frame
