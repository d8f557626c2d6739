"""One frame, as named stages. The prior is asked between `predict` and `advance`."""

from kinebridge_kernels.actuation import apply_contacts, limit_torques, move_body, solve_torques
from kinebridge_kernels.contacts import estimate_contacts, summarise_patches
from kinebridge_kernels.dynamics import inverse_dynamics, update_dynamics
from kinebridge_kernels.jit import Flags, Floats, kernel
from kinebridge_kernels.kinematics import body_velocities, integrate
from kinebridge_kernels.model import GRAVITY, Model, Posture
from kinebridge_kernels.prior_rows import project_prior_spring, update_prior_spring
from kinebridge_kernels.sensors import (
    Sensors,
    add_sensor_rows,
    ease_returns,
    gather_evidence,
    measure_residuals,
)
from kinebridge_kernels.support import add_support_rows
from kinebridge_kernels.surface import Surface
from kinebridge_kernels.tracking import damp_excess_torque, set_angle_limits, solve_tracking
from kinebridge_kernels.vectors import add_scaled, copy, fill
from kinebridge_kernels.workspace import Data, Gains

_SETTLE_STEP = 0.03  # s: sets how much the body's inertia damps each iteration of `relax`
_SETTLE_REACH = 0.4  # m or rad per iteration


@kernel
def predict(
    model: Model,
    posture: Posture,
    velocity: Floats,
    h: float,
    sensors: Sensors,
    predicted: Posture,
    positions_out: Floats,
    orientations_out: Floats,
    sensed_out: Flags,
) -> None:
    """Coast for h seconds, take in the screened readings, and write the prior's evidence."""
    integrate(model, posture, velocity, h, predicted)
    ease_returns(sensors, predicted, h)
    gather_evidence(sensors, predicted, positions_out, orientations_out, sensed_out)


@kernel
def advance(model: Model, surface: Surface, gains: Gains, h: float, data: Data) -> float:
    """Move the body by one step of h seconds. Returns the worst miss of a sensor, as in `measure_residuals`."""
    update_dynamics(model, data.posture, data.system.velocity, data.dynamics)
    constrain(model, surface, gains, 1.0, h, data)
    track(model, gains, h, data)
    find_contacts(model, surface, h, data)
    solve_torques(model, gains, data.dynamics, h, data.limits, data.system)
    move_body(model, data.dynamics, h, data.system, data.posture)
    return measure_residuals(data.sensors, data.posture)


@kernel
def constrain(model: Model, surface: Surface, gains: Gains, sensor_gain: float, h: float, data: Data) -> float:
    """Linearise sensors, support, prior and joint limits at the predicted posture. Returns the prior's eᵀ Λ e."""
    rows, predicted = data.rows, data.predicted
    rows.count[0] = 0
    add_sensor_rows(model, data.sensors, predicted, sensor_gain, rows, data.system.bracing)
    add_support_rows(surface, data.support, data.sensors, data.posture, predicted, gains.energy, rows)
    surprise = update_prior_spring(predicted, gains.energy, h, data.spring)
    if gains.null_space:
        project_prior_spring(model.parents, predicted.axes, rows, data.system.basis, data.spring)
    set_angle_limits(model, predicted, h, data.limits)
    fill(data.system.joint_damping, 0.0)
    return surprise


@kernel
def track(model: Model, gains: Gains, h: float, data: Data) -> None:
    """Solve for the tracking motion, again with more damping while it takes more torque than the body has."""
    predicted, dynamics, rows, spring, system = data.predicted, data.dynamics, data.rows, data.spring, data.system
    for remaining in range(gains.filter_passes, -1, -1):
        solve_tracking(model, gains, predicted, dynamics, rows, spring, h, data.limits, system)
        if not remaining or not damp_excess_torque(model, gains, predicted, dynamics, spring, h, rows, system):
            return


@kernel
def find_contacts(model: Model, surface: Surface, h: float, data: Data) -> None:
    system, posture, weight = data.system, data.posture, GRAVITY * data.dynamics.mass[0, 0]
    copy(system.velocity, system.vector)
    add_scaled(system.change, 1.0, system.vector)
    body_velocities(model.parents, posture.axes, system.vector, system.twists)
    estimate_contacts(surface, posture, data.dynamics.twists, system.twists, system.needed, weight, h, data.contacts)
    apply_contacts(model, surface, posture, weight, data.contacts, system)
    summarise_patches(surface, weight, data.contacts)


@kernel
def relax(model: Model, surface: Surface, gains: Gains, sensor_gain: float, data: Data) -> float:
    """One iteration toward the still pose that fits the readings. Returns the prior's eᵀ Λ e before it."""
    system = data.system
    update_dynamics(model, data.posture, system.velocity, data.dynamics)
    fill(data.spring.slack, 0.0)
    surprise = constrain(model, surface, gains, sensor_gain, _SETTLE_STEP, data)
    track(model, gains, _SETTLE_STEP, data)
    fastest = 1e-9
    for speed in system.change:
        fastest = max(fastest, abs(speed))
    integrate(model, data.posture, system.change, min(_SETTLE_STEP, _SETTLE_REACH / fastest), data.posture)
    measure_residuals(data.sensors, data.posture)
    return surprise


@kernel
def hold_still(model: Model, surface: Surface, grounded: bool, data: Data) -> None:
    """The forces of a body whose acceleration is not known yet: standing still if `grounded`, else falling."""
    system = data.system
    update_dynamics(model, data.posture, system.velocity, data.dynamics)
    fill(system.change, 0.0)
    system.change[1] = 0.0 if grounded else -GRAVITY * _SETTLE_STEP
    data.contacts.lift[0] = 1.0 if grounded else 0.0
    inverse_dynamics(data.dynamics, system.change, _SETTLE_STEP, system.needed)
    find_contacts(model, surface, _SETTLE_STEP, data)
    limit_torques(model, system)
