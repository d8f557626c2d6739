"""Points that cameras locate, as sensors of the tracker: where to look for them, and how their readings go in."""

import math

from kinebridge_kernels.filtering import Filters
from kinebridge_kernels.jit import Floats, kernel
from kinebridge_kernels.kinematics import integrate, world_point
from kinebridge_kernels.model import Model, Posture
from kinebridge_kernels.sensors import POSITION, Sensors
from kinebridge_kernels.vectors import ZERO, add, put3, scale, sub, vec3

_KEPT_GAP = 0.8  # of the last miss: a detector's idea of a joint is steadily a little off


@kernel
def expect_points(
    model: Model,
    posture: Posture,
    velocity: Floats,
    h: float,
    filters: Filters,
    sensors: Sensors,
    first: int,
    predicted: Posture,
    points_out: Floats,
    velocities_out: Floats,
) -> None:
    """Where the sensors from `first` on should be found after h seconds, by a picture of their usual lateness."""
    integrate(model, posture, velocity, h, predicted)
    for point in range(len(points_out)):
        sensor = first + point
        is_followed = sensors.trusted[sensor, POSITION] and math.isfinite(sensors.silence[sensor, POSITION])
        speed = vec3(filters.rates[sensor, POSITION, 0]) if is_followed else ZERO
        place = world_point(predicted, sensors.bodies[sensor], vec3(sensors.offsets[sensor]))
        place = add(place, scale(vec3(sensors.gaps[sensor, POSITION]), _KEPT_GAP * is_followed))
        put3(points_out[point], sub(place, scale(speed, filters.lateness[sensor])))
        put3(velocities_out[point], speed)
