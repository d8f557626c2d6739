"""A sensor, and where on the body it is worn."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from kinebridge.body.body import Body
from kinebridge.core.observations import MOST_SENSORS
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.errors import InputError, choices
from kinebridge_retarget.segments import INDEX, SEGMENTS, split_side

# Where a sensor is usually worn on the left side, as shares of stature from the middle of the segment's
# axis, or from its joint for the head, hands and feet.
_FROM_JOINT = {"head": (0, 0.04, 0.05), "hand": (0.035, 0, 0), "foot": (0, 0, 0.04)}


_FROM_MIDDLE = {
    "pelvis": (0, 0.01, -0.06),
    "chest": (0, 0, 0.06),
    "shoulder": (0, 0.025, -0.03),
    "upper_arm": (0, 0.026, 0),
    "forearm": (0.03, 0.018, 0),
    "thigh": (0, 0, 0.045),
    "shin": (0, 0, 0.03),
}


@dataclass(frozen=True)
class Sensor:
    """A marker, IMU or tracker fixed to one segment. A segment's axes are the world's in the T-pose."""

    name: str
    segment: str | None = None  # one of SEGMENTS; the sensor's name if None
    offset: ArrayLike | None = None  # m from the segment's joint; where such sensors usually sit if None
    rotation: ArrayLike = (1.0, 0.0, 0.0, 0.0)  # w x y z, sensor to segment
    position_noise: float = 0.003  # m: standard deviation of the reading and of the model together
    orientation_noise: float = 0.02  # rad

    @property
    def segment_index(self) -> int:
        segment = self.segment or self.name
        if segment not in INDEX:
            raise InputError(f"sensor {self.name!r}: {segment!r} is not a segment. {choices(segment, SEGMENTS)}")
        return INDEX[segment]

    def offset_on(self, body: Body) -> Floats:
        if self.offset is not None:
            return np.array(self.offset, float)
        sign, part = split_side(SEGMENTS[self.segment_index])
        size = body.height * np.array([sign, 1, 1])
        if part in _FROM_JOINT:
            return size * _FROM_JOINT[part]
        return body.shapes.ends[self.segment_index].mean(axis=0) + size * _FROM_MIDDLE.get(part, (0, 0, 0))


def check_sensors(body: Body, sensors: Sequence[Sensor]) -> None:
    if not 0 < len(sensors) <= MOST_SENSORS:
        raise InputError(f"a tracker needs 1 to {MOST_SENSORS} sensors, not {len(sensors)}")
    name, count = Counter(sensor.name for sensor in sensors).most_common(1)[0]
    if count > 1:
        raise InputError(f"two sensors are named {name!r}")
    for sensor in sensors:
        offset = sensor.offset_on(body)
        rotation = np.array(sensor.rotation, float)
        if offset.shape != (3,) or not np.linalg.norm(offset) < body.height:
            raise InputError(f"sensor {sensor.name!r}: the offset must be x, y, z in metres, not {sensor.offset}")
        if rotation.shape != (4,) or not 0 < np.linalg.norm(rotation) < np.inf:
            raise InputError(f"sensor {sensor.name!r}: the rotation must be w, x, y, z, not {sensor.rotation}")
        if not (sensor.position_noise > 0 and sensor.orientation_noise > 0):
            raise InputError(f"sensor {sensor.name!r}: noise must be above zero")
