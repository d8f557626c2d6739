"""From the points of any marker file to a take: one performer's markers, in metres with Y up."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from kinebridge.core.long_take import LongTake, row_ranges
from kinebridge.core.marker_sets import landmarks_of
from kinebridge.core.observations import MOST_SENSORS
from kinebridge.core.take import Laboratory, Take
from kinebridge.inputs.files.markers.labels import Chosen, choose_markers
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.segments import INDEX

_UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254}
_UNIT_WORDS = {"m": "met(er|re)s?", "cm": "centimet(er|re)s?", "mm": "millimet(er|re)s?", "in": "inch(es)?"}
_SPREADS = 0.15, 1.2  # m: the root mean square distance of a body's markers from their middle
_PLATE_EDGES = 0.1, 5.0  # m
_TO_Y_UP = {0: [[0, -1, 0], [1, 0, 0], [0, 0, 1]], 1: np.eye(3).tolist(), 2: [[1, 0, 0], [0, 0, 1], [0, -1, 0]]}


@dataclass(frozen=True, eq=False)
class MarkerFile:
    """What a reader found, in the file's own units and axes."""

    path: Path
    times: Floats  # (frames,) s
    labels: list[str]  # empty for a point that is known to be no marker
    read: Callable[[int, int], Floats]  # (frames, labels, 3) from a start up to a stop, NaN or all zero where lost
    unit: str
    notes: tuple[str, ...] = ()
    plates: Floats = field(default_factory=lambda: np.zeros((0, 4, 3)))  # the corners of each force plate
    size_of: Callable[[Chosen], tuple[float | None, float | None]] = lambda chosen: (None, None)  # kg and m


def marker_take(file: MarkerFile, performer: str | None) -> LongTake:
    count = len(file.times)
    seen = np.zeros(len(file.labels), bool)
    for start, stop in row_ranges(count):
        seen |= np.isfinite(_points(file, start, stop)[..., 0]).any(axis=0)
    notes = list(file.notes)
    chosen = choose_markers(file.path, file.labels, seen, performer, notes)
    columns = chosen.columns
    if not columns:
        raise InputError(f"{file.path}: none of its points is a labelled marker. Label them, and export it again")
    if len(columns) > MOST_SENSORS:
        raise InputError(f"{file.path}: it has {len(columns)} labelled markers, over the limit of {MOST_SENSORS}")
    if not seen[list(columns.values())].any():
        raise InputError(f"{file.path}: its labelled markers have no position in any frame")
    sample = np.concatenate([_points(file, row, row + 1) for row in range(0, count, count // 200 + 1)])
    sample = sample[:, list(columns.values())]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of rows and markers that are all gaps
        sample = sample - np.nanmedian(sample, axis=1, keepdims=True)
        scale = _find_scale(float(np.nanmedian(np.linalg.norm(sample, axis=-1))), _short_unit(file.unit), notes)
        turn = _find_up(list(columns), np.nanmean(sample, axis=0))
    mass, height = file.size_of(chosen)
    laboratory = Laboratory(turn, _plausible_plates(scale * file.plates) @ turn.T, mass, height)
    no_rows = Take(file.times[:0], {}, {}, {}, str(file.path), "markers", tuple(notes), laboratory=laboratory)

    def read(start: int, stop: int) -> Take:
        points = _points(file, start, stop)
        positions = {name: scale * points[:, column] @ turn.T for name, column in columns.items()}
        return replace(no_rows, times=file.times[start:stop], positions=positions)

    return LongTake(file.times, read)


def _points(file: MarkerFile, start: int, stop: int) -> Floats:
    """NaN where lost."""
    points = file.read(start, stop)
    x, y, z = np.moveaxis(points, -1, 0)
    is_seen = ((x != 0) | (y != 0) | (z != 0)) & np.isfinite(x) & np.isfinite(y) & np.isfinite(z)
    return np.where(is_seen[..., None], points, np.nan)


def _short_unit(unit: str) -> str:
    unit = unit.casefold()
    return next((short for short, pattern in _UNIT_WORDS.items() if re.fullmatch(pattern, unit)), unit)


def _plausible_plates(plates: Floats) -> Floats:
    """Programs write zeros for a plate whose place was never measured."""
    edges = np.linalg.norm(plates - np.roll(plates, 1, axis=1), axis=-1)
    return plates[((_PLATE_EDGES[0] < edges) & (edges < _PLATE_EDGES[1])).all(axis=1)]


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
    segments = np.array([found.segment if found else -1 for found in landmarks_of(names).values()])
    rise = np.nanmean(places[(segments >= 0) & (segments <= INDEX["head"])], axis=0) - np.nanmean(
        places[segments >= INDEX["left_thigh"]], axis=0
    )
    rise = rise if np.isfinite(rise).all() else np.nan_to_num(np.nanstd(places, axis=0))
    return to_y_up(rise)


def to_y_up(rise: Floats) -> Floats:
    """(3, 3): the turn that takes the axis nearest to this direction to Y."""
    axis = int(np.argmax(np.abs(rise)))
    return np.diag([1, -1, -1] if rise[axis] < 0 else [1, 1, 1]) @ np.array(_TO_Y_UP[axis], float)
