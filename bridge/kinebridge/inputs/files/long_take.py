"""A sensor CSV of any length, in memory that does not grow with it."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from kinebridge.core.row_spool import RowSpool
from kinebridge.core.take import PART, Take
from kinebridge.inputs.files.sensor_csv import SensorColumns, check_times, sensor_tables
from kinebridge_kernels.jit import Floats

_OPENING = 10_000  # rows


class LongTake:
    """It is read and checked whole when made, so that a fault at its end is told before any long work.

    `sample` has what calibration needs: the opening, the `window` in either clock, and where each sensor first reads.
    """

    def __init__(self, path: Path, window: tuple[float, float] | None) -> None:
        tables = sensor_tables(path)
        first = next(tables)
        self._rows = RowSpool()
        self._columns = SensorColumns(path, first)
        times = list[Floats]()
        lines = []
        kept = list[Floats]()
        has_read = np.zeros(len(first.columns), bool)
        for table in itertools.chain([first], tables):
            self._rows.add(table.values)
            times.append(own := self._columns.take(table.values).times)
            lines.append(table.lines)
            reads = (np.abs(table.values) > 0).any(axis=0)
            in_window = window and any(
                ((each >= window[0]) & (each < window[1])).any() for each in (own, own - times[0][:1])
            )
            if len(kept) * len(first.lines) < _OPENING or in_window or (reads > has_read).any():
                kept.append(table.values)
            has_read |= reads
        self.times = np.concatenate(times)
        self.sample = self._columns.take(np.concatenate(kept or [first.values]))
        check_times(path, np.concatenate(lines), self.times)

    def parts(self, sensors: list[str]) -> Iterator[Take]:
        for start in range(0, len(self.times), PART):
            yield self._columns.take(self._rows.read(start, start + PART)).only(sensors)
