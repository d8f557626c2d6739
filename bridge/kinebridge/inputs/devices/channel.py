"""One kind of reading of one live device."""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from kinebridge_kernels.jit import prepare
from kinebridge_kernels.sampling.channel import FIELDS, WIDEST, Channels, new_channels
from kinebridge_kernels.sampling.samples import carry_samples, put_sample

Values = tuple[float, ...]


class Channel:
    """It has the last two samples, never a queue, and times them without the network's jitter.

    All of that is in `record`, a table of one row. `tabulate` joins many, so that a kernel can make a frame of them.
    """

    __slots__ = "_fields", "_padding", "_put_sample", "record", "width"

    def __init__(self, width: int) -> None:
        self.width = width  # numbers in a sample
        self._padding = (0.0,) * (WIDEST - width)
        self._put_sample = sample_putter()
        self.live_in(new_channels(1, width))

    def live_in(self, record: Channels) -> None:
        self.record = record
        self._fields = np.ndarray(1, FIELDS, record)[0]  # NumPy reads a plain structure much faster than a record

    def put(self, value: Values | None, arrival: float, sent: float | None = None) -> bool:
        """None, zeros or NaN say that the device has lost track. `sent` is by the sender's clock, if it tells.

        Returns False for a sample that a newer one has overtaken, which is dropped.
        """
        if value is None:
            value = (0.0,) * self.width
        elif len(value) != self.width:
            raise ValueError(f"a reading has {len(value)} numbers in place of {self.width}")
        return self._put_sample(self.record, arrival, math.nan if sent is None else sent, *value, *self._padding)

    def hold_until(self, time: float) -> None:
        """Until then, silence means that nothing has changed."""
        self._fields["held_until"] = time

    def allow_periods_up_to(self, seconds: float) -> None:
        """Any longer interval is a pause, and says nothing of the period."""
        self._fields["slowest"] = seconds

    def at(self, time: float) -> Values:
        """The reading carried along its last step to this time, or NaN if there is no recent one."""
        reading = np.empty(self.width)
        sample_carrier()(self.record, time, reading)
        return tuple(reading.tolist())

    def is_heard(self, now: float, silence: float) -> bool:
        """Whether it is held, or has been silent for less than so many seconds."""
        return bool(now < self._fields["arrival"] + silence or now < self._fields["held_until"])

    @property
    def value(self) -> Values | None:
        """The newest sample, which is of `time`."""
        numbers = self._fields["value"].tolist()
        return None if math.isnan(numbers[0]) else tuple(numbers[: self.width])

    @property
    def samples(self) -> int:
        return int(self._fields["samples"])

    @property
    def time(self) -> float:
        """When the newest sample was taken."""
        return float(self._fields["time"])

    @property
    def arrival(self) -> float:
        """When it came in."""
        return float(self._fields["arrival"])

    @property
    def period(self) -> float:
        return float(self._fields["period"])


def tabulate(channels: Sequence[Channel]) -> Channels:
    """One table of their records, in which they live from now on."""
    table = new_channels(len(channels))
    for row, channel in enumerate(channels):
        table[row] = channel.record[0]
        channel.live_in(table[row : row + 1])
    return table


@cache
def sample_putter() -> Callable[..., bool]:
    return prepare(put_sample, new_channels(1), 0.0, 0.0, *(0.0,) * WIDEST)


@cache
def sample_carrier() -> Callable[..., None]:
    return prepare(carry_samples, new_channels(1), 0.0, np.zeros(1))
