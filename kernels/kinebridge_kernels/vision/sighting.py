"""Points that cameras locate, as sensors of the tracker: where to look for them, and how their readings go in."""

import math

from kinebridge_kernels.dynamics.kinematics import integrate, world_point
from kinebridge_kernels.dynamics.model import Model, Posture
from kinebridge_kernels.dynamics.rows import add_point_row, add_rows_to_system, row_jacobian
from kinebridge_kernels.jit import Floats, Ints, kernel
from kinebridge_kernels.maths.cholesky import factorise, solve_lower
from kinebridge_kernels.maths.vectors import AXES, ZERO, add, copy, inner, put3, scale, solve3, sub, vec3
from kinebridge_kernels.tracking.filters import Filters
from kinebridge_kernels.tracking.sensors import POSITION, Sensors, hold_from_information, scatter_from_information
from kinebridge_kernels.vision.icp import Fit

_KEPT_GAP = 0.8  # of the last miss: a detector's idea of a joint is steadily a little off
_FIT_NOISE = 0.004  # m that no number of depth points takes away
_HIDDEN = 0.08  # m of doubt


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
        speed = vec3(filters.estimates.velocities[sensor, POSITION]) if is_followed else ZERO
        place = world_point(predicted, sensors.bodies[sensor], vec3(sensors.offsets[sensor]))
        place = add(place, scale(vec3(sensors.gaps[sensor, POSITION]), _KEPT_GAP * is_followed))
        put3(points_out[point], sub(place, scale(speed, filters.readings.lateness[sensor])))
        put3(velocities_out[point], speed)


@kernel
def rate_points(
    model: Model,
    fit: Fit,
    looseness: Floats,
    bodies: Ints,
    offsets: Floats,
    share: float,
    scratch: Floats,
    points_out: Floats,
    holds_out: Floats,
    scatters_out: Floats,
) -> None:
    """Points of a fitted body, and how well its rows fix each: J (Σ JᵀWJ + `looseness`)⁻¹ Jᵀ. NaN for a hidden one.

    `scratch` is (9, N).
    """
    posture = fit.posture
    rows = fit.rows
    jacobians = scratch[:3]
    covariance = scratch[3:6]
    information = scratch[6:]
    copy(looseness, fit.matrix)
    add_rows_to_system(model.parents, posture.axes, rows, 1.0, fit.matrix, fit.step)
    factorise(fit.matrix)
    for point, body in enumerate(bodies):
        place = world_point(posture, body, vec3(offsets[point]))
        for k in range(3):
            rows.used[0] = 0
            add_point_row(rows, body, sub(place, vec3(posture.positions[0])), AXES[k], 0.0, 0.0)
            row_jacobian(model.parents, posture.axes, rows, 0, jacobians[k])
            solve_lower(fit.matrix, jacobians[k])
            for j in range(k + 1):
                covariance[k, j] = covariance[j, k] = inner(jacobians[k], jacobians[j])
        for k in range(3):
            put3(information[k], solve3(covariance, _FIT_NOISE**2, AXES[k]))
        is_seen = covariance[0, 0] + covariance[1, 1] + covariance[2, 2] < _HIDDEN**2
        put3(points_out[point], place if is_seen else (math.nan, math.nan, math.nan))
        hold_from_information(information, share, holds_out[point])
        scatters_out[point] = scatter_from_information(information)
