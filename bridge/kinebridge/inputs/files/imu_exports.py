"""Xsens MT Manager and DOT exports, one file for each sensor, and OpenSim's orientation files. All are Z up."""

import itertools
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy

from kinebridge.core.observations import MOST_SENSORS, canonical_name
from kinebridge.core.table import LARGEST_FILE, Dialect, Heading, Table, read_table
from kinebridge.core.take import Take
from kinebridge.inputs.files.sensor_csv import check_times
from kinebridge_kernels.dynamics.model import GRAVITY
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.text import parse_number, read_lines

_Z_TO_Y_UP = quat.exp(-np.pi / 2 * quat.LEFT)
_USUAL_RATE = 100.0  # Hz
_LONGEST_GAP = 0.1  # s that is interpolated over
_WANTED = re.compile(r"sampletimefine|quat|euler|roll|pitch|yaw|mat\[|(free)?acc[xyz]$")
_MAPPING = re.compile(r'<ExperimentalSensor name="_?([^"]+)">.*?<name_in_model>([^<]+)<', re.DOTALL)


class _Export(NamedTuple):
    times: Floats  # s on a clock that wraps
    wrap: float  # s
    orientations: Floats
    accelerations: Floats | None
    note: str


class _Quaternions(Dialect):
    def widen(self, heading: Heading) -> list[str]:
        time, *sensors = heading.cells
        return [time, *(f"{name}.{part}" for name in filter(None, sensors) for part in "wxyz")]

    def tidy(self, line: str, separator: str) -> str:
        return line.replace('"', "").replace(",", separator)


def read_orientation_sto(path: Path) -> Take:
    table = read_table(path, lambda name: name.casefold() == "time", "time", bool, _Quaternions())
    check_times(path, table.lines, times := table.values[:, 0])
    tracks = quat.multiply(_Z_TO_Y_UP, table.values[:, 1:].reshape(len(times), -1, 4))
    orientations = {canonical_name(name[:-2]): tracks[:, i] for i, name in enumerate(table.columns[1::4])}
    return Take(times, {}, orientations, {}, str(path), "imus")


def read_imu_folder(folder: Path, fps: float | None = None) -> Take:
    """Or one file of it. The take lasts while all sensors record. `fps` is for files that state no rate or times."""
    files = [folder] if folder.is_file() else sorted(filter(_is_export, folder.iterdir()))
    if not 0 < len(files) <= MOST_SENSORS:
        raise InputError(
            f"{folder}: it holds {len(files)} Xsens MT Manager or DOT exports, and must hold 1 to {MOST_SENSORS}"
        )
    settings = "".join(line for file in folder.glob("*.xml") for _, line in read_lines(file, 1 << 24))
    aliases = {canonical_name(key): value for key, value in _MAPPING.findall(settings)}
    exports = dict[str, _Export]()
    for file in files:
        device = re.search(r"(?i)_([0-9a-f]{8})$", file.stem)
        name = canonical_name(device[1] if device else re.sub(r"(_[0-9A-Fa-f]{12})?_\d{8}_\d{6}.*", "", file.stem))
        if (name := canonical_name(aliases.get(name, name))) in exports:
            raise InputError(f"{file}: a second file of the sensor {name}. Keep one trial in a folder")
        exports[name] = _read_export(file, fps)

    start = next(iter(exports.values())).times[0]
    clocks = {
        n: each.times - start - each.wrap * np.rint((each.times[0] - start) / each.wrap) for n, each in exports.items()
    }
    first = max(each[0] for each in clocks.values())
    last = min(each[-1] for each in clocks.values())
    if last <= first:
        raise InputError(
            f"{folder}: its sensors share no stretch of time. They are of different trials, or were not synchronised"
        )
    step = min(float(np.median(np.diff(each))) for each in clocks.values())
    if not step > 1e-4 or (last - first) / step > 100 * max(map(len, clocks.values())):
        raise InputError(f"{folder}: its sensors' clocks jump, or stand still")
    times = first + step * np.arange(int((last - first) / step + 0.5) + 1)
    take = Take(times - first, {}, {}, {}, str(folder), "imus", tuple({each.note for each in exports.values()} - {""}))
    for name, export in exports.items():
        take.orientations[name] = quat.multiply(_Z_TO_Y_UP, _resampled(clocks[name], export.orientations, times))
        if export.accelerations is not None:
            take.accelerations[name] = _resampled(clocks[name], export.accelerations, times)
    return take


def _is_export(path: Path) -> bool:
    if path.suffix.lower() not in (".txt", ".csv") or path.name.startswith("."):
        return False
    return any("packetcounter" in _plain(line) for _, line in itertools.islice(read_lines(path, LARGEST_FILE), 100))


