"""A treadmill's belt."""

import numpy as np

from kinebridge.body.sensor import Sensor
from kinebridge.calibration.landmarks import LandmarkFit
from kinebridge.core.long_take import LongTake, row_ranges
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import SEGMENTS

_SLOWEST_BELT = 0.3  # m/s
_LOWEST = 15  # % of the frames


def belt_velocity(
    take: LongTake, sensors: tuple[Sensor, ...], found: LandmarkFit, speed: float | None, notes: list[str]
) -> Floats:
    """That of the feet's markers while they are lowest."""
    samples = [np.zeros((0, 3))]
    for sensor in sensors:
        if SEGMENTS[sensor.segment_index].endswith("foot") and len(take) > 2:
            samples.append(_lowest_velocities(take, sensor.name))
    velocity = np.median(together, axis=0) if len(together := np.concatenate(samples)) else np.zeros(3)
    if np.linalg.norm(velocity) < _SLOWEST_BELT:
        backwards = -quat.rotate(found.orientations[:, 0], quat.FORWARD).mean(axis=0) * [1, 0, 1]
        return (speed or 0.0) * quat.unit(backwards)
    if speed is None:
        notes.append(
            f"A treadmill was found to run at {np.linalg.norm(velocity):.2f} m/s. To set that, give --belt-speed"
        )
    return velocity if speed is None else speed * quat.unit(velocity)


def _lowest_velocities(take: LongTake, name: str) -> Floats:
    """(N, 3) m/s along the floor."""
    velocities = []
    heights = []
    for start, stop in row_ranges(len(take) - 1):
        part = take.read(start, stop + 1)
        track = part.positions[name]
        own = np.diff(track, axis=0) / np.maximum(np.diff(part.times), 1e-4)[:, None] * [1, 0, 1]
        seen = np.isfinite(own[:, 0])
        velocities.append(own[seen])
        heights.append(track[1:][seen, 1])
    if not any(map(len, heights)):
        return np.zeros((0, 3))
    low = np.percentile(np.concatenate(heights), _LOWEST, overwrite_input=True)
    return np.concatenate([own[height <= low] for own, height in zip(velocities, heights, strict=True)])
