"""A body, its sensors and the tracker's settings, as the arrays that the kernels work on."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kinebridge.body.body import Body
from kinebridge.core.observations import MOST_SENSORS, Sensor
from kinebridge_kernels.tracking.filtering import Filters
from kinebridge_kernels.tracking.prior_rows import PriorSpring
from kinebridge_kernels.tracking.sensors import Sensors
from kinebridge_kernels.tracking.support import Support
from kinebridge_kernels.tracking.workspace import Data, Gains
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.obstacles import Obstacle
from kinebridge_retarget.segments import INDEX, SEGMENTS, pair, split_side

_ENERGY = 0.05  # J per kg and m² of stature: how hard the springs pull against the body's inertia
_BLIND_ENERGY = 0.13  # when no sensor places the legs. The prior then knows the dynamics, and inertia mostly adds lag
_PRIOR_LAG = 0.11  # s
# s/rad²: a spine changes its curve slowly. Without this it whips with each stride to suit the prior's knees.
_SLUGGISHNESS = {
    "lower_spine": 12.0,
    "upper_spine": 12.0,
    "chest": 12.0,
    "lower_neck": 8.0,
    "upper_neck": 8.0,
    "head": 8.0,
}
_LOOSENS = {"shoulder": "xyz", "forearm": "x", "hand": "yz"}  # axes that people use and motion databases often lock
_FILTER_PASSES = 3
_FILTER_GAIN = 1.0  # s/m and s/rad
_ROOT_COMPLIANCE = 2.0


class Settings(NamedTuple):
    """The `Tracker`'s options."""

    floor: float = 0.0
    motion_filter: bool = True
    null_space: bool = False
    smoothing: float = 0.0
    prediction: float = 0.0
    obstacles: Sequence[Obstacle] = ()
    avoid_body: bool = True


def make_gains(body: Body, settings: Settings, legs_placed: bool = True) -> Gains:
    energy = (_ENERGY if legs_placed else _BLIND_ENERGY) * body.mass * body.height**2
    sluggishness = [_SLUGGISHNESS.get(split_side(name)[1], 0.0) for name in SEGMENTS]
    return Gains(
        energy=energy,
        sensor_gain=1.0,
        moving=True,
        prior_lag=_PRIOR_LAG,
        viscosity=energy * np.repeat([0.0, *sluggishness], 3),
        filter_passes=_FILTER_PASSES if settings.motion_filter else 0,
        filter_gain=_FILTER_GAIN,
        root_compliance=_ROOT_COMPLIANCE,
        null_space=bool(settings.null_space),
        averaging=1.0,
    )


def allocate(body: Body, sensors: Sequence[Sensor], floor: float) -> Data:
    check_sensors(body, sensors)
    segments = np.array([sensor.segment_index for sensor in sensors], np.int64)
    worn = Sensors.allocate(
        bodies=segments,
        offsets=np.array([sensor.offset_on(body) for sensor in sensors]),
        mountings=quat.unit(np.array([sensor.rotation for sensor in sensors], float)),
    )
    filters = Filters.allocate(np.array([[each.position_noise, each.orientation_noise] for each in sensors], float))
    sides = np.searchsorted(pair("thigh"), segments, side="right").astype(np.int64) - 1
    feet = np.array(pair("foot"), np.int64)
    support = Support.allocate(
        float(floor), INDEX["head"], feet, sides, segments <= INDEX["chest"], len(body.surface.bodies)
    )
    loosens = [axis in _LOOSENS.get(split_side(name)[1], "") for name in SEGMENTS[1:] for axis in "xyz"]
    spring = PriorSpring.allocate(np.array(loosens))
    return Data.allocate(len(SEGMENTS), body.surface, filters, worn, support, spring)


def check_sensors(body: Body, sensors: Sequence[Sensor]) -> None:
    if not 0 < len(sensors) <= MOST_SENSORS:
        raise InputError(f"a tracker needs 1 to {MOST_SENSORS} sensors, not {len(sensors)}")
    name, count = Counter(sensor.name for sensor in sensors).most_common(1)[0]
    if count > 1:
        raise InputError(f"two sensors are named {name!r}")
    for sensor in sensors:
        offset, rotation = sensor.offset_on(body), np.array(sensor.rotation, float)
        if offset.shape != (3,) or not np.linalg.norm(offset) < body.height:
            raise InputError(f"sensor {sensor.name!r}: the offset must be x, y, z in metres, not {sensor.offset}")
        if rotation.shape != (4,) or not 0 < np.linalg.norm(rotation) < np.inf:
            raise InputError(f"sensor {sensor.name!r}: the rotation must be w, x, y, z, not {sensor.rotation}")
        if not (sensor.position_noise > 0 and sensor.orientation_noise > 0):
            raise InputError(f"sensor {sensor.name!r}: noise must be above zero")
