"""Reading takes, whole or cut off, one chunk at a time."""

import json
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kinebridge.calibration.stored import FORMAT_VERSION as CALIBRATION_VERSION
from kinebridge.calibration.stored import LiveCalibration
from kinebridge.core.observations import ViewsByCamera
from kinebridge.core.pose import Extras, Pose
from kinebridge.core.timecode import Timecode
from kinebridge.core.toml_file import parse_toml
from kinebridge.inputs.devices.device import ROW
from kinebridge.inputs.view_messages import views_from_json
from kinebridge.stage.frames import RawFrame
from kinebridge.stage.recording import blocks, layout
from kinebridge.stage.recording.take_file import DAMAGE, TOO_MANY_RECORDS, Message, TakeFile, Topic
from kinebridge_retarget.errors import InputError, choices

Event = RawFrame | LiveCalibration | Pose | Extras | layout.Surroundings


class _Numbered(NamedTuple):
    number: int  # of its frame in the chunk
    topic: Topic
    event: Event | ViewsByCamera


@dataclass
class Track:
    """One performer's part of a take."""

    calibrations: list[LiveCalibration] = field(default_factory=list)
    frames: list[int] = field(default_factory=list)  # with each calibration
    sensors: tuple[str, ...] = ()
    start: float = math.nan  # s, of the first calibrated frame
    end: float = math.nan

    @property
    def main(self) -> LiveCalibration:
        return self.calibrations[int(np.argmax(self.frames))]


class RecordedTake:
    """Goes through the file once when made. `flaw` says why it ends early, if it does."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.tracks = dict[str, Track]()
        self.flaw = ""
        self.slate = ""  # with the take's number, if it has them
        self.timecode: Timecode | None = None  # the first that a source gave
        self.props: set[str] = set()  # and cameras
        for name, event in self.events(("readings", "calibration", "surroundings")):
            track = self.tracks.setdefault(name, Track())
            if isinstance(event, LiveCalibration):
                track.calibrations.append(event)
                track.frames.append(0)
            elif isinstance(event, layout.Surroundings):
                self.timecode = self.timecode or event.timecode
                self.props.update(event.props or ())
            elif isinstance(event, RawFrame):
                track.sensors = event.names
                if track.frames:
                    track.frames[-1] += 1
                    track.start = event.time if math.isnan(track.start) else track.start
                    track.end = event.time

    def performers(self, chosen: str | None = None) -> list[str]:
        """Those who were tracked, or the chosen one of them."""
        if not (tracked := [name for name, track in self.tracks.items() if sum(track.frames)]):
            raise InputError(f"{self.path}: nobody was calibrated while this take was recorded, so it has no poses")
        if not (found := [name for name in tracked if chosen is None or name.casefold() == chosen.casefold()]):
            raise InputError(f"{self.path}: {chosen!r} is not in this take. {choices(chosen or '', tracked)}")
        return found

    def events(self, kinds: Collection[str], performers: Collection[str] | None = None) -> Iterator[tuple[str, Event]]:
        """In the order in which they were recorded. Readings come with their views."""
        wanted = {*kinds, "views"} if "readings" in kinds else kinds
        times: dict[tuple[str, str], float] = {}
        views: dict[str, ViewsByCamera] = {}
        with closing(TakeFile(self.path)) as file:
            try:
                for chunk in file.chunks():
                    for _, (performer, kind, _), event in self._unpack(chunk, file.version, wanted, performers):
                        if isinstance(event, Mapping):
                            views[performer] = event
                            continue
                        if isinstance(event, RawFrame) and performer in views:
                            event = event._replace(views=views.pop(performer))
                        if not times.get((performer, kind), -1e9) <= (time := getattr(event, "time", 0.0)) < 1e9:
                            raise ValueError("time goes backwards")
                        times[performer, kind] = time
                        yield performer, event
            except EOFError:
                self.flaw = "it was not closed, as after a crash or on a full disk"
            except InputError:
                raise
            except layout.OverLimitError as error:
                self.flaw = f"it is damaged at byte {file.place:,}, where {error}"
            except DAMAGE:
                self.flaw = f"it is damaged at byte {file.place:,}"
            self.slate = file.slate

    def _unpack(
        self, chunk: list[Message], version: int, kinds: Collection[str], performers: Collection[str] | None
    ) -> list[_Numbered]:
        """The wanted events of a chunk, frame by frame. Those of one frame keep the order of their messages."""
        events: list[_Numbered] = []
        for message in chunk:
            topic = message.topic
            if topic.kind in kinds and (performers is None or topic.performer in performers):
                events += [_Numbered(number, topic, event) for number, event in self._decode(message, version)]
            if len(events) > layout.MOST_RECORDS:
                raise layout.OverLimitError(TOO_MANY_RECORDS)
        return sorted(events, key=lambda event: event.number)

    def _decode(self, message: Message, version: int) -> Sequence[tuple[int, Event | ViewsByCamera]]:
        if version > 1 and message.topic.kind == "readings":
            return blocks.unpack_readings(message.data, message.topic.sensors)
        if version > 1 and message.topic.kind == "pose":
            return blocks.unpack_poses(message.data)
        return [(message.number, self._decode_one(message.topic, message.data))]

    def _decode_one(self, topic: Topic, data: bytes) -> Event | ViewsByCamera:
        if topic.kind == "readings":
            values = np.frombuffer(data, "<f8")
            return RawFrame(float(values[0]), topic.sensors, values[1:].reshape(len(topic.sensors), ROW))
        if topic.kind == "calibration":
            return LiveCalibration.from_section(
                parse_toml(data.decode(), self.path, CALIBRATION_VERSION).section("calibration")
            )
        if topic.kind == "pose":
            return layout.unpack_pose(data)
        if topic.kind == "surroundings":
            return layout.Surroundings.unpack(data)
        if topic.kind == "views":
            return views_from_json(json.loads(data))
        extras = json.loads(data)
        bones = {name: tuple(np.array(each, float).reshape(7).tolist()) for name, each in extras["bones"].items()}
        return Extras({name: float(value) for name, value in extras["face"].items()}, bones)
