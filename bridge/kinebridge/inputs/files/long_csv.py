"""A sensor CSV of any length, in memory that does not grow with it."""

import itertools
from pathlib import Path

import numpy as np

from kinebridge.core.long_take import LongTake
from kinebridge.core.row_spool import RowSpool
from kinebridge.inputs.files.sensor_csv import SensorColumns, check_times, sensor_tables
from kinebridge_kernels.jit import Floats

_OPENING = 10_000  # rows


def read_long_csv(path: Path, window: tuple[float, float] | None) -> LongTake:
    """It is read and checked whole, so that a fault at its end is told before any long work.

    Its sample has what calibration needs: the opening, the `window` in either clock, and where each sensor first reads.
    """
    tables = sensor_tables(path)
    first = next(tables)
    rows = RowSpool()
    columns = SensorColumns(path, first)
    times = list[Floats]()
    lines = []
    kept = list[Floats]()
    has_read = np.zeros(len(first.columns), bool)
    for table in itertools.chain([first], tables):
        rows.add(table.values)
        times.append(own := columns.take(table.values).times)
        lines.append(table.lines)
        reads = (np.abs(table.values) > 0).any(axis=0)
        in_window = window and any(
            ((each >= window[0]) & (each < window[1])).any() for each in (own, own - times[0][:1])
        )
        if len(kept) * len(first.lines) < _OPENING or in_window or (reads > has_read).any():
            kept.append(table.values)
        has_read |= reads
    all_times = np.concatenate(times)
    check_times(path, np.concatenate(lines), all_times)
    sample = columns.take(np.concatenate(kept))
    return LongTake(all_times, lambda start, stop: columns.take(rows.read(start, stop)), sample)
