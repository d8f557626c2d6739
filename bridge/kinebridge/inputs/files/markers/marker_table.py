"""What the marker files that are tables share: three columns to a marker, and a clock."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from kinebridge.core.row_spool import RowSpool
from kinebridge.core.table import Table
from kinebridge.inputs.files.markers.marker_take import MarkerFile
from kinebridge.inputs.files.sensor_csv import RATES, check_times
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.errors import InputError, excerpt
from kinebridge_retarget.text import parse_number

FRAME = "frame"
TIME = "time"
_COORDINATE = re.compile(r"(.*)\.([xyz])(?: \((.*)\))?")  # the table reader adds a row of units to the names
_ROUNDING = 0.0051  # s: some programs write times with two decimals
_SAME_RATE = 0.01


class MarkerTable:
    """Owns a table's header and its `clocks`, the columns `FRAME` and `TIME`. Its `rows` are in a temporary file."""

    def __init__(self, blocks: Iterator[Table]) -> None:
        first = next(blocks)
        self.columns = first.columns
        self.title = first.title
        self.heading = first.heading
        self.rows = RowSpool()
        names = [name.partition(" (")[0] for name in self.columns]
        clocks = {name: names.index(name) for name in (FRAME, TIME) if name in names}
        readings = []
        lines = []
        for block in itertools.chain([first], blocks):
            self.rows.add(block.values)
            readings.append(block.values[:, list(clocks.values())])
            lines.append(block.lines)
        self.clocks: dict[str, Floats] = dict(zip(clocks, np.concatenate(readings).T, strict=True))
        self.lines = np.concatenate(lines)  # each row's number in the file


def coordinates(label: str) -> list[str]:
    """The names that a dialect gives a marker's columns. A point without a label gets none."""
    return [f"{label}.{axis}" if label else "" for axis in "xyz"]


def coordinates_under(axes: list[str], labels: Iterable[str]) -> list[str]:
    """A name for each column, where a label stands over the first of three columns headed X, Y and Z."""
    names = [""] * len(axes)
    for column, label in enumerate(labels):
        if label and [axis.casefold() for axis in axes[column : column + 3]] == ["x", "y", "z"]:
            names[column : column + 3] = coordinates(label)
    return names


def stated_rate(text: str) -> float:
    """In Hz, or NaN."""
    try:
        return parse_number(text.casefold().removesuffix("hz"))
    except ValueError:
        return math.nan


def marker_file(path: Path, table: MarkerTable, rate: float, unit: str, *notes: str) -> MarkerFile:
    """From a table whose columns are named `FRAME`, `TIME` or by `coordinates`."""
    found = {column: match for column, name in enumerate(table.columns) if (match := _COORDINATE.fullmatch(name))}
    if not found:
        raise InputError(f"{table.heading.place}: no marker is named in the header")
    if not len(table.lines):
        raise InputError(f"{path}: no rows of data under the header")
    matches = list(found.values())
    firsts = matches[::3]
    for index, first in enumerate(firsts):
        if [each.group(1, 2) for each in matches[3 * index : 3 * index + 3]] != [(first[1], axis) for axis in "xyz"]:
            raise InputError(f"{path}: the columns of {excerpt(first[1])} must be its X, Y and Z, in that order")
    said = list(notes)
    times = _times(path, table, rate, said)
    check_times(path, table.lines, times)
    rows = table.rows

    def read(start: int, stop: int) -> Floats:
        return rows.read(start, stop).take(list(found), axis=1).reshape(stop - start, -1, 3)

    return MarkerFile(path, times, [each[1] for each in firsts], read, unit or firsts[0][3] or "", tuple(said))


def _times(path: Path, table: MarkerTable, rate: float, notes: list[str]) -> Floats:
    """Written times are rounded, so the rate gives better ones wherever the two agree."""
    written = table.clocks.get(TIME)
    frames = table.clocks.get(FRAME)
    if not RATES[0] <= rate <= RATES[1]:
        if written is None:
            raise InputError(f"{path}: it has no times, and states no rate of {RATES[0]:g} to {RATES[1]:g} Hz")
        return written
    if written is None and frames is not None:
        return (frames - min(frames[0], 1)) / rate
    if frames is None or not (np.diff(frames) > 0).all():
        frames = np.arange(len(table.lines), dtype=float)
    counted: Floats = np.nan_to_num(frames - frames[0]) / rate
    if written is None:
        return counted
    if not np.isfinite(written).all():
        return counted + float(np.nan_to_num(written[0]))
    elapsed = written - written[0]
    if np.abs(elapsed - counted).max() < max(_ROUNDING, 1 / rate):
        return counted + float(written[0])
    steps = np.diff(written)
    written_rate = len(steps) / elapsed[-1] if elapsed[-1] > 0 else math.inf
    if (steps < 0).any() or not RATES[0] <= written_rate <= RATES[1]:
        notes.append(f"The time column does not count seconds, so the stated rate of {rate:g} Hz was used")
        return counted
    if abs(written_rate / rate - 1) > _SAME_RATE:
        notes.append(f"The file states {rate:g} Hz, but its times give {written_rate:.4g} Hz. The times were used")
    even = np.linspace(written[0], written[-1], len(written))
    return even if np.abs(even - written).max() < 2 * _ROUNDING else written
