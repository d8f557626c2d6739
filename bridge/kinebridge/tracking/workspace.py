"""A body, its sensors and the tracker's settings, as the arrays that the kernels work on."""

from collections.abc import Sequence

import numpy as np

from kinebridge.body.body import Body
from kinebridge.body.sensor import Sensor, check_sensors
from kinebridge.tracking.settings import Settings
from kinebridge_kernels.tracking.filters import Filters
from kinebridge_kernels.tracking.prior_rows import PriorSpring
from kinebridge_kernels.tracking.sensors import Sensors
from kinebridge_kernels.tracking.support import Support
from kinebridge_kernels.tracking.workspace import Data, Gains
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.obstacles import collision_model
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
        null_space=settings.null_space,
        corrects_drift=settings.correct_drift,
        averaging=1.0,
    )


def allocate(body: Body, sensors: Sequence[Sensor], settings: Settings) -> Data:
    check_sensors(body, sensors)
    segments = np.array([sensor.segment_index for sensor in sensors], np.int64)
    worn = Sensors.allocate(
        bodies=segments,
        offsets=np.array([sensor.offset_on(body) for sensor in sensors]),
        mountings=quat.unit(np.array([sensor.rotation for sensor in sensors], float)),
    )
    noise = np.array([[sensor.position_noise, sensor.orientation_noise] for sensor in sensors], float)
    support = Support.allocate(
        floor=settings.floor,
        head=INDEX["head"],
        feet=np.array(pair("foot"), np.int64),
        sides=np.searchsorted(pair("thigh"), segments, side="right").astype(np.int64) - 1,  # the legs come last
        on_trunk=segments <= INDEX["chest"],
        sites=len(body.surface.bodies),
    )
    loosens = [axis in _LOOSENS.get(split_side(name)[1], "") for name in SEGMENTS[1:] for axis in "xyz"]
    probes, obstacles = collision_model(body.humanoid, settings.obstacles, settings.avoid_body)
    return Data.allocate(
        bodies=len(SEGMENTS),
        surface=body.surface,
        filters=Filters.allocate(noise),
        sensors=worn,
        support=support,
        spring=PriorSpring.allocate(np.array(loosens)),
        probes=probes,
        obstacles=obstacles,
    )
