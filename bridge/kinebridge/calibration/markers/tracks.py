"""A take's markers side by side, each with its place on the body."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from kinebridge.calibration.markers.sites import CARRIERS
from kinebridge.core.long_take import LongTake, row_ranges
from kinebridge.core.marker_sets import Landmark
from kinebridge.core.take import Take
from kinebridge_kernels.jit import Flags, Floats, Ints

_MOST_ROWS = 20_000
_SPREAD_ROWS = 5000


class Tracks(NamedTuple):
    points: Floats  # (F, M, 3) m, NaN in a gap
    interval: float  # s
    landmarks: list[Landmark]

    @staticmethod
    def of(take: LongTake, landmarks: Mapping[str, Landmark]) -> "Tracks":
        """A long take gives runs of rows from all over it, with a gap between them."""
        rows = np.arange(len(take))
        rows = rows[rows // 500 % (len(take) // _MOST_ROWS + 1) == 0]
        points = sampled(take, list(landmarks), rows)
        points[1:][np.diff(rows) > 1] = np.nan
        interval = float(np.median(np.diff(take.times))) if len(take) > 1 else 1.0
        return Tracks(points, interval, list(landmarks.values()))

    @property
    def segments(self) -> Ints:
        return np.array([each.segment for each in self.landmarks])

    def on(self, *carriers: int) -> Flags:
        return np.isin(CARRIERS[self.segments], carriers)

    def well_seen(self, count: int, among: Flags | None = None) -> Ints:
        return well_seen(self.points, count, among)

    def travel(self) -> float:
        """Metres between the farthest places of the body's middle, roughly."""
        return float(np.linalg.norm(np.ptp(np.nanmean(self.points[self.well_seen(40)], axis=1), axis=0)))

    def rounded(self, seconds: float) -> float:
        """To a whole number of rows, of which there is at least one."""
        return max(round(seconds / self.interval), 1) * self.interval

    def after(self, seconds: float) -> Floats:
        """(F, M, 3) m: where each marker is so much later, or earlier."""
        shift = round(np.sign(seconds) * self.rounded(abs(seconds)) / self.interval)
        rows = np.arange(len(self.points)) + shift
        is_inside = (rows >= 0) & (rows < len(rows))
        return np.where(is_inside[:, None, None], self.points[rows % len(rows)], np.nan)

    def bends(self, seconds: float) -> Floats:
        """(F, M, 3) m: second differences. Nothing is seen to move in a take that is too short for them."""
        if len(self.points) * self.interval <= 3 * self.rounded(seconds):
            return 0 * self.points
        return self.after(seconds) - 2 * self.points + self.after(-seconds)


def stacked(take: Take, names: list[str], rows: Ints | slice) -> Floats:
    """(F, M, 3) m, with NaN for a marker that the take lacks."""
    absent = np.full((len(take.times[rows]), 3), np.nan)
    return np.stack([take.positions[name][rows] if name in take.positions else absent for name in names], axis=1)


def sampled(take: LongTake, names: list[str], rows: Ints) -> Floats:
    """The same for some rows of a long take, which must be in order."""
    points = np.empty((len(rows), len(names), 3))
    for start, stop in row_ranges(len(take)):
        first, end = np.searchsorted(rows, [start, stop])
        if end > first:
            points[first:end] = stacked(take.read(start, stop), names, rows[first:end] - start)
    return points


def spread_rows(take: LongTake) -> Ints:
    """All of a short take, and some thousands from all over a long one."""
    return np.arange(0, len(take), len(take) // _SPREAD_ROWS + 1)


def first_seen(take: LongTake) -> dict[str, int]:
    """The first row of each marker that has a position in any, in the take's order of markers."""
    firsts: dict[str, int] = {}
    for start, stop in row_ranges(len(take)):
        for name, track in take.read(start, stop).positions.items():
            if name not in firsts and (seen := np.isfinite(track[:, 0])).any():
                firsts[name] = start + int(np.argmax(seen))
        if len(firsts) == len(take.sample.positions):
            break
    return {name: firsts[name] for name in take.sample.positions if name in firsts}


def distances_apart(points: Floats) -> Floats:
    """(F, M, M) m, NaN where either is missing."""
    return np.asarray(np.linalg.norm(points[:, :, None] - points[:, None], axis=-1))


def is_well_seen(points: Floats) -> Flags:
    """For each row, whether few markers are missing in it."""
    seen = np.isfinite(points[..., 0]).sum(axis=1)
    return np.asarray(seen >= max(0.8 * np.percentile(seen, 90), 1))


def well_seen(points: Floats, count: int, among: Flags | None = None) -> Ints:
    """Up to so many of those rows, evenly spread."""
    is_good = is_well_seen(points)
    rows = np.flatnonzero(is_good if among is None else is_good & among)
    return np.unique(rows[(2 * np.arange(count) + 1) * len(rows) // (2 * count)]) if len(rows) else rows
