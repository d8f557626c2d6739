"""Cameras that each have their own times, as one take and as a take each."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from kinebridge.core.take import Take, listed_rows
from kinebridge_kernels.jit import Floats, Ints

_OWN_ROW = 0.75  # of the fastest camera's period: a picture farther than this from every row gets one
_FASTER = 0.99  # of the period: rates closer than this count as the same
_OUTSIDE = 0.01  # s
_SAME_MOMENT = 1e-4  # s: files round their times


def by_camera(take: Take) -> list[Take]:
    """A take for each camera, with a row for each of its pictures at the time that it was taken."""
    takes = []
    for name, track in take.views.items():
        rows = [row for row, view in enumerate(track) if view]
        times = np.array([take.times[row] - track[row].age for row in rows])
        views = listed_rows(len(rows), {index: track[row]._replace(age=0.0) for index, row in enumerate(rows)})
        takes.append(Take(times, {}, {}, source=take.source, views={name: views}, has_own_times=take.has_own_times))
    return takes


def joined(takes: Sequence[Take], offsets: Sequence[float] | None = None) -> Take:
    """Cameras on the rows of the fastest, for as long as any lasts. A view's age is from its picture to its row.

    Each of `offsets` is the seconds that are added to a take's times. Of two pictures on one row, the nearer is kept.
    """
    offsets = [0.0] * len(takes) if offsets is None else offsets
    shots = [take.times + offset for take, offset in zip(takes, offsets, strict=True)]
    times = _rows_for(shots)
    views = {
        name: _on_rows(track, own_times, times)
        for take, own_times in zip(takes, shots, strict=True)
        for name, track in take.views.items()
    }
    notes = tuple(dict.fromkeys(note for take in takes for note in take.notes))
    has_own_times = all(take.has_own_times for take in takes)
    return Take(times, {}, {}, source=takes[0].source, notes=notes, views=views, has_own_times=has_own_times)


def retimed(take: Take, offsets: Mapping[str, float]) -> Take:
    """With so many seconds added to each camera's times, on the same rows. Pictures outside those are dropped."""
    views = {}
    for own, name in zip(by_camera(take), take.views, strict=True):
        shots = own.times + offsets[name]
        is_inside = (shots > take.times[0] - _OUTSIDE) & (shots < take.times[-1] + _OUTSIDE)
        views[name] = _on_rows(own.views[name][is_inside], shots[is_inside], take.times)
    return replace(take, views=views)


def _rows_for(shots: Sequence[Floats]) -> Floats:
    periods = np.array([np.median(np.diff(each)) if len(each) > 1 else np.inf for each in shots])
    fastest = int(np.argmax(_FASTER * periods <= periods.min()))
    times = shots[fastest]
    for each in shots:
        is_apart = np.abs(times[_nearest(times, each)] - each) > _OWN_ROW * periods[fastest]
        times = np.union1d(times, each[is_apart])
    return times


def _nearest(times: Floats, shots: Floats) -> Ints:
    """A picture halfway between two rows goes to the later, however its time was rounded."""
    return np.searchsorted((times[1:] + times[:-1]) / 2, shots + _SAME_MOMENT)


def _on_rows(track: NDArray[np.object_], shots: Floats, times: Floats) -> NDArray[np.object_]:
    rows = _nearest(times, shots)
    ages = times[rows] - shots
    farthest_first = [index for index in np.argsort(-np.abs(ages)) if track[index]]
    views = {rows[index]: track[index]._replace(age=float(track[index].age + ages[index])) for index in farthest_first}
    return listed_rows(len(times), views)
