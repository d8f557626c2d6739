"""One frame, as named stages. The prior is asked between `predict` and `follow`."""

from kinebridge_kernels.dynamics.collisions import Obstacles, Probes, set_repulsions
from kinebridge_kernels.dynamics.equations import update_dynamics
from kinebridge_kernels.dynamics.kinematics import forward_kinematics, integrate
from kinebridge_kernels.dynamics.model import GRAVITY, Model, Posture
from kinebridge_kernels.dynamics.surface import Surface
from kinebridge_kernels.jit import Flags, Floats, kernel
from kinebridge_kernels.maths.rotations import exp, log, put4, quat
from kinebridge_kernels.maths.vectors import clip, fill, norm, vec3
from kinebridge_kernels.tracking.actuation import apply_contacts, move_body, solve_torques, spare_the_root
from kinebridge_kernels.tracking.confidence import rate_segments
from kinebridge_kernels.tracking.contacts import estimate_contacts, observe_surface, summarise_patches
from kinebridge_kernels.tracking.headings import correct_headings
from kinebridge_kernels.tracking.motion import damp_excess_torque, set_angle_limits, solve_tracking, tracked_twists
from kinebridge_kernels.tracking.prior_rows import project_prior_spring, update_prior_spring
from kinebridge_kernels.tracking.sensors import (
    Sensors,
    add_acceleration_rows,
    add_sensor_rows,
    finish_courses,
    gather_evidence,
    measure_residuals,
    start_courses,
    update_errors,
)
from kinebridge_kernels.tracking.support import FLYING, LEGS_SEEN, add_ground_rows, add_pelvis_rows, update_coverage
from kinebridge_kernels.tracking.workspace import Actuation, Gains, Tracking

DYNAMICS, CONSTRAINTS, TRACKING, CONTACTS, TORQUES, MOTION = (1 << bit for bit in range(6))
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
    accelerations_out: Floats,
    sensed_out: Flags,
) -> None:
    """Coast for h seconds, and write the prior's evidence."""
    integrate(model, posture, velocity, h, predicted)
    update_errors(sensors, predicted, h)
    gather_evidence(sensors, predicted, positions_out, orientations_out, accelerations_out, sensed_out)


@kernel
def look_ahead(model: Model, posture: Posture, velocity: Floats, h: float, ahead_out: Posture) -> None:
    """Where the body will be in h seconds if it goes on as it does, but for joints that reach a limit."""
    integrate(model, posture, velocity, h, ahead_out)
    for body in range(1, len(model.parents)):
        (x, y, z), limits = log(quat(ahead_out.rotations[body])), model.angle_limits[3 * body - 3 :]
        within = (
            clip(x, limits[0, 0], limits[0, 1]),
            clip(y, limits[1, 0], limits[1, 1]),
            clip(z, limits[2, 0], limits[2, 1]),
        )
        put4(ahead_out.rotations[body], exp(within))
    forward_kinematics(model, ahead_out)


@kernel
def follow(
    model: Model,
    surface: Surface,
    gains: Gains,
    h: float,
    stages: int,
    probes: Probes,
    obstacles: Obstacles,
    data: Tracking,
) -> None:
    """The first half of a step of h seconds: the motion that sensors, prior and ground ask for."""
    posture, predicted, dynamics, sensors, hints, support, rows, spring, limits, system, lift = data
    energy, moving = gains.energy, gains.moving
    if stages & DYNAMICS:
        update_dynamics(model, posture, system.velocity, dynamics)
    if stages & CONSTRAINTS:  # linearised at the predicted posture
        rows.used[0] = 0
        add_sensor_rows(model, sensors, predicted, gains.sensor_gain, rows, system.bracing)
        update_prior_spring(predicted, energy, moving * h, spring)
        if gains.null_space:
            project_prior_spring(model.parents, predicted.axes, rows, system.basis, spring)
        if moving:
            add_acceleration_rows(model, sensors, posture, predicted, h, rows)
        update_coverage(sensors, support)
        add_pelvis_rows(support, hints, predicted, system.velocity, energy, gains.prior_lag, h, rows)
        add_ground_rows(
            model, surface, support, hints, spring.rotations, posture, predicted, energy, lift[0], moving, h, rows
        )
        set_angle_limits(model, posture, predicted, h, limits)
        set_repulsions(model.parents, probes, obstacles, posture, predicted, h, len(model.angle_limits), limits)
    if stages & TRACKING:  # again with more damping, while it takes more torque than the body has
        fill(system.joint_damping, 0.0)
        for remaining in range(gains.filter_passes, -1, -1):
            solve_tracking(
                model, gains, predicted, dynamics, rows, spring, hints, support.coverage[FLYING], h, limits, system
            )
            if not remaining or not damp_excess_torque(model, gains, predicted, dynamics, spring, h, rows, system):
                break


@kernel
def actuate(model: Model, surface: Surface, gains: Gains, h: float, stages: int, data: Actuation) -> float:
    """The second half: the forces that give that motion, and their effect. Returns what `measure_residuals` does."""
    posture, dynamics, sensors, coverage, precision, headings, limits, torque_limits, system, contacts, confidences = (
        data
    )
    if stages & CONTACTS:
        weight = GRAVITY * dynamics.mass[0, 0]
        tracked_twists(model, posture, system)
        observe_surface(surface, posture, dynamics.twists, system.twists, contacts)
        estimate_contacts(
            surface,
            posture,
            system.needed,
            weight,
            vec3(system.velocity),
            coverage[LEGS_SEEN],
            h,
            gains.averaging,
            contacts,
        )
        apply_contacts(model, surface, posture, weight, contacts, system)
        summarise_patches(surface, weight, norm(vec3(system.velocity)), contacts)
    if stages & TORQUES:
        spare_the_root(gains, dynamics, h, limits, system)
        solve_torques(model, dynamics, h, torque_limits, system)
    if stages & MOTION:
        start_courses(sensors, posture)
        move_body(model, h, system, posture)
        finish_courses(sensors, posture, h)
    worst = measure_residuals(sensors, posture)
    if stages & MOTION:
        correct_headings(sensors, h, headings)
    if stages & CONTACTS:
        rate_segments(model, sensors, precision, gains.energy, system.twists, confidences)
    return worst
