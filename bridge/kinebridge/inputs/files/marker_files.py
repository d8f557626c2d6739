"""TRC and C3D files, brought to metres with Y up."""

import itertools
import re
import struct
import warnings
from collections import Counter
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from kinebridge.core.marker_sets import landmark
from kinebridge.core.observations import MOST_SENSORS, canonical_name
from kinebridge.core.table import MOST_CELLS, Dialect, read_table
from kinebridge.core.take import Laboratory, Take
from kinebridge.inputs.files.sensor_csv import RATES, check_times
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.errors import InputError, choices
from kinebridge_retarget.segments import INDEX
from kinebridge_retarget.text import parse_number

_UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254}
_SPREADS = 0.15, 1.2  # m: the root mean square distance of a body's markers from their middle
_COMPUTED = "ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS", "REACTIONS"  # which C3D files store as points
_DAMAGE = AssertionError, ValueError, TypeError, LookupError, AttributeError, ArithmeticError, struct.error
_TO_Y_UP = {0: [[0, -1, 0], [1, 0, 0], [0, 0, 1]], 1: np.eye(3).tolist(), 2: [[1, 0, 0], [0, 0, 1], [0, -1, 0]]}


class _Trc(Dialect):
    PADS = True

    def widen(self, header: list[str]) -> list[str]:
        first = next(index for index, name in enumerate(header) if _is_time(name)) + 1
        return [*header[:first], *(f"{name}.{axis}" for name in filter(None, header[first:]) for axis in "xyz")]

    def tidy(self, line: str, separator: str) -> str:
        return "" if re.match(r"(?i)\W*x1\W", line) else line


def _is_time(name: str) -> bool:
    return name.casefold().partition(" (")[0] == "time"


def read_trc(path: Path, performer: str | None) -> Take:
    table = read_table(path, _is_time, "Time", lambda name: "." in name, _Trc())
    facts = _trc_facts(table.title)
    times = table.values[:, 0]
    labels = [name.rpartition(".")[0] for name in table.columns[1::3]]
    try:
        rate = parse_number(facts.get("datarate", ""))
    except ValueError:
        rate = np.nan
    if len(times) and np.isfinite(times).all() and RATES[0] <= rate <= RATES[1]:  # its times are rounded
        frames = np.rint((times - times[0]) * rate)
        times = times[0] + (frames if (np.diff(frames) > 0).all() else np.arange(len(times))) / rate
    check_times(path, table.lines, times)
    return _take(path, times, labels, table.values[:, 1:].reshape(len(times), -1, 3), facts.get("units", ""), performer)


def _trc_facts(title: list[str]) -> dict[str, str]:
    rows = [line for line in title if re.search(r"\w", line)]
    for keys, values in itertools.pairwise(rows):
        if separator := re.search(r'(?i)datarate"?(\W)', keys):
            cells = (
                [cell.strip('" ') for cell in row.split(separator[1]) if cell.strip('" ')] for row in (keys, values)
            )
            return {key.casefold(): value for key, value in zip(*cells, strict=False)}
    return {}


