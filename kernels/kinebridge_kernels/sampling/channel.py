"""The record of one channel, which is one kind of reading of one live device."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

LONGEST_GAP = 0.25  # s: after a longer silence nothing is assumed of a stream's rhythm
WIDEST = 4  # numbers in a sample
MOST_INTERVALS = 32
_FIRST_PERIOD = 1 / 60  # s

FIELDS = np.dtype(
    [
        # The last two samples
        ("width", "i8"),  # numbers in each
        ("samples", "i8"),  # so far
        ("value", "f8", (WIDEST,)),  # the newest, or NaN if the device has lost track
        ("time", "f8"),  # s at which that was taken
        ("before", "f8", (WIDEST,)),
        ("before_time", "f8"),
        ("held_until", "f8"),  # until then, silence means that nothing has changed
        # The stream's clock
        ("arrival", "f8"),  # s at which the newest sample came in
        ("period", "f8"),  # s
        ("slowest", "f8"),  # s: a longer interval is a pause, and says nothing of the period
        ("sent", "f8"),  # the newest stamp, by the sender's clock
        ("offset", "f8"),  # s from the sender's clock to ours
        ("overtaken", "i8"),  # old stamps in a row
        ("interval_count", "i8"),
        ("intervals", "f8", (MOST_INTERVALS,)),  # s between the latest samples
        ("scratch", "f8", (MOST_INTERVALS,)),
    ]
)

Channel = Any  # one such record, whose fields are its attributes
Channels = NDArray[np.record]


def new_channels(count: int, width: int = 0) -> Channels:
    """That have had no sample yet."""
    channels = np.zeros(count, (np.record, FIELDS))
    channels["width"] = width
    channels["value"] = channels["before"] = math.nan
    for moment in ("time", "before_time", "held_until", "arrival", "sent"):
        channels[moment] = -math.inf
    channels["period"] = _FIRST_PERIOD
    channels["slowest"] = LONGEST_GAP
    channels["offset"] = math.inf
    return channels
