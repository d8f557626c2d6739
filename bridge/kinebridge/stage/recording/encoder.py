"""Live frames as the messages and chunks of an MCAP file (docs/takes.md)."""

import json
import sys
import time
from collections import defaultdict
from typing import BinaryIO, NamedTuple

from mcap.writer import IndexType, Writer

from kinebridge import __version__
from kinebridge.calibration.stored import FORMAT_VERSION as CALIBRATION_VERSION
from kinebridge.calibration.stored import LiveCalibration
from kinebridge.core.pose import Extras, Pose
from kinebridge.inputs.view_messages import views_as_json
from kinebridge.stage.frames import RawFrame
from kinebridge.stage.recording import blocks, layout

_FULL_CHUNK = layout.LARGEST_RECORD // 8  # bytes, which leaves room for the frame that fills it, and for the poses


class Entry(NamedTuple):
    """All that is recorded of one frame."""

    performer: str
    frame: RawFrame
    calibration: LiveCalibration | None  # if a new one holds from this frame on
    pose: Pose | None


class TakeEncoder:
    """Owns one file's MCAP writer and channels, and the frames of the chunk that is being filled.

    A chunk holds all of each of its frames, so a file that was cut off is whole up to its last chunk.
    """

    def __init__(self, file: BinaryIO, slate: str, number: int, pause: blocks.Pause) -> None:
        self._pause = pause
        self._writer = Writer(file, chunk_size=sys.maxsize, index_types=IndexType.METADATA)  # `end_chunk` ends them
        self._writer.start(layout.PROFILE, f"{layout.PROFILE} {__version__}")
        metadata = {"version": str(layout.FORMAT_VERSION), "slate": slate, "take": str(number)}
        self._writer.add_metadata(layout.PROFILE, metadata)
        self._channels: dict[tuple[str, str, tuple[str, ...]], int] = {}
        self._extras: dict[str, Extras] = {}  # the last that were written, by performer
        self._surrounded = set[str]()  # performers whose last pose had props or a timecode
        self._began = time.time_ns()  # since 1970
        self._first_time: float | None = None  # s
        self._entries = list[Entry]()
        self._size = 0  # bytes of the chunk so far, roughly

    def add(self, entry: Entry) -> None:
        """What only some frames have is written at once. Readings and poses wait for the end of the chunk."""
        if self._first_time is None:
            self._first_time = entry.frame.time
        number = len(self._entries)
        self._entries.append(entry)
        self._size += 2 * entry.frame.readings.nbytes
        if entry.calibration:
            text = f"version = {CALIBRATION_VERSION}\n{entry.calibration.to_text()}"
            self._write(number, "calibration", text.encode())
        if entry.pose:
            self._add_extras(number, entry.performer, entry.pose.extras)
            self._add_surroundings(number, entry.performer, entry.pose)
        if entry.frame.views:
            self._write(number, "views", json.dumps(views_as_json(entry.frame.views)).encode())
        self._pause()
        if len(self._entries) == layout.MOST_FRAMES or self._size > _FULL_CHUNK:
            self.end_chunk()

    def end_chunk(self) -> None:
        """Compress the frames that were added since the last, and hand them to the file."""
        frames = defaultdict[tuple[str, tuple[str, ...]], dict[int, RawFrame]](dict)  # by their numbers
        poses = defaultdict[str, dict[int, Pose]](dict)
        for number, (performer, frame, _, pose) in enumerate(self._entries):
            frames[performer, frame.names][number] = frame
            if pose:
                poses[performer][number] = pose
        for (_, sensors), run in frames.items():
            self._write(min(run), "readings", blocks.pack_readings(list(run), list(run.values()), self._pause), sensors)
        for own in poses.values():
            self._write(min(own), "pose", blocks.pack_poses(list(own), list(own.values()), self._pause))
        self._writer.flush()  # type: ignore[no-untyped-call]
        self._pause()
        self._entries = []
        self._size = 0

    def finish(self) -> None:
        self.end_chunk()
        self._writer.finish()  # type: ignore[no-untyped-call]

    def _add_extras(self, number: int, performer: str, extras: Extras | None) -> None:
        if extras and extras is not self._extras.get(performer):
            self._extras[performer] = extras
            self._write(number, "extras", json.dumps(extras._asdict()).encode())

    def _add_surroundings(self, number: int, performer: str, pose: Pose) -> None:
        """With each frame that has any, and with the first that has none again."""
        if pose.props or pose.timecode:
            self._surrounded.add(performer)
        elif performer in self._surrounded:
            self._surrounded.remove(performer)
        else:
            return
        self._write(number, "surroundings", layout.Surroundings(pose.props, pose.timecode).pack())

    def _write(self, number: int, kind: str, data: bytes, sensors: tuple[str, ...] = ()) -> None:
        """A message of the chunk's frame of that number, or a block that begins with it."""
        self._pause()
        entry = self._entries[number]
        key = entry.performer, kind, sensors
        if key not in self._channels:
            self._channels[key] = self._add_channel(*key)
        stamp = self._began + round(1e9 * (entry.frame.time - (self._first_time or 0.0)))
        self._writer.add_message(self._channels[key], stamp, data, stamp, number)
        self._size += len(data)
        self._pause()

    def _add_channel(self, performer: str, kind: str, sensors: tuple[str, ...]) -> int:
        metadata = {"performer": performer, "kind": kind}
        if kind == "readings":
            metadata |= blocks.READINGS_METADATA | {"sensors": json.dumps(sensors)}
        elif kind == "pose":
            metadata |= blocks.POSE_METADATA
        topic = f"/{performer}/{kind}"
        return self._writer.register_channel(topic, layout.ENCODINGS[kind], schema_id=0, metadata=metadata)
