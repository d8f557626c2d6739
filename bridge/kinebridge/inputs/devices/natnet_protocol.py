"""OptiTrack's NatNet messages, versions 2.9 to 4.x. Everything is little-endian."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

CONNECT, SERVER_INFO, ASK_DEFINITIONS, DEFINITIONS, FRAME, KEEP_ALIVE = 0, 1, 4, 5, 7, 10
Version = tuple[int, int]
_SIZED = 4, 1  # from this version on, every section and definition states its size
_TAIL = 54  # bytes, from 4.1


class ServerInfo(NamedTuple):
    name: str
    version: Version
    data_port: int
    group: str | None  # if it sends by multicast


class RigidBody(NamedTuple):
    id: int
    position: tuple[float, ...]
    rotation: tuple[float, ...]  # w x y z
    tracked: bool


class Marker(NamedTuple):
    model: int  # 0 if unlabelled
    number: int  # from 1
    position: tuple[float, ...]
    measured: bool  # seen, not filled in by the model


class Frame(NamedTuple):
    number: int
    time: float  # s
    bodies: list[RigidBody]
    skeletons: dict[int, list[RigidBody]]
    markers: list[Marker]
    models_changed: bool
    timecode: bytes  # hours, minutes, seconds and frames; zeros if Motive has no timecode


class Bone(NamedTuple):
    name: str
    parent: int
    offset: tuple[float, ...]


@dataclass
class Definitions:
    marker_sets: dict[str, list[str]] = field(default_factory=dict)
    bodies: dict[int, Bone] = field(default_factory=dict)
    skeletons: dict[int, tuple[str, dict[int, Bone]]] = field(default_factory=dict)


class _Cursor:
    """A message's payload, and how far it has been read."""

    def __init__(self, payload: bytes, version: Version) -> None:
        self.payload = payload
        self.version = version
        self.at = 0

    def take(self, layout: str) -> tuple[Any, ...]:
        values = struct.unpack_from("<" + layout, self.payload, self.at)
        self.at += struct.calcsize("<" + layout)
        return values

    def count(self) -> int:
        if not 0 <= (count := self.take("i")[0]) <= len(self.payload) - self.at:
            raise ValueError("it counts more items than it holds")
        return count

    def skip_list(self, item_size: int) -> int:
        count = self.count()
        self.at += count * item_size
        return count

    def text(self) -> str:
        start = self.at
        self.at = self.payload.find(0, self.at) + 1
        if not self.at:
            raise ValueError("it is cut short")
        return self.payload[start : self.at - 1].decode(errors="replace")

    def section(self) -> Iterator[int]:
        """Once for each item. A stated size steps over whatever a newer version adds."""
        count = self.count()
        size = self.count() if self.version >= _SIZED else None
        start = self.at
        yield from range(count)
        self.at = self.at if size is None else start + size


def message(kind: int, payload: bytes = b"") -> bytes:
    return struct.pack("<HH", kind, len(payload)) + payload


def split(datagram: bytes) -> tuple[int, bytes]:
    kind, size = struct.unpack_from("<HH", datagram)
    if size > len(datagram) - 4:
        raise ValueError("it is cut short, or not NatNet")
    return kind, datagram[4:]


def read_server_info(payload: bytes) -> ServerInfo:
    name, major, minor = struct.unpack_from("<256s4xBB2x", payload)
    if (major, minor) < (2, 9):
        raise ValueError(f"NatNet {major}.{minor} is too old; 2.9 and later are read")
    port, multicast, *group = struct.unpack_from("<HB4B", payload, 272) if major >= 3 else (1511, False)
    address = ".".join(map(str, group)) if multicast else None
    return ServerInfo(name.partition(b"\0")[0].decode(errors="replace"), (major, minor), port, address)


def read_frame(payload: bytes, version: Version) -> Frame:
    cursor = _Cursor(payload, version)
    (number,) = cursor.take("i")
    for _ in cursor.section():  # marker sets and legacy markers, which the labelled markers repeat
        cursor.text()
        cursor.skip_list(12)
    for _ in cursor.section():
        cursor.at += 12
    bodies = [_read_body(cursor) for _ in cursor.section()]
    skeletons = {cursor.take("i")[0]: [_read_body(cursor) for _ in range(cursor.count())] for _ in cursor.section()}
    for _ in cursor.section() if version >= _SIZED else ():  # assets
        pass
    markers = [_read_marker(cursor) for _ in cursor.section()]
    if version >= _SIZED:
        cursor.at = max(len(payload) - _TAIL, cursor.at)
    else:
        for _ in range(2 if version >= (2, 11) else 1):  # force plates, then other devices
            for _ in cursor.section():
                cursor.at += 4
                for _ in range(cursor.count()):
                    cursor.skip_list(4)
    timecode, time = cursor.take("4s4xd" if version >= (3, 0) else "4x4s4xd")
    return Frame(number, time, bodies, skeletons, markers, bool(payload[-6] & 2), timecode[::-1])


def _read_body(cursor: _Cursor) -> RigidBody:
    number, *position, x, y, z, w = cursor.take("i7f")
    if cursor.version < (3, 0):
        cursor.skip_list(20)
    return RigidBody(number, tuple(position), (w, x, y, z), bool(cursor.take("4xH")[0] & 1))


def _read_marker(cursor: _Cursor) -> Marker:
    number, model, *position, flags = cursor.take("HH3f4xH4x" if cursor.version >= (3, 0) else "HH3f4xH")
    return Marker(model, number, tuple(position), flags & 6 == 2)


def read_definitions(payload: bytes, version: Version) -> Definitions:
    cursor = _Cursor(payload, version)
    found = Definitions()
    for _ in range(cursor.count()):
        (kind,) = cursor.take("i")
        size = cursor.count() if version >= _SIZED else None
        start = cursor.at
        if kind == 0:
            name = cursor.text()
            found.marker_sets[name] = [cursor.text() for _ in range(cursor.count())]
        elif kind == 1:
            found.bodies.update([_read_bone(cursor)])
        elif kind == 2:
            name = cursor.text()
            (number,) = cursor.take("i")
            found.skeletons[number] = name, dict(_read_bone(cursor) for _ in range(cursor.count()))
        elif size is None:  # plates, devices and cameras come last, and are not used
            break
        cursor.at = cursor.at if size is None else start + size
    return found


def _read_bone(cursor: _Cursor) -> tuple[int, Bone]:
    name = cursor.text()
    number, parent, *offset = cursor.take("ii3f16x" if cursor.version >= (4, 2) else "ii3f")
    markers = cursor.skip_list(16) if cursor.version >= (3, 0) else 0
    for _ in range(markers if cursor.version >= (4, 0) else 0):
        cursor.text()
    return number, Bone(name, parent, tuple(offset))
