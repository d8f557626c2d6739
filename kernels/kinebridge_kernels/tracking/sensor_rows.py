"""The sensors' targets as rows of the solve (Andrews et al. 2016, eq. 2 and 3)."""

import math

from kinebridge_kernels.dynamics.model import Model, Posture
from kinebridge_kernels.dynamics.rows import Rows, add_point_row, add_turn_row
from kinebridge_kernels.jit import Floats, kernel
from kinebridge_kernels.maths.vectors import AXES, add, dot, fill, norm, scale, sub, vec3
from kinebridge_kernels.tracking.sensors import ACCELERATION, ORIENTATION, OUTLIER, POSITION, Sensors, sensor_point

_ACCELEROMETER_MASS = 0.7  # times its segment's: the weight of an accelerometer against the body's own inertia


@kernel
def add_sensor_rows(
    model: Model, sensors: Sensors, posture: Posture, gain: float, rows: Rows, geometric_stiffness_out: Floats
) -> None:
    """Add three rows for each valid channel, and fill in the geometric stiffness (N,), in N m/rad.

    A marker that pulls with force f at a lever r stiffens each joint above it by about |f| |r|. Without
    that term a limb that cannot reach its marker shakes.
    """
    fill(geometric_stiffness_out, 0.0)
    typical_distance = _typical_miss(sensors, POSITION)
    typical_angle = _typical_miss(sensors, ORIENTATION)
    for sensor, body in enumerate(sensors.bodies):
        if sensors.valid[sensor, POSITION]:
            error = vec3(sensors.errors[sensor, POSITION])
            miss = sensors.misses[sensor, POSITION]
            stiffness = gain * sensors.stiffness[sensor, POSITION] / _discount(miss, typical_distance, norm(error))
            point = sensor_point(sensors, posture, sensor)
            arm = sub(point, vec3(posture.positions[0]))
            for k in range(3):
                direction = vec3(sensors.holds[sensor, k])
                add_point_row(rows, body, arm, direction, dot(direction, error), stiffness)
            pull = stiffness * min(miss, norm(error))
            joint = body
            while joint >= 0:
                lever = norm(sub(point, vec3(posture.positions[joint])))
                for dof in range(3 + 3 * joint, 6 + 3 * joint):
                    geometric_stiffness_out[dof] += pull * lever
                joint = model.parents[joint]

        if sensors.valid[sensor, ORIENTATION]:
            error = vec3(sensors.errors[sensor, ORIENTATION])
            miss = sensors.misses[sensor, ORIENTATION]
            stiffness = gain * sensors.stiffness[sensor, ORIENTATION] / _discount(miss, typical_angle, norm(error))
            for k in range(3):
                add_turn_row(rows, body, AXES[k], error[k], stiffness)


@kernel
def add_acceleration_rows(
    model: Model, sensors: Sensors, posture: Posture, predicted: Posture, h: float, rows: Rows
) -> None:
    """After Malleson et al. 2017: the second difference of a sensor's point against its accelerometer.

    Where the sensor also has a position, its filter has already used the reading.
    """
    for sensor, body in enumerate(sensors.bodies):
        velocity = vec3(sensors.velocities[sensor])
        if sensors.valid[sensor, POSITION] or not sensors.valid[sensor, ACCELERATION] or math.isnan(velocity[0]):
            continue
        # The target is x + h (v + h a).
        way = scale(add(velocity, scale(vec3(sensors.accelerations[sensor]), h)), h)
        target = add(sensor_point(sensors, posture, sensor), way)
        point = sensor_point(sensors, predicted, sensor)
        error = sub(target, point)
        arm = sub(point, vec3(predicted.positions[0]))
        stiffness = _ACCELEROMETER_MASS * model.masses[body] / h**2
        for k in range(3):
            add_point_row(rows, body, arm, AXES[k], error[k], stiffness)


@kernel
def _discount(miss: float, typical: float, asked: float) -> float:
    """Cauchy's weight on the pull. A gap that is asked for only in part has already been discounted by that much."""
    return max((1 + (miss / typical) ** 2) * min(asked / (miss + 1e-12), 1.0), 1.0)


@kernel
def _typical_miss(sensors: Sensors, channel: int) -> float:
    """The scale of a Cauchy loss. As a harmonic mean it ignores one wild sensor, yet grows when all are missed."""
    count = 1e-9
    total = 1e-9
    for sensor in range(len(sensors.bodies)):
        if sensors.valid[sensor, channel]:
            count += 1
            total += 1 / (OUTLIER[channel] + sensors.misses[sensor, channel])
    return count / total
