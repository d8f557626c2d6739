"""What goes into the tracker: the sensors a performer wears, and what they read at one moment."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kinebridge.body.body import Body
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.errors import InputError, choices
from kinebridge_retarget.segments import INDEX, SEGMENTS, split_side

MOST_SENSORS = 500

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


class View(NamedTuple):
    """What a detector found in one camera's picture."""

    people: Floats  # (people, points, 3) column, row and confidence, in the order of the layout
    age: float = 0.0  # s from the picture's taking to the time of the observations


class Depth(NamedTuple):
    """One depth camera's picture."""

    image: ArrayLike  # (rows, columns) metres, or millimetres if whole numbers. 0 or NaN for no reading
    intrinsics: tuple[float, ...]  # fx, fy, cx, cy in pixels
    age: float = 0.0  # s


ViewsByCamera = Mapping[str, View | Depth]  # by camera


@dataclass(slots=True)
class Observations:
    """Readings by sensor name. Leave out a sensor that has none; NaN and all-zero readings are skipped."""

    time: float  # s
    positions: Mapping[str, ArrayLike] = field(default_factory=dict)  # x y z, m
    orientations: Mapping[str, ArrayLike] = field(default_factory=dict)  # w x y z, sensor to world
    accelerations: Mapping[str, ArrayLike] = field(default_factory=dict)  # m/s² in the sensor's frame, +9.81 up at rest
    views: ViewsByCamera = field(default_factory=dict)  # leave out a camera that has no new picture


def canonical_name(name: str) -> str:
    """Sensor names in files match whatever their case and spacing: `Left Hand` and `LeftHand` are `left_hand`."""
    plain = re.sub(r"[\s_-]+", "_", name.strip().casefold())
    return next((segment for segment in SEGMENTS if segment.replace("_", "") == plain.replace("_", "")), plain)
