"""One frame, as named stages. The prior is asked between `predict` and `advance`."""

from kinebridge_kernels.actuation import apply_contacts, move_body, solve_torques, spare_the_root
from kinebridge_kernels.contacts import estimate_contacts, observe_surface, summarise_patches
from kinebridge_kernels.dynamics import update_dynamics
from kinebridge_kernels.jit import Flags, Floats, kernel
from kinebridge_kernels.kinematics import integrate
from kinebridge_kernels.model import GRAVITY, Model, Posture
from kinebridge_kernels.prior_rows import project_prior_spring, update_prior_spring
from kinebridge_kernels.sensors import (
    Sensors,
    add_sensor_rows,
    gather_evidence,
    measure_residuals,
    update_errors,
)
from kinebridge_kernels.support import LEGS_SEEN, PLACED, add_support_rows, foothold_push
from kinebridge_kernels.surface import Surface
from kinebridge_kernels.tracking import damp_excess_torque, push_root, set_angle_limits, solve_tracking, tracked_twists
from kinebridge_kernels.vectors import fill, vec3
from kinebridge_kernels.workspace import Data, Gains

DYNAMICS, CONSTRAINTS, TRACKING, FOOTHOLD, CONTACTS, TORQUES, MOTION = (1 << bit for bit in range(7))
EVERY_STAGE = 2 * MOTION - 1


@kernel
def predict(
    h: float,
    model: Model,
    posture: Posture,
    velocity: Floats,
    sensors: Sensors,
    predicted: Posture,
    positions_out: Floats,
    orientations_out: Floats,
    sensed_out: Flags,
) -> None:
    """Coast for h seconds, take in the screened readings, and write the prior's evidence."""
    integrate(model, posture, velocity, h, predicted)
    update_errors(sensors, predicted, h)
    gather_evidence(sensors, predicted, positions_out, orientations_out, sensed_out)


@kernel
def advance(model: Model, surface: Surface, gains: Gains, h: float, stages: int, data: Data) -> float:
    """Run the chosen stages of a step of h seconds. Returns the worst miss of a sensor, as `measure_residuals` does."""
    posture, predicted, dynamics, sensors, support, rows, spring, limits, torque_limits, system, contacts = data
    if stages & DYNAMICS:
        update_dynamics(model, posture, system.velocity, dynamics)
    if stages & CONSTRAINTS:  # linearised at the predicted posture
        rows.used[0] = 0
        add_sensor_rows(model, sensors, predicted, gains.sensor_gain, rows, system.bracing)
        add_support_rows(surface, support, sensors, predicted, gains.energy, rows)
        update_prior_spring(predicted, gains.energy, h, spring)
        if gains.null_space:
            project_prior_spring(model.parents, predicted.axes, rows, system.basis, spring)
        set_angle_limits(model, posture, predicted, h, limits)
    if stages & TRACKING:  # again with more damping, while it takes more torque than the body has
        fill(system.joint_damping, 0.0)
        for remaining in range(gains.filter_passes, -1, -1):
            solve_tracking(model, gains, predicted, dynamics, rows, spring, h, limits, system)
            if not remaining or not damp_excess_torque(model, gains, predicted, dynamics, spring, h, rows, system):
                break
    if stages & FOOTHOLD and not support.coverage[PLACED]:
        tracked_twists(model, predicted, system)
        push_root(dynamics, foothold_push(surface, support, predicted, system.twists, h), h, system)
    if stages & CONTACTS:
        weight = GRAVITY * dynamics.mass[0, 0]
        tracked_twists(model, posture, system)
        observe_surface(surface, posture, dynamics.twists, system.twists, contacts)
        velocity, legs_seen = vec3(system.velocity), support.coverage[LEGS_SEEN]
        estimate_contacts(surface, posture, system.needed, weight, velocity, legs_seen, h, contacts)
        apply_contacts(model, surface, posture, weight, contacts, system)
        summarise_patches(surface, weight, contacts)
    if stages & TORQUES:
        spare_the_root(gains, dynamics, h, limits, system)
        solve_torques(model, dynamics, h, torque_limits, system)
    if stages & MOTION:
        move_body(model, dynamics, h, system, posture)
    return measure_residuals(sensors, posture)
