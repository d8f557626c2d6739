"""What the sensors read, on average, while the performer holds a pose."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from kinebridge.core.take import Take
from kinebridge_kernels.jit import Flags, Floats
from kinebridge_kernels.tracking.sensors import screen_readings
from kinebridge_retarget import quaternions as quat

_STILL = 0.06, np.radians(12)  # m and rad


@dataclass(frozen=True, eq=False)
class Stance:
    positions: dict[str, Floats]
    orientations: dict[str, Floats]
    spreads: dict[str, Floats]  # m and rad that four fifths of each sensor's readings stay within

    @staticmethod
    def of(take: Take, names: list[str]) -> "Stance":
        positions = {}
        orientations = {}
        spreads = {name: np.zeros(2) for name in names}
        for name in names:
            points, turns, valid = screened(take, name)
            if len(points := points[valid[:, 0]]):
                positions[name] = np.median(points, axis=0)
                spreads[name][0] = np.percentile(np.linalg.norm(points - positions[name], axis=1), 80)
            if len(turns := turns[valid[:, 1]]):
                angles = quat.angle(quat.relative(quat.mean(turns), turns))
                orientations[name] = quat.mean(turns[angles <= 3 * np.median(angles) + 1e-6])
                spreads[name][1] = np.percentile(angles, 80)
        return Stance(positions, orientations, spreads)

    @property
    def sensors(self) -> list[str]:
        return list(self.positions | self.orientations)

    def movement(self, labels: Mapping[str, str], strictness: float = 1.0) -> str | None:
        """Which of these sensors did not hold still, called by its label, and by how much."""
        excess = {name: strictness * self.spreads[name] / _STILL for name in labels if name in self.spreads}
        if not excess or excess[name := max(excess, key=lambda each: excess[each].max())].max() <= 1:
            return None
        distance, angle = self.spreads[name]
        amount = f"{100 * distance:.0f} cm" if excess[name][0] > 1 else f"{np.degrees(angle):.0f}°"
        return f"{labels[name]} moved {amount}"


def screened(take: Take, name: str) -> tuple[Floats, Floats, Flags]:
    """One sensor's positions, unit quaternions, and which of the two the tracker would use in each row."""
    positions = np.array(take.positions.get(name, np.full((len(take), 3), np.nan)), float, order="C")
    orientations = np.array(take.orientations.get(name, np.full((len(take), 4), np.nan)), float, order="C")
    valid = np.zeros((len(take), 3), bool)
    screen_readings(positions, orientations, positions, valid)
    return positions, orientations, valid[:, :2]
