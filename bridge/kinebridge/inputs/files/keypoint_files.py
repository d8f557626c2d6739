"""A folder with one folder of OpenPose JSON files for each camera (docs/cameras.md)."""

import json
import re
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from kinebridge.core.camera import MOST_CAMERAS
from kinebridge.core.keypoints import COUNTS
from kinebridge.core.observations import View
from kinebridge.core.take import Take, listed_rows
from kinebridge_kernels.jit import Floats
from kinebridge_kernels.vision.views import MOST_PEOPLE
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.text import read_lines

MOST_FRAMES = 2_000_000
_LARGEST_FILE = 4 << 20  # characters
_FARTHEST = 1e6  # pixels
_KEYS = "pose_keypoints_2d", "pose_keypoints", "keypoints"
_WHOLE_BODY = {133: 17, 136: 26}  # these begin with the points of COCO-17 and HALPE-26


def holds_keypoints(folder: Path) -> bool:
    return any(_is_frame(path) for each in (folder, *_subfolders(folder)) for path in each.iterdir())


def read_keypoints(folder: Path, rate: float) -> Take:
    """The number in a file's name is its frame, so frames without detections may be left out."""
    files = {each.name: _numbered(each) for each in _subfolders(folder)}
    if not any(files.values()):
        raise InputError(
            f"{folder}: these are the keypoints of one camera. Give the folder that holds one like it for each"
        )
    if len(files) > MOST_CAMERAS:
        raise InputError(f"{folder}: over the limit of {MOST_CAMERAS} cameras")
    notes = [f"{name} has no keypoint files, so it was left out" for name in files if not files[name]]
    spans = {name: (min(each), max(each)) for name, each in files.items() if each}
    first = min(span[0] for span in spans.values())
    last = max(span[1] for span in spans.values())
    if last - first >= MOST_FRAMES:
        raise InputError(
            f"{folder}: its files are numbered from {first} to {last}, over the limit of {MOST_FRAMES:,} frames"
        )
    usual = max(spans.values(), key=list(spans.values()).count)
    notes += [
        f"{name} has frames {span[0]} to {span[1]}, and the others {usual[0]} to {usual[1]}."
        " Frames of the same number are taken to be of the same moment"
        for name, span in spans.items()
        if span != usual
    ]
    counts: dict[int, Path] = {}
    views = {
        name: listed_rows(
            last - first + 1, {n - first: View(_read_frame(path, counts)) for n, path in files[name].items()}
        )
        for name in spans
    }
    return Take(np.arange(last - first + 1) / rate, {}, {}, source=str(folder), notes=tuple(notes), views=views)


def write_frame(file: TextIO, people: Floats) -> None:
    rows = [{"person_id": [-1], _KEYS[0]: person.round(3).ravel().tolist()} for person in people]
    json.dump({"version": 1.3, "people": rows}, file)


def parse_people(people: Any) -> Floats:
    """(people, points, 3) from lists of x, y and confidence, flat or not. Raises ValueError."""
    try:
        rows = [row for person in people if len(row := np.array(person, float).ravel())]
    except (TypeError, ValueError, OverflowError):
        raise ValueError("its keypoints are not lists of numbers") from None
    for row in rows:
        if len(row) % 3 or _WHOLE_BODY.get(len(row) // 3, len(row) // 3) not in COUNTS or len(row) != len(rows[0]):
            raise ValueError(
                f"a person has {len(row)} numbers, not x, y and confidence for {' or '.join(map(str, COUNTS))} points"
            )
    if not rows:
        return np.zeros((0, 0, 3))
    found = np.reshape(rows, (len(rows), -1, 3))
    found = np.where((np.abs(found) < _FARTHEST).all(axis=2, keepdims=True), found, 0.0)
    found = found[:, : _WHOLE_BODY.get(found.shape[1])]
    return found[np.argsort(-found[..., 2].sum(axis=1))[:MOST_PEOPLE]] if len(found) > MOST_PEOPLE else found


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


def _read_frame(path: Path, counts: dict[int, Path]) -> Floats:
    """`counts` gathers the first file with each number of points."""
    text = "\n".join(line for _, line in read_lines(path, _LARGEST_FILE)).replace("\xa0", " ")
    try:
        frame = json.loads(
            text.strip() or "[]", object_hook=lambda entries: {k.casefold(): v for k, v in entries.items()}
        )
        people = frame.get("people") if isinstance(frame, dict) else frame
        if not (isinstance(people, list) and all(isinstance(each, dict) and each.keys() & _KEYS for each in people)):
            raise ValueError(f'it has no list of "people" with "{_KEYS[0]}"')
        found = parse_people(next(each[key] for key in _KEYS if key in each) for each in people)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not a file of OpenPose keypoints: {error}") from error
    if len(found) and counts.setdefault(found.shape[1], path) and len(counts) > 1:
        count, other = next(iter(counts.items()))
        raise InputError(f"{path}: it has {found.shape[1]} keypoints to a person, but {other} has {count}")
    return found
