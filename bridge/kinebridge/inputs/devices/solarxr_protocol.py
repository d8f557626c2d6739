"""The SolarXR messages that a client of the SlimeVR server needs. They are FlatBuffers, whose fields go by number."""

import struct
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import flatbuffers  # type: ignore[import-untyped]

from kinebridge.inputs.devices.channel import Values

MOST_ITEMS = 256  # in one list, and trackers in one message
YAW_RESET, FULL_RESET, MOUNTING_RESET = range(3)
_START_FEED, _FEED_UPDATE = 2, 3  # kinds of data feed message
_RESET_RESPONSE = 4  # a kind of RPC message
_FINISHED = 1  # a reset's status
_NEWER = b"SXMB", b"SXSH"  # the identifiers of the protocol's next generation, whose fields differ
_BYTE = struct.Struct("<B")
_VECTOR = struct.Struct("<3f")
_QUATERNION = struct.Struct("<4f")


class Tracker(NamedTuple):
    board: str  # its hardware's identifier, such as a MAC address
    sensor: int  # on that board
    name: str  # as the server shows it, if it is not an IMU
    status: int
    body_part: int
    is_imu: bool
    is_headset: bool
    battery: float | None  # 0 to 1
    rotation: Values | None  # w x y z, before any of the server's resets. Y is up and −Z forward
    position: Values | None  # m


class Bundle(NamedTuple):
    trackers: list[Tracker] | None  # None if it has no update of the feed
    resets: list[int]  # the kinds of those that have just finished


class _Table:
    """One table's fields by their number in the schema. An absent one reads as zero, empty or None."""

    __slots__ = "_data", "_table"

    def __init__(self, data: bytes, start: int) -> None:
        self._data = data
        self._table = flatbuffers.Table(data, start)

    def _offset(self, field: int) -> int:
        return self._table.Offset(4 + 2 * field)

    def unpack(self, field: int, layout: struct.Struct) -> tuple[Any, ...] | None:
        offset = self._offset(field)
        return layout.unpack_from(self._data, self._table.Pos + offset) if offset else None

    def byte(self, field: int) -> int:
        return (self.unpack(field, _BYTE) or (0,))[0]

    def text(self, field: int) -> str:
        offset = self._offset(field)
        return self._table.String(self._table.Pos + offset).decode(errors="replace") if offset else ""

    def table(self, field: int) -> "_Table | None":
        offset = self._offset(field)
        return _Table(self._data, self._table.Indirect(self._table.Pos + offset)) if offset else None

    def tables(self, field: int) -> Iterator["_Table"]:
        offset = self._offset(field)
        if not offset:
            return
        count = self._table.VectorLen(offset)
        if count > MOST_ITEMS:
            raise ValueError(f"it has a list of over {MOST_ITEMS} items")
        first = self._table.Vector(offset)
        for item in range(count):
            start = self._table.Indirect(first + 4 * item)
            if start != len(self._data):  # where the server points for a board that has no tracker yet
                yield _Table(self._data, start)


def feed_request(interval: int, with_positions: bool) -> bytes:
    """Asks for the devices' trackers, whenever more than `interval` ms have passed. Computed ones are a feed apart."""
    builder = flatbuffers.Builder(128)
    builder.StartObject(4)  # TrackerDataMask: info, status, rotation and position
    for field, is_wanted in enumerate((True, True, True, with_positions)):
        builder.PrependBoolSlot(field, is_wanted, False)
    tracker_mask = builder.EndObject()
    device_mask = _build(builder, {0: tracker_mask}, {1: True})  # DeviceDataMask
    builder.StartObject(2)  # DataFeedConfig
    builder.PrependUint16Slot(0, interval, 0)
    builder.PrependUOffsetTRelativeSlot(1, device_mask, 0)
    config = builder.EndObject()
    start = _build(builder, {0: _list_of(builder, config)}, {})  # StartDataFeed
    header = _build(builder, {1: start}, {0: _START_FEED})  # DataFeedMessageHeader
    builder.Finish(_build(builder, {0: _list_of(builder, header)}, {}))  # MessageBundle
    return bytes(builder.Output())


def _build(builder: Any, tables: Mapping[int, int], small_numbers: Mapping[int, int]) -> int:
    builder.StartObject(len(tables) + len(small_numbers))
    for field, table in tables.items():
        builder.PrependUOffsetTRelativeSlot(field, table, 0)
    for field, number in small_numbers.items():
        builder.PrependUint8Slot(field, int(number), 0)
    return builder.EndObject()


def _list_of(builder: Any, table: int) -> int:
    builder.StartVector(4, 1, 4)
    builder.PrependUOffsetTRelative(table)
    return builder.EndVector()


def read_bundle(data: bytes) -> Bundle:
    if data[4:8] in _NEWER:
        raise ValueError("this SlimeVR server speaks a newer SolarXR. Quit it, and use slimevr://")
    bundle = _Table(data, struct.unpack_from("<I", data)[0])
    updates = [header.table(1) for header in bundle.tables(0) if header.byte(0) == _FEED_UPDATE]
    responses = [header.table(2) for header in bundle.tables(1) if header.byte(1) == _RESET_RESPONSE]
    resets = [response.byte(0) for response in responses if response and response.byte(1) == _FINISHED]
    newest = updates[-1] if updates else None
    return Bundle(_read_update(newest) if newest else None, resets)


def _read_update(update: _Table) -> list[Tracker]:
    trackers = []
    for device in update.tables(0):
        hardware = device.table(2)
        status = device.table(3)
        board = hardware.text(10) if hardware else ""
        percent = status.unpack(6, _BYTE) if status else None
        battery = percent[0] / 100 if percent and percent[0] <= 100 else None
        trackers += [_read_tracker(each, board, battery) for each in device.tables(4)]
        if len(trackers) > MOST_ITEMS:
            raise ValueError(f"it has over {MOST_ITEMS} trackers")
    return trackers


def _read_tracker(tracker: _Table, board: str, battery: float | None) -> Tracker:
    identity = tracker.table(0)
    info = tracker.table(1)
    if not identity or not info:
        raise ValueError("it has a tracker without a description")
    is_imu = bool(info.byte(6))
    xyzw = tracker.unpack(3, _QUATERNION)
    return Tracker(
        board=board,
        sensor=identity.byte(1),
        name="" if is_imu else info.text(7),
        status=tracker.byte(2),
        body_part=info.byte(1),
        is_imu=is_imu,
        is_headset=not is_imu and bool(info.byte(11)),
        battery=battery,
        rotation=(xyzw[3], *xyzw[:3]) if xyzw else None,
        position=None if is_imu else tracker.unpack(4, _VECTOR),
    )
