"""A recorded performance: every sensor's readings over time."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from kinebridge.tracking.observations import Observations
from kinebridge_kernels.jit import Floats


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

    @property
    def sensors(self) -> list[str]:
        """The names of those with a position or an orientation."""
        return list(self.positions | self.orientations)

    def __len__(self) -> int:
        return len(self.times)

    def __iter__(self) -> Iterator[Observations]:
        return (self[row] for row in range(len(self)))

    def __getitem__(self, row: int) -> Observations:
        return Observations(
            float(self.times[row]),
            {name: track[row] for name, track in self.positions.items()},
            {name: track[row] for name, track in self.orientations.items()},
            {name: track[row] for name, track in self.accelerations.items()},
        )

    def between(self, start: float, end: float) -> "Take":
        """The rows from `start` up to but not including `end`, in the take's own time."""
        return self.rows(slice(*np.searchsorted(self.times, [start, end])), self.sensors)

    def only(self, sensors: list[str]) -> "Take":
        return self.rows(slice(None), sensors)

    def rows(self, rows: slice, sensors: list[str]) -> "Take":
        kinds = (self.positions, self.orientations, self.accelerations)
        p, q, a = ({name: kind[name][rows] for name in sensors if name in kind} for kind in kinds)
        return replace(self, times=self.times[rows], positions=p, orientations=q, accelerations=a)
