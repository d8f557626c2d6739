"""A treadmill's belt."""

import numpy as np

from kinebridge.body.sensor import Sensor
from kinebridge.calibration.landmarks import LandmarkFit
from kinebridge.core.take import Take
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import SEGMENTS

_SLOWEST_BELT = 0.3  # m/s


def belt_velocity(
    take: Take, sensors: tuple[Sensor, ...], found: LandmarkFit, speed: float | None, notes: list[str]
) -> Floats:
    """That of the feet's markers while they are lowest."""
    samples = [np.zeros((0, 3))]
    for sensor in sensors:
        if SEGMENTS[sensor.segment_index].endswith("foot") and len(take) > 2:
            track = take.positions[sensor.name]
            velocities = np.diff(track, axis=0) / np.maximum(np.diff(take.times), 1e-4)[:, None] * [1, 0, 1]
            seen = np.isfinite(velocities[:, 0])
            samples.append(
                velocities[seen & (track[1:, 1] <= np.percentile(track[1:][seen, 1], 15))] if seen.any() else samples[0]
            )
    velocity = np.median(together, axis=0) if len(together := np.concatenate(samples)) else np.zeros(3)
    if np.linalg.norm(velocity) < _SLOWEST_BELT:
        backwards = -quat.rotate(found.orientations[:, 0], quat.FORWARD).mean(axis=0) * [1, 0, 1]
        return (speed or 0.0) * quat.unit(backwards)
    if speed is None:
        notes.append(
            f"A treadmill was found to run at {np.linalg.norm(velocity):.2f} m/s. To set that, give --belt-speed"
        )
    return velocity if speed is None else speed * quat.unit(velocity)
