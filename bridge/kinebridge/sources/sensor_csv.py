"""The sensor CSV: `time`, then `NAME.px,py,pz`, `NAME.qw,qx,qy,qz` and `NAME.ax,ay,az` (docs/files.md)."""

import csv
import re
from pathlib import Path
from typing import TextIO

import numpy as np

from kinebridge.sources.table import Table, read_table
from kinebridge.sources.take import Take
from kinebridge.tracking.observations import MOST_SENSORS, canonical_name
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.errors import InputError

RATES = (5.0, 2000.0)  # Hz
_KINDS = {"p": "xyz", "q": "wxyz", "a": "xyz"}
_UNIT = r"\s*(?:[(\[](.*)[)\]])?"
_TIME = re.compile(rf"(?:time|timestamp)(?:_s)?{_UNIT}", re.IGNORECASE)
_CHANNEL = re.compile(rf"(.+?)\s*[._ ]\s*([pa]?[xyz]|q[wxyz]){_UNIT}", re.IGNORECASE)
_FORCES_COLUMN = "root.fx"
_SCALES = {"ms": 1e-3, "cm": 1e-2, "mm": 1e-3}


def read_sensor_csv(path: Path) -> Take:
    table = read_table(path, lambda name: bool(_TIME.fullmatch(name)), "time", _is_wanted)
    place, columns = f"{path}, line {table.header_line}", {}
    if _FORCES_COLUMN in table.columns:
        raise InputError(f"{place}: this is a forces file, not a take of sensors")
    for name, values in zip(table.columns, table.values.T, strict=True):
        if match := _CHANNEL.fullmatch(name) or _TIME.fullmatch(name):
            key = (canonical_name(match[1]), match[2].lower().rjust(2, "p")) if match.re is _CHANNEL else ("", "time")
            if key in columns:
                raise InputError(f"{place}: the column {name!r} is there twice")
            values *= _SCALES.get((match.groups()[-1] or "").strip().lower(), 1.0)
            columns[key] = values
    times = columns.pop(("", "time"))
    positions, orientations, accelerations = (_gather(place, columns, kind) for kind in _KINDS)
    take = Take(times.copy(), positions, orientations, accelerations, str(path))
    if not take.sensors:
        raise InputError(
            f"{place}: no usable sensor. Name columns like head.px, head.py, head.pz or head.qw ... head.qz"
        )
    if len(take.sensors) > MOST_SENSORS:
        raise InputError(f"{place}: over the limit of {MOST_SENSORS} sensors")
    check_times(path, table, times)
    return take


def write_take(file: TextIO, take: Take) -> None:
    header, columns = ["time"], [take.times[:, None]]
    for name in take.sensors:
        for kind, tracks in zip(_KINDS, (take.positions, take.orientations, take.accelerations), strict=True):
            if name in tracks:
                header += [f"{name}.{kind}{axis}" for axis in _KINDS[kind]]
                columns.append(tracks[name])
    csv.writer(file, lineterminator="\n").writerow(header)
    line = ",".join(["%.6f"] * len(header)) + "\n"
    file.writelines((line % tuple(row)).replace("nan", "") for row in np.hstack(columns))


def _is_wanted(column: str) -> bool:
    return column == _FORCES_COLUMN or bool(_CHANNEL.fullmatch(column))


def _gather(place: str, columns: dict[tuple[str, str], Floats], kind: str) -> dict[str, Floats]:
    tracks = {}
    for name in dict.fromkeys(name for name, channel in columns if channel[0] == kind):
        if missing := [f"{name}.{kind}{axis}" for axis in _KINDS[kind] if (name, kind + axis) not in columns]:
            raise InputError(f"{place}: missing column {', '.join(missing)}")
        tracks[name] = np.column_stack([columns[name, kind + axis] for axis in _KINDS[kind]])
    return tracks


def check_times(path: Path, table: Table, times: Floats) -> None:
    if not len(times):
        raise InputError(f"{path}: no rows of data under the header")
    if not np.isfinite(times).all():
        raise InputError(f"{path}, line {table.lines[np.argmin(np.isfinite(times))]}: the time is missing")
    steps = np.diff(times)
    if (steps < 0).any():
        row = int(np.argmax(steps < 0)) + 1
        raise InputError(f"{path}, line {table.lines[row]}: time goes backwards, from {times[row - 1]} to {times[row]}")
    rate = 1 / np.median(steps[steps > 0]) if steps.any() else np.inf
    if len(steps) > 1 and not 0.99 * RATES[0] <= rate <= 1.01 * RATES[1]:
        raise InputError(
            f"{path}: the time column gives {rate:.3g} rows a second, outside {RATES[0]:g} to {RATES[1]:g}."
            " It must be in seconds, or be headed 'time (ms)'"
        )