def read_c3d(path: Path, performer: str | None) -> Take:
    try:
        with path.open("rb") as file, warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            reader = _open_c3d(file, path.stat().st_size)
            count = int(reader.point_used)
            rate = float(reader.point_rate)
            stated = int(reader.frame_count)
            if not (count and RATES[0] <= rate <= RATES[1]):
                raise InputError(
                    f"{path}: {count} points at {rate:g} Hz; it needs markers at {RATES[0]:g} to {RATES[1]:g} Hz"
                )
            if 3 * count * min(stated, path.stat().st_size // (8 * count)) > MOST_CELLS:
                raise InputError(f"{path}: over the limit of {MOST_CELLS:,} coordinates")
            frames = (np.where(each[:, 3:4] < 0, np.nan, each[:, :3]) for _, each, _ in reader.read_frames(copy=False))
            points: Any = np.fromiter(frames, np.dtype((float, (count, 3))))
            labels = [
                label for key in ("LABELS", *(f"LABELS{n}" for n in range(2, 10))) for label in _texts(reader, key)
            ]
            computed = {label for key in _COMPUTED for label in _texts(reader, key)}
            unit = "".join(_texts(reader, "UNITS"))
            first = int(reader.first_frame)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from error
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{path}: not a C3D file, or its header is damaged: {error}") from error
    if not len(points):
        raise InputError(f"{path}: it holds no frame")
    held = len(points)
    points = points[: held - np.argmax(points[::-1].any(axis=(1, 2)))]  # less the zeros that pad the last block
    labels = ["" if label in computed else label for label in (labels + [""] * count)[:count]]
    notes = [f"{path} ends after {held:,} of its {stated:,} frames"] if held < stated else []
    return _take(path, (max(first - 1, 0) + np.arange(len(points))) / rate, labels, points, unit, performer, *notes)


def _open_c3d(file: BinaryIO, size: int) -> Any:
    """The library counts frames in 16 bits. Where a writer left that count at its top, the file's size tells."""
    import c3d

    plain = c3d.Reader(file)
    first, last = int(plain.first_frame), int(plain.last_frame)
    if last == 0xFFFF:
        words = 4 * int(plain.point_used) + int(plain.analog_used) * int(plain.analog_per_frame)
        stored = size - 512 * (int(plain.header.data_block) - 1)
        last = first - 1 + stored // (words * (4 if plain.point_scale < 0 else 2))
    return type("Reader", (c3d.Reader,), {"first_frame": first, "last_frame": last})(file)


def _texts(reader: Any, key: str) -> list[str]:
    parameter = reader.get(f"POINT:{key}")
    if parameter is None or not parameter.bytes:
        return []
    return [str(text).strip("\0 ") for text in np.ravel(parameter.string_array)]


def _take(
    path: Path, times: Floats, labels: list[str], points: Floats, unit: str, performer: str | None, *notes: str
) -> Take:
    points[~points.any(axis=-1) | ~np.isfinite(points).all(axis=-1)] = np.nan
    columns = _name_markers(path, labels, performer)
    said = list(notes)
    if not 0 < len(columns) <= MOST_SENSORS:
        raise InputError(f"{path}: it has {len(columns)} labelled markers, and must have 1 to {MOST_SENSORS}")
    sample = points[:: len(times) // 200 + 1, list(columns.values())]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of rows and markers that are all gaps
        sample = sample - np.nanmedian(sample, axis=1, keepdims=True)
        scale = _find_scale(float(np.nanmedian(np.linalg.norm(sample, axis=-1))), unit.casefold(), said)
        turn = _find_up(list(columns), np.nanmean(sample, axis=0))
    positions = {name: scale * points[:, column] @ turn.T for name, column in columns.items()}
    return Take(times, positions, {}, {}, str(path), "markers", tuple(said), laboratory=Laboratory(turn))


def _name_markers(path: Path, labels: list[str], performer: str | None) -> dict[str, int]:
    """Columns by name, without the subject's prefix. A label that repeats gets `_2`, `_3` and so on."""
    subjects = Counter(label.rpartition(":")[0] for label in labels if ":" in label)
    subject = next(
        (each for each, _ in subjects.most_common() if performer is None or each.casefold() == performer.casefold()), ""
    )
    if subjects and not subject:
        raise InputError(f"{path}: {performer!r} is not a subject of it. {choices(str(performer), subjects)}")
    columns: dict[str, int] = {}
    for column, (prefix, _, label) in enumerate(label.rpartition(":") for label in labels):
        if label and not label.startswith("*") and prefix in ("", subject):
            names = itertools.chain(
                [canonical_name(label)], (f"{canonical_name(label)}_{n}" for n in itertools.count(2))
            )
            columns[next(name for name in names if name not in columns)] = column
    return columns


def _find_scale(spread: float, unit: str, notes: list[str]) -> float:
    fitting = [name for name, scale in _UNITS.items() if _SPREADS[0] < spread * scale < _SPREADS[1]]
    if unit in fitting or not fitting:
        return _UNITS.get(unit, 1.0)
    stated = f", not in {unit}" if unit else ""
    notes.append(f"The markers were taken to be in {fitting[0]}, by the body's size{stated}")
    return _UNITS[fitting[0]]


def _find_up(names: list[str], places: Floats) -> Floats:
    """The axis along which the trunk is over the legs, or else along which the markers spread most.

    That is only a first guess, which calibration checks against gravity's evidence.
    """
    segments = np.array([found.segment if (found := landmark(name)) else -1 for name in names])
    rise = np.nanmean(places[(segments >= 0) & (segments <= INDEX["head"])], axis=0) - np.nanmean(
        places[segments >= INDEX["left_thigh"]], axis=0
    )
    rise = rise if np.isfinite(rise).all() else np.nan_to_num(np.nanstd(places, axis=0))
    axis = int(np.argmax(np.abs(rise)))
    return np.diag([1, -1, -1] if rise[axis] < 0 else [1, 1, 1]) @ np.array(_TO_Y_UP[axis], float)
