"""A take that is read a part at a time, so that it need not fit in memory."""

from collections.abc import Callable, Iterator

from kinebridge.core.observations import Observations
from kinebridge.core.take import PART, Take
from kinebridge_kernels.jit import Floats

_STEPPED = 250  # rows that are held while iterating. Each may have a depth picture


def row_ranges(count: int, size: int = PART) -> Iterator[tuple[int, int]]:
    """The start and stop of each part of so many rows."""
    return ((start, min(start + size, count)) for start in range(0, count, size))


class LongTake:
    """Owns every row's time, and a function that reads the rows from a start up to a stop.

    `sample` is a few rows from the first on, which show the take's sensors, kind and notes.
    Iterating gives `Observations`, as a `Take` does.
    """

    def __init__(self, times: Floats, read: Callable[[int, int], Take], sample: Take | None = None) -> None:
        self.times = times
        self.read = read
        self.sample = read(0, min(len(times), 1)) if sample is None else sample

    @staticmethod
    def of(take: "Take | LongTake") -> "LongTake":
        if isinstance(take, LongTake):
            return take
        names = list(take.positions | take.orientations | take.accelerations)
        return LongTake(take.times, lambda start, stop: take.rows(slice(start, stop), names))

    def __len__(self) -> int:
        return len(self.times)

    def __iter__(self) -> Iterator[Observations]:
        for start, stop in row_ranges(len(self), _STEPPED):
            yield from self.read(start, stop)

    def parts(self) -> Iterator[Take]:
        return (self.read(start, stop) for start, stop in row_ranges(len(self)))

    def whole(self) -> Take:
        return self.read(0, len(self))

    def changed(self, change: Callable[[Take], Take]) -> "LongTake":
        """The change is made to each part as it is read. It must keep the times, and treat each row on its own."""
        return LongTake(self.times, lambda start, stop: change(self.read(start, stop)), change(self.sample))

    def only(self, sensors: list[str]) -> "LongTake":
        return self.changed(lambda part: part.only(sensors))

    def cropped(self, first: int, end: int) -> "LongTake":
        """The rows from `first` up to but not including `end`."""
        return LongTake(self.times[first:end], lambda start, stop: self.read(first + start, first + stop))
