"""Folders of OpenPose JSON files, one for each camera (docs/cameras.md, docs/detectors.md)."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np

from kinebridge.core.camera import MOST_CAMERAS
from kinebridge.core.observations import View
from kinebridge.core.take import Take, listed_rows
from kinebridge.inputs.files.camera_takes import joined
from kinebridge.inputs.files.view_json import details_of, parse_view
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.text import read_lines

MOST_FRAMES = 2_000_000
_USUAL_RATE = 60.0  # frames a second
_LARGEST_FILE = 4 << 20  # characters
_LATEST = 1e10  # s, which allows for the seconds since 1970
_KEYS = "pose_keypoints_2d", "pose_keypoints", "keypoints"
_OWN_KEY = "kinebridge"  # under which is all that OpenPose does not write


class _Frame(NamedTuple):
    path: Path
    view: View
    time: float | None  # s


_Frames = Mapping[int, _Frame]  # one camera's, by number and in that order


def holds_keypoints(folder: Path) -> bool:
    return any(_is_frame(path) for each in (folder, *_subfolders(folder)) for path in each.iterdir())


def read_keypoints(folder: Path, rate: float | None = None) -> Take:
    """The folder holds one camera's files, or a folder for each camera.

    The number in a file's name is its frame, so frames without detections may be left out. Without a `rate`, the times
    are the files' own if they all hold one.
    """
    files = {each.name: _numbered(each) for each in _subfolders(folder)}
    if not any(files.values()):
        files = {folder.resolve().name: _numbered(folder)}
    if not any(files.values()):
        raise InputError(f"{folder}: it holds no keypoint files")
    if len(files) > MOST_CAMERAS:
        raise InputError(f"{folder}: over the limit of {MOST_CAMERAS} cameras")
    notes = [f"{name} has no keypoint files, so it was left out" for name in files if not files[name]]
    counts: dict[int, Path] = {}
    cameras = {
        name: {number: _read_frame(paths[number], counts) for number in sorted(paths)}
        for name, paths in files.items()
        if paths
    }
    if rate or any(frame.time is None for frames in cameras.values() for frame in frames.values()):
        take = _by_number(cameras, rate or _USUAL_RATE, folder)
    else:
        take = joined([_by_time(name, frames) for name, frames in cameras.items()])
    return replace(take, source=str(folder), notes=(*notes, *take.notes))


def write_frame(file: TextIO, view: View | Floats, time: float | None = None) -> None:
    """Of a whole view, or of its people alone. `time` is the picture's, in seconds."""
    view = view if isinstance(view, View) else View(view)
    rows = [{"person_id": [-1], _KEYS[0]: person.round(3).ravel().tolist()} for person in view.people]
    frame: dict[str, Any] = {"version": 1.3, "people": rows}
    own = details_of(view)
    if time is not None:
        own["time"] = round(time, 6)
    if own:
        frame[_OWN_KEY] = own
    json.dump(frame, file)


def _by_number(cameras: Mapping[str, _Frames], rate: float, folder: Path) -> Take:
    spans = {name: (min(frames), max(frames)) for name, frames in cameras.items()}
    first = min(span[0] for span in spans.values())
    last = max(span[1] for span in spans.values())
    if last - first >= MOST_FRAMES:
        raise InputError(
            f"{folder}: its files are numbered from {first} to {last}, over the limit of {MOST_FRAMES:,} frames"
        )
    usual = max(spans.values(), key=list(spans.values()).count)
    notes = tuple(
        f"{name} has frames {span[0]} to {span[1]}, and the others {usual[0]} to {usual[1]}."
        " Frames of the same number are taken to be of the same moment"
        for name, span in spans.items()
        if span != usual
    )
    views = {
        name: listed_rows(last - first + 1, {number - first: frame.view for number, frame in frames.items()})
        for name, frames in cameras.items()
    }
    return Take(np.arange(last - first + 1) / rate, {}, {}, notes=notes, views=views)


def _by_time(name: str, frames: _Frames) -> Take:
    times = np.array([frame.time for frame in frames.values()], float)
    for (before, frame), step in zip(pairwise(frames.values()), np.diff(times), strict=True):
        if step <= 0:
            raise InputError(
                f"{frame.path}: its time, {frame.time} s, is not after that of {before.path.name}."
                " To go by the files' numbers instead, give --fps"
            )
    views = listed_rows(len(frames), {row: frame.view for row, frame in enumerate(frames.values())})
    return Take(times, {}, {}, views={name: views}, has_own_times=True)


def _subfolders(folder: Path) -> list[Path]:
    """But for hidden ones, and those that hold other things, as the pictures that Pose2Sim saves."""
    visible = (each for each in sorted(folder.iterdir()) if each.is_dir() and not each.name.startswith((".", "__")))
    return [each for each in visible if any(map(_is_frame, each.iterdir())) or not any(each.iterdir())]


def _is_frame(path: Path) -> bool:
    return path.suffix.lower() == ".json" and not path.name.startswith(".") and bool(re.search(r"\d", path.stem))


def _numbered(folder: Path) -> dict[int, Path]:
    files: dict[int, Path] = {}
    for path in filter(_is_frame, sorted(folder.iterdir())):
        if (other := files.setdefault(int(re.findall(r"\d+", path.stem)[-1]), path)) != path:
            raise InputError(f"{path}: it has the same frame number as {other.name}. Keep one take in a folder")
    return files


def _read_frame(path: Path, counts: dict[int, Path]) -> _Frame:
    """`counts` gathers the first file with each number of points."""
    text = "\n".join(line for _, line in read_lines(path, _LARGEST_FILE)).replace("\xa0", " ")
    try:
        view, time = _parse_frame(json.loads(text.strip() or "[]"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not a file of OpenPose keypoints: {error}") from error
    found = view.people
    if len(found) and counts.setdefault(found.shape[1], path) and len(counts) > 1:
        count, other = next(iter(counts.items()))
        raise InputError(f"{path}: it has {found.shape[1]} keypoints to a person, but {other} has {count}")
    return _Frame(path, view, time)


def _parse_frame(content: Any) -> tuple[View, float | None]:
    frame = _any_case(content) if isinstance(content, dict) else {"people": content}
    listed = frame.get("people")
    people = (
        [_any_case(each) if isinstance(each, dict) else {} for each in listed] if isinstance(listed, list) else [{}]
    )
    if not all(each.keys() & _KEYS for each in people):
        raise ValueError(f'it has no list of "people" with "{_KEYS[0]}"')
    if not isinstance(frame.get(_OWN_KEY, {}), dict):
        raise ValueError(f'"{_OWN_KEY}" must be an object')
    own = _any_case(frame.get(_OWN_KEY, {}))
    time = own.get("time")
    if time is not None and not (type(time) in (int, float) and abs(time) < _LATEST):
        raise ValueError('"time" must be a number of seconds')
    return parse_view((next(each[key] for key in _KEYS if key in each) for each in people), own), time


def _any_case(entries: dict[str, Any]) -> dict[str, Any]:
    return {key.casefold(): value for key, value in entries.items()}
