"""The interface that every prior implements."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from kinebridge_kernels.jit import Flags, Floats
from kinebridge_kernels.tracking.hints import Hints


@dataclass(slots=True, eq=False)
class Evidence:
    """What is known of the body now, by segment. The tracker reuses these arrays, so copy what you keep."""

    time: float  # s
    positions: Floats  # (23, 3) m: from a sensor where the segment has one, else predicted from the last pose
    orientations: Floats  # (23, 4) segment to world, likewise
    sensed: Flags  # (23, 3) whether the position, the orientation and the acceleration came from a sensor
    rotations: Floats  # (23, 4) segment to parent, all predicted
    accelerations: Floats = field(default_factory=lambda: np.zeros((23, 3)))  # m/s² in the world, without gravity
    floor: float = 0.0  # m


class Estimate(NamedTuple):
    rotations: Floats  # (22, 4) the likeliest rotation of each joint in JOINTS
    precision: Floats  # (66, 66) 1/rad²: inverse covariance of the errors log(rotation⁻¹ · true rotation)
    hints: Hints | None = None  # of the motion, which planted feet and travel without positions need


class HintedEstimate(NamedTuple):
    """An `Estimate` that is sure to have hints, as a network's is."""

    rotations: Floats
    precision: Floats
    hints: Hints


@runtime_checkable
class Reversible(Protocol):
    def reverse(self) -> None:
        """From now on, the evidence is of a motion played backwards."""
        ...


class Prior(Protocol):
    def estimate(self, evidence: Evidence) -> Estimate:
        """Called once a frame, and many times with the same `evidence.time` while the tracker finds the body."""
        ...
