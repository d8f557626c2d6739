"""Smoothing what is measured in each picture, and letting go of it when it is lost."""

import math

import numpy as np

from kinebridge_kernels.jit import Floats

_HOLD = 0.5  # s for which the last values stay
_RELAX = 0.5  # s in which they then go to rest
_SPEED_CUTOFF = 3.0  # Hz


class Steady:
    """Owns the state of a 1€ filter (Casiez et al. 2012), whose cutoff rises with the speed of each value."""

    def __init__(self, rest: Floats, cutoff: float, cutoff_by_speed: float) -> None:
        """`cutoff` is in hertz, and `cutoff_by_speed` in hertz for each unit a second."""
        self._rest = rest
        self._cutoff = cutoff
        self._cutoff_by_speed = cutoff_by_speed
        self._values: Floats | None = None
        self._speeds = np.zeros_like(rest)
        self._held = rest
        self._time = -math.inf
        self._measured_at = -math.inf

    def step(self, measured: Floats | None, time: float) -> Floats | None:
        """None until the first measurement, and again once the values have come to rest."""
        elapsed = max(time - self._time, 1e-4)
        self._time = time
        if measured is not None:
            self._values = self._held = self._filtered(measured, elapsed)
            self._measured_at = time
        elif self._values is self._rest:
            self._values = None
        elif self._values is not None:
            relaxed = max(time - self._measured_at - _HOLD, 0.0) / _RELAX
            self._values = self._rest if relaxed >= 1 else self._held + relaxed * (self._rest - self._held)
        return self._values

    def _filtered(self, measured: Floats, elapsed: float) -> Floats:
        if math.isinf(elapsed):  # a take's first picture has nothing to ease in from
            return measured
        last = self._rest if self._values is None else self._values
        self._speeds += _share(_SPEED_CUTOFF, elapsed) * ((measured - last) / elapsed - self._speeds)
        return last + _share(self._cutoff + self._cutoff_by_speed * np.abs(self._speeds), elapsed) * (measured - last)


def _share(cutoff: float | Floats, elapsed: float) -> float | Floats:
    return 1 / (1 + 1 / (2 * np.pi * cutoff * elapsed))
