"""What a tracker found in one pass over a take, kept in temporary files."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from kinebridge.core.observations import Observations
from kinebridge.core.row_spool import RowSpool
from kinebridge.core.take import PART
from kinebridge.tracking.tracker import Tracker
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.segments import SEGMENTS


class Found(NamedTuple):
    """Of each of F frames."""

    positions: Floats  # (F, 23, 3)
    orientations: Floats  # (F, 23, 4)
    confidences: Floats  # (F, 23)
    confidence: Floats  # (F,)
    residuals: Floats  # (F, S, 2)
    headings: Floats  # (F, S)
    put_down: Floats  # (F,) indices into the pass's `put_down`
    recentrings: Floats  # (F,)


class Pass:
    """Tracks the rows when made. It is read in the take's own order, even if it was tracked backwards."""

    def __init__(self, tracker: Tracker, rows: Iterable[Observations], is_backward: bool = False) -> None:
        segments = len(SEGMENTS)
        sensors = len(tracker.sensors)
        self.put_down: list[tuple[str, ...]] = []  # each set of sensors that was put down at some time
        self.count = 0  # of the frames
        self._is_backward = is_backward
        self._shapes = (segments, 3), (segments, 4), (segments,), (), (sensors, 2), (sensors,), (), ()  # as in `Found`
        self._ends = np.cumsum([np.prod(shape, dtype=int) for shape in self._shapes])  # of their columns
        self._spool = RowSpool()
        rows = iter(rows)
        while len(table := self._track(tracker, itertools.islice(rows, PART))):
            self._spool.add(table)
            self.count += len(table)

    def read(self, start: int, stop: int) -> Found:
        if self._is_backward:
            return self._fields(self._spool.read(self.count - stop, self.count - start)[::-1])
        return self._fields(self._spool.read(start, stop))

    def _track(self, tracker: Tracker, rows: Iterable[Observations]) -> Floats:
        table = np.empty((PART, self._ends[-1]))
        found = self._fields(table)
        count = 0
        for row, observations in enumerate(rows):
            pose = tracker.step(observations)
            if pose.put_down not in self.put_down:
                self.put_down.append(pose.put_down)
            found.positions[row] = pose.positions
            found.orientations[row] = pose.orientations
            found.confidences[row] = pose.confidences
            found.confidence[row] = pose.confidence
            found.residuals[row] = pose.residuals
            found.headings[row] = tracker.headings
            found.put_down[row] = self.put_down.index(pose.put_down)
            found.recentrings[row] = pose.recentrings
            count = row + 1
        return table[:count]

    def _fields(self, table: Floats) -> Found:
        """Views of its columns."""
        columns = np.split(table, self._ends[:-1], axis=1)
        return Found(*(own.reshape(len(table), *shape) for own, shape in zip(columns, self._shapes, strict=True)))
