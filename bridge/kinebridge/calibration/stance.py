"""What the sensors read, on average, while the performer holds a pose."""

from dataclasses import dataclass

import numpy as np

from kinebridge.sources.take import Take
from kinebridge_kernels.jit import Flags, Floats
from kinebridge_kernels.sensors import screen_readings
from kinebridge_retarget import quaternions as quat

_STILL_DISTANCE = 0.06  # m that four fifths of the readings stay within
_STILL_ANGLE = np.radians(12)


@dataclass(frozen=True, eq=False)
class Stance:
    positions: dict[str, Floats]
    orientations: dict[str, Floats]
    movement: str | None  # which sensor did not hold still, and by how much

    @staticmethod
    def of(take: Take, names: list[str]) -> "Stance":
        positions, orientations, movement = {}, {}, None
        for name in names:
            points, turns, valid = screened(take, name)
            if len(points := points[valid[:, 0]]):
                positions[name] = np.median(points, axis=0)
                if (spread := np.percentile(np.linalg.norm(points - positions[name], axis=1), 80)) > _STILL_DISTANCE:
                    movement = f"{name} moved {100 * spread:.0f} cm"
            if len(turns := turns[valid[:, 1]]):
                angles = quat.angle(quat.relative(quat.mean(turns), turns))
                orientations[name] = quat.mean(turns[angles <= 3 * np.median(angles) + 1e-6])
                if (spread := np.percentile(angles, 80)) > _STILL_ANGLE:
                    movement = f"{name} turned {np.degrees(spread):.0f}°"
        return Stance(positions, orientations, movement)


def screened(take: Take, name: str) -> tuple[Floats, Floats, Flags]:
    """One sensor's positions, unit quaternions, and which of the two the tracker would use in each row."""
    positions = np.array(take.positions.get(name, np.full((len(take), 3), np.nan)), float, order="C")
    orientations = np.array(take.orientations.get(name, np.full((len(take), 4), np.nan)), float, order="C")
    valid = np.zeros((len(take), 2), bool)
    screen_readings(positions, orientations, valid)
    return positions, orientations, valid
