"""The sensor CSV: `time`, then `NAME.px,py,pz`, `NAME.qw,qx,qy,qz` and `NAME.ax,ay,az` (docs/files.md)."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

import numpy as np

from kinebridge.core.observations import MOST_SENSORS, canonical_name
from kinebridge.core.table import Table, read_blocks
from kinebridge.core.take import Take
from kinebridge_kernels.jit import Floats, Ints
from kinebridge_kernels.maths.decimals import as_text
from kinebridge_retarget.errors import InputError

RATES = (5.0, 2000.0)  # Hz
_KINDS = {"p": "xyz", "q": "wxyz", "a": "xyz"}
_UNIT = r"\s*(?:[(\[](.*)[)\]])?"
_TIME = re.compile(rf"(?:time|timestamp)(?:_s)?{_UNIT}", re.IGNORECASE)
_CHANNEL = re.compile(rf"(.+?)\s*[._ ]\s*([pa]?[xyz]|q[wxyz]){_UNIT}", re.IGNORECASE)
_FORCES_COLUMN = "root.fx"
_SCALES = {"ms": 1e-3, "cm": 1e-2, "mm": 1e-3}


def read_sensor_csv(path: Path) -> Take:
    tables = list(sensor_tables(path))
    take = SensorColumns(path, tables[0]).take(np.concatenate([each.values for each in tables]))
    check_times(path, np.concatenate([each.lines for each in tables]), take.times)
    return take


def sensor_tables(path: Path) -> Iterator[Table]:
    return read_blocks(path, lambda name: bool(_TIME.fullmatch(name)), "time", _is_wanted)


class SensorColumns:
    """What a table's header means."""

    def __init__(self, path: Path, table: Table) -> None:
        place = f"{path}, line {table.header_line}"
        columns = dict[tuple[str, str], int]()
        self._source = str(path)
        self._scales = np.ones(len(table.columns))
        if _FORCES_COLUMN in table.columns:
            raise InputError(f"{place}: this is a forces file, not a take of sensors")
        for column, name in enumerate(table.columns):
            if match := _CHANNEL.fullmatch(name) or _TIME.fullmatch(name):
                key = (
                    (canonical_name(match[1]), match[2].lower().rjust(2, "p")) if match.re is _CHANNEL else ("", "time")
                )
                if columns.setdefault(key, column) != column:
                    raise InputError(f"{place}: the column {name!r} is there twice")
                self._scales[column] = _SCALES.get((match.groups()[-1] or "").strip().lower(), 1.0)
        self._time = columns.pop(("", "time"))
        self._kinds = [_gather(place, columns, kind) for kind in _KINDS]
        if not (count := len(self._kinds[0] | self._kinds[1])):
            raise InputError(
                f"{place}: no usable sensor. Name columns like head.px, head.py, head.pz or head.qw ... head.qz"
            )
        if count > MOST_SENSORS:
            raise InputError(f"{place}: over the limit of {MOST_SENSORS} sensors")

    def take(self, values: Floats) -> Take:
        p, q, a = (
            {name: values.take(own, axis=1) * self._scales[own] for name, own in kind.items()} for kind in self._kinds
        )
        return Take(values[:, self._time] * self._scales[self._time], p, q, a, self._source)


def write_take(file: TextIO, take: Take) -> None:
    header = ["time"]
    columns = [take.times[:, None]]
    for name in take.sensors:
        for kind, tracks in zip(_KINDS, (take.positions, take.orientations, take.accelerations), strict=True):
            if name in tracks:
                header += [f"{name}.{kind}{axis}" for axis in _KINDS[kind]]
                columns.append(tracks[name])
    csv.writer(file, lineterminator="\n").writerow(header)
    file.write(as_text(rows := np.hstack(columns), np.full(rows.shape[1], 6), ","))


def _is_wanted(column: str) -> bool:
    return column == _FORCES_COLUMN or bool(_CHANNEL.fullmatch(column))


def _gather(place: str, columns: dict[tuple[str, str], int], kind: str) -> dict[str, list[int]]:
    tracks = {}
    for name in dict.fromkeys(name for name, channel in columns if channel[0] == kind):
        if missing := [f"{name}.{kind}{axis}" for axis in _KINDS[kind] if (name, kind + axis) not in columns]:
            raise InputError(f"{place}: missing column {', '.join(missing)}")
        tracks[name] = [columns[name, kind + axis] for axis in _KINDS[kind]]
    return tracks


def check_times(path: Path, lines: Ints, times: Floats) -> None:
    if not len(times):
        raise InputError(f"{path}: no rows of data under the header")
    if not np.isfinite(times).all():
        raise InputError(f"{path}, line {lines[np.argmin(np.isfinite(times))]}: the time is missing")
    steps = np.diff(times)
    if (steps < 0).any():
        row = int(np.argmax(steps < 0)) + 1
        raise InputError(f"{path}, line {lines[row]}: time goes backwards, from {times[row - 1]} to {times[row]}")
    rate = 1 / np.median(steps[steps > 0]) if steps.any() else np.inf
    if len(steps) > 1 and not 0.99 * RATES[0] <= rate <= 1.01 * RATES[1]:
        raise InputError(
            f"{path}: the time column gives {rate:.3g} rows a second, outside {RATES[0]:g} to {RATES[1]:g}."
            " It must be in seconds, or be headed 'time (ms)'"
        )
