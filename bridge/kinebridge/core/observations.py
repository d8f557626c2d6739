"""What goes into the tracker: what a performer's sensors and cameras read at one moment."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from numpy.typing import ArrayLike

from kinebridge.core.pose import Extras
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.segments import SEGMENTS

MOST_SENSORS = 500


class _PeopleAndAge(NamedTuple):
    people: Floats  # (people, points, 3) column, row and confidence, in the order of the layout
    age: float = 0.0  # s from the picture's taking to the time of the observations


class View(_PeopleAndAge):
    """What a detector found in one camera's picture. As a tuple it is the people and the age alone."""

    size: tuple[float, float] | None = None  # pixels across and down
    guesses: Floats | None = None  # (people, points, 3) m from the hips: the detector's own 3D pose, as it sees it
    extras: Extras | None = None  # the face and fingers of the first person
    is_moving: bool = False  # whether the camera was, by the background

    def __new__(
        cls,
        people: Floats,
        age: float = 0.0,
        *,
        size: tuple[float, float] | None = None,
        guesses: Floats | None = None,
        extras: Extras | None = None,
        is_moving: bool = False,
    ) -> Self:
        view = super().__new__(cls, people, age)
        view.size = size
        view.guesses = guesses
        view.extras = extras
        view.is_moving = is_moving
        return view

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**self._asdict() | vars(self) | changes)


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
