"""C3D files."""

import itertools
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from kinebridge.core.row_spool import RowSpool
from kinebridge.core.table import MOST_CELLS
from kinebridge.core.take import PART
from kinebridge.inputs.files.markers.c3d_layout import DAMAGE, open_c3d
from kinebridge.inputs.files.markers.c3d_parameters import marker_labels, numbers, plate_corners, stated_size, texts
from kinebridge.inputs.files.markers.marker_take import MarkerFile
from kinebridge.inputs.files.sensor_csv import RATES
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.errors import InputError


def read_c3d(path: Path) -> MarkerFile:
    notes = list[str]()
    try:
        with path.open("rb") as file, warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            reader = open_c3d(file, path.stat().st_size, notes)
            if not reader.point_used:
                raise InputError(f"{path}: it holds no markers, only analog channels or the rotations of segments")
            rate = _rate(path, reader, notes)
            points, frames = _points(path, reader, notes)
            labels = marker_labels(reader, reader.point_used)
            unit = next(iter(texts(reader, "POINT:UNITS")), "")
            plates = plate_corners(reader)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from error
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(f"{path}: not a C3D file, or its header is damaged: {error}") from error
    times = (max(reader.first_frame - 1, 0) + np.arange(frames)) / rate

    def read(start: int, stop: int) -> Floats:
        return points.read(start, stop).reshape(stop - start, -1, 3)

    return MarkerFile(path, times, labels, read, unit, tuple(notes), plates, partial(stated_size, reader))


def _rate(path: Path, reader: Any, notes: list[str]) -> float:
    stated = [*map(float, numbers(reader, "POINT:RATE")[:1]), float(reader.header.frame_rate)]
    usable = [rate for rate in stated if RATES[0] <= rate <= RATES[1]]
    if not usable:
        raise InputError(f"{path}: its rate is {stated[0]:g} Hz, and must be {RATES[0]:g} to {RATES[1]:g} Hz")
    if not np.isclose(usable[0], usable[-1], rtol=0.01):
        notes.append(f"The file states both {usable[0]:g} and {usable[-1]:g} Hz. The first was used")
    return usable[0]


def _points(path: Path, reader: Any, notes: list[str]) -> tuple[RowSpool, int]:
    """A row for each frame, and how many there are."""
    count = reader.point_used
    stated = reader.last_frame - reader.first_frame + 1
    if 3 * count * min(stated, path.stat().st_size // (8 * count)) > MOST_CELLS:
        raise InputError(f"{path}: over the limit of {MOST_CELLS:,} coordinates")
    frames = (np.where(each[:, 3:4] < 0, np.nan, each[:, :3]) for _, each, _ in reader.read_frames(copy=False))
    points = RowSpool()
    held = 0
    filled = 0  # frames before the zeros that fill the last block
    part: Floats
    while len(part := np.fromiter(itertools.islice(frames, PART), np.dtype((float, (count, 3))))):
        points.add(part.reshape(len(part), -1))
        if len(rows := np.flatnonzero(part.any(axis=(1, 2)))):
            filled = held + int(rows[-1]) + 1
        held += len(part)
    if not held:
        raise InputError(f"{path}: it holds no frame")
    if held < stated:
        notes.append(f"{path} ends after {held:,} of its {stated:,} frames")
    return points, filled or held