def _plain(name: str) -> str:
    """`Quat_W`, `Quat W` and `quat_w (1)` are one column."""
    return re.sub(r"\([^()]*\)|[\s_]", "", name.casefold())


def _read_export(path: Path, fps: float | None) -> _Export:
    table = read_table(
        path, lambda name: _plain(name) == "packetcounter", "PacketCounter", lambda n: bool(_WANTED.match(_plain(n)))
    )
    columns = dict(zip(map(_plain, table.columns), table.values.T, strict=True))

    def gather(*names: str) -> Floats | None:
        return np.column_stack([columns[name] for name in names]) if columns.keys() >= set(names) else None

    if (orientations := _orientations(gather)) is None:
        raise InputError(f"{path}: this Xsens export has no orientation. Export it with quaternions")
    felt, free = (gather(*(f"{kind}{axis}" for axis in "xyz")) for kind in ("acc", "freeacc"))
    if felt is None and free is not None:
        felt = quat.rotate(quat.inverse(orientations), free + GRAVITY * quat.FORWARD)
    times, wrap, note = _clock(table, columns, fps, is_dot="quatw" in columns or "eulerx" in columns)
    rows = np.flatnonzero(times > np.fmax.accumulate(np.r_[-np.inf, times[:-1]]))
    if len(rows) < 2:
        raise InputError(f"{path}: fewer than two rows of data under the header")
    return _Export(times[rows], wrap, orientations[rows], None if felt is None else felt[rows], note)


def _orientations(gather: Callable[..., Floats | None]) -> Floats | None:
    for names in (("quatq0", "quatq1", "quatq2", "quatq3"), ("quatw", "quatx", "quaty", "quatz")):
        if (turns := gather(*names)) is not None:
            return np.where(turns.any(axis=1, keepdims=True), turns, np.nan)
    matrices = gather(*(f"mat[{row}][{column}]" for row in "123" for column in "123"))
    angles = gather("yaw", "pitch", "roll")
    if (
        values := next(
            (each for each in (matrices, angles, gather("eulerz", "eulery", "eulerx")) if each is not None), None
        )
    ) is None:
        return None
    turns = np.full((len(values), 4), np.nan)
    sound = np.array(np.isfinite(values).all(axis=1))
    if values is matrices:
        sound[sound] = np.abs(np.linalg.det(values[sound].reshape(-1, 3, 3)) - 1) < 0.1
        turns[sound] = quat.from_matrix(values[sound].reshape(-1, 3, 3))
    else:
        turns[sound] = scipy.spatial.transform.Rotation.from_euler("ZYX", values[sound], degrees=True).as_quat(
            scalar_first=True
        )
    return turns


def _clock(table: Table, columns: dict[str, Floats], fps: float | None, is_dot: bool) -> tuple[Floats, float, str]:
    """DOT stamps microseconds. MT Manager counts packets, and states their rate or stamps tenths of a millisecond."""
    fine = columns.get("sampletimefine", np.array([np.nan]))
    stated = re.search(r"(?i)rate\W+(\d+[.,]?\d*)", "\n".join(table.title))
    if len(fine) and np.isfinite(fine).all() and (is_dot or not stated):
        tick = 1e-6 if is_dot else 1e-4
        note = "The exports hold their own times, so --fps is not used" if fps else ""
        return np.unwrap(fine, period=2**32) * tick, 2**32 * tick, note
    rate = parse_number(stated[1]) if stated else 0.0
    note = ""
    if rate and fps and rate != fps:
        note = f"The exports state {rate:g} Hz, so --fps is not used"
    elif not rate and not fps:
        note = f"No rate is stated, so {_USUAL_RATE:g} Hz is assumed. Give --fps, or add '// Update Rate: 60Hz' on top"
    rate = rate or fps or _USUAL_RATE
    counts = columns["packetcounter"].copy()
    counts[np.isfinite(counts)] = np.unwrap(counts[np.isfinite(counts)], period=2**16)
    return counts / rate, 2**16 / rate, note


def _resampled(clock: Floats, track: Floats, times: Floats) -> Floats:
    if (known := np.isfinite(track).all(axis=1)).sum() < 2:
        return np.full((len(times), track.shape[1]), np.nan)
    clock = clock[known]
    track = quat.continuous(track[known]) if track.shape[1] == 4 else track[known]
    after = np.searchsorted(clock, times).clip(1, len(clock) - 1)
    nearest = np.minimum(np.abs(clock[after] - times), np.abs(times - clock[after - 1]))
    values = np.column_stack([np.interp(times, clock, column) for column in track.T])
    return np.where(nearest[:, None] < _LONGEST_GAP / 2, values, np.nan)
