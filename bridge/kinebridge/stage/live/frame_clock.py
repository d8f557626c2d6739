"""When one performer's next frame is due."""

import math
from collections.abc import Sequence

import numpy as np

from kinebridge_kernels.jit import prepare
from kinebridge_kernels.sampling.channel import Channels, new_channels
from kinebridge_kernels.sampling.pacing import Pace, Parts, poll_frame


class FrameClock:
    """Owns the frames' `pace`, and the choice of the channels that set it."""

    def __init__(self) -> None:
        self.pace = Pace()
        self.watch([])
        self._poll = prepare(poll_frame, new_channels(0), self._parts, tuple(self.pace), 0.0)

    @property
    def is_collecting(self) -> bool:
        """Whether a frame has half arrived."""
        return self.pace.deadline < math.inf

    def watch(self, are_positions: Sequence[bool]) -> None:
        """From now on it is shown other channels, of which these are of positions."""
        count = len(are_positions)
        self._parts = Parts(np.array(are_positions, bool), np.zeros(count, bool), np.zeros(count, bool))

    def poll(self, channels: Channels, now: float) -> bool:
        """Whether there is a new frame, which is of `pace.time`."""
        last = self.pace
        self.pace = Pace._make(self._poll(channels, self._parts, last, now))
        return self.pace.time > last.time
