"""Writing a frame's readings into the arrays that the sensors' filters read."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from kinebridge.core.observations import Observations
from kinebridge_kernels.binding import bind
from kinebridge_kernels.jit import Floats
from kinebridge_kernels.tracking.filters import Readings
from kinebridge_kernels.tracking.sensors import ORIENTATION, POSITION, screen_readings
from kinebridge_retarget.errors import InputError, choices


class Intake:
    """Owns views of one tracker's raw readings: by kind, and by sensor name."""

    def __init__(self, names: Sequence[str], readings: Readings) -> None:
        self._readings = readings
        self._positions = readings.values[:, POSITION, :3]
        self._orientations = readings.values[:, ORIENTATION]
        self._specific_forces = readings.specific_forces
        self._position_of = dict(zip(names, self._positions, strict=True))
        self._orientation_of = dict(zip(names, self._orientations, strict=True))
        self._specific_force_of = dict(zip(names, self._specific_forces, strict=True))
        self._screen = bind(
            screen_readings, self._positions, self._orientations, self._specific_forces, readings.usable
        )

    def load(self, observations: Observations) -> None:
        self._readings.values.fill(np.nan)
        self._specific_forces.fill(np.nan)
        _load(observations.positions, self._position_of)
        _load(observations.orientations, self._orientation_of)
        _load(observations.accelerations, self._specific_force_of)

    def load_arrays(self, positions: Floats, orientations: Floats, specific_forces: Floats) -> None:
        self._positions[:] = positions
        self._orientations[:] = orientations
        self._specific_forces[:] = specific_forces

    def screen(self) -> int:
        """Mark the usable readings. Returns how many positions and orientations are."""
        return self._screen()


def _load(readings: Mapping[str, ArrayLike], rows: Mapping[str, Floats]) -> None:
    for name, reading in readings.items():
        try:
            rows[name][...] = reading
        except KeyError:
            raise InputError(f"{name!r} is not a sensor of this tracker. {choices(name, rows)}") from None
        except (TypeError, ValueError):
            raise InputError(f"sensor {name!r}: expected {len(rows[name])} numbers, got {reading!r}") from None
