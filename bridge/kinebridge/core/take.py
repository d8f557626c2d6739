"""A recorded performance: every sensor's readings over time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import repeat
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from kinebridge.core.observations import Depth, Observations
from kinebridge_kernels.jit import Floats

PART = 2000  # rows that are worked on at a time


@dataclass(frozen=True, eq=False)
class Laboratory:
    """What a marker file says beside its markers."""

    axes: Floats = field(default_factory=lambda: np.eye(3))  # the rotation from the file's coordinates to the take's
    plates: Floats = field(default_factory=lambda: np.zeros((0, 4, 3)))  # m: the corners of each force plate
    mass: float | None = None  # kg
    height: float | None = None  # m


@dataclass(frozen=True, eq=False)
class Take:
    """Readings by sensor name, one row for each time, NaN where lost. Iterating gives `Observations`."""

    times: Floats  # (F,) s, never decreasing
    positions: dict[str, Floats]  # (F, 3) m
    orientations: dict[str, Floats]  # (F, 4) w x y z, sensor to world
    accelerations: dict[str, Floats] = field(default_factory=dict)  # (F, 3) m/s² in the sensor's frame
    source: str = "the take"  # the file, for messages
    kind: Literal["sensors", "markers", "imus"] = (
        "sensors"  # a laboratory's markers and IMUs are calibrated their own way
    )
    notes: tuple[str, ...] = ()  # what reading it had to assume
    views: dict[str, NDArray[np.object_]] = field(default_factory=dict)  # (F,) by camera: a `View`, a `Depth` or None
    has_own_times: bool = False  # of cameras: whether the files held the times, or else they follow from a rate
    laboratory: Laboratory = field(default_factory=Laboratory)  # of markers

    @property
    def sensors(self) -> list[str]:
        """The names of those with a position or an orientation."""
        return list(self.positions | self.orientations)

    @property
    def has_depth(self) -> bool:
        return any(isinstance(next(filter(None, track), None), Depth) for track in self.views.values())

    def __len__(self) -> int:
        return len(self.times)

    def __iter__(self) -> Iterator[Observations]:
        kinds = [
            map(dict, map(zip, repeat(kind), zip(*kind.values(), strict=True))) if kind else iter(dict, None)
            for kind in (self.positions, self.orientations, self.accelerations)
        ]
        return map(self.__getitem__, range(len(self))) if self.views else map(Observations, self.times.tolist(), *kinds)

    def __getitem__(self, row: int) -> Observations:
        return Observations(
            float(self.times[row]),
            {name: track[row] for name, track in self.positions.items()},
            {name: track[row] for name, track in self.orientations.items()},
            {name: track[row] for name, track in self.accelerations.items()},
            {name: track[row] for name, track in self.views.items() if track[row]},
        )

    def parts(self) -> Iterator["Take"]:
        return (self.rows(slice(start, start + PART), self.sensors) for start in range(0, len(self), PART))

    def between(self, start: float, end: float) -> "Take":
        """The rows from `start` up to but not including `end`, in the take's own time."""
        return self.rows(slice(*np.searchsorted(self.times, [start, end])), self.sensors)

    def only(self, sensors: list[str]) -> "Take":
        return self.rows(slice(None), sensors)

    def rows(self, rows: slice, sensors: list[str]) -> "Take":
        kinds = (self.positions, self.orientations, self.accelerations)
        p, q, a = ({name: kind[name][rows] for name in sensors if name in kind} for kind in kinds)
        views = {name: track[rows] for name, track in self.views.items()}
        return replace(self, times=self.times[rows], positions=p, orientations=q, accelerations=a, views=views)

    def with_views(self, filmed: "Take") -> "Take":
        """This take of sensors and one of cameras that began with it, on the rows of the faster."""
        shots = filmed.times - filmed.times[0] + self.times[0]
        ours, theirs = (np.median(np.diff(each)) if len(each) > 1 else np.inf for each in (self.times, shots))
        fast, slow = (self.times, shots) if ours < 1.1 * theirs else (shots, self.times)
        times = np.r_[fast, slow[slow > fast[-1] + min(ours, theirs) / 2]]
        middles = (times[1:] + times[:-1]) / 2
        own_rows = np.arange(len(self)) if fast is self.times else np.searchsorted(middles, self.times)

        def spread(track: Floats) -> Floats:
            spaced = np.full((len(times), track.shape[1]), np.nan)
            spaced[own_rows] = track
            return spaced

        p, q, a = (
            {n: spread(t) for n, t in kind.items()} for kind in (self.positions, self.orientations, self.accelerations)
        )
        rows = np.searchsorted(middles, shots)
        ages = times[rows] - shots
        views = {
            name: listed_rows(
                len(times), {r: v._replace(age=v.age + age) for r, v, age in zip(rows, track, ages, strict=True) if v}
            )
            for name, track in filmed.views.items()
        }
        return Take(times, p, q, a, self.source, self.kind, self.notes + filmed.notes, views)


def listed_rows(count: int, by_row: Mapping[int, Any]) -> NDArray[np.object_]:
    rows = np.full(count, None, object)
    for row, value in by_row.items():
        rows[row] = value
    return rows
