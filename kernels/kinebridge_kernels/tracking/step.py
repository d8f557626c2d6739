"""One frame of the tracker: `predict`, then the prior, which Python asks, then `follow` and `actuate`."""

from kinebridge_kernels.dynamics.collisions import set_repulsions
from kinebridge_kernels.dynamics.equations import update_dynamics
from kinebridge_kernels.dynamics.kinematics import forward_kinematics, integrate
from kinebridge_kernels.dynamics.model import GRAVITY, Model, Posture
from kinebridge_kernels.dynamics.surface import Surface
from kinebridge_kernels.jit import Floats, kernel
from kinebridge_kernels.maths.rotations import exp, log, put4, quat
from kinebridge_kernels.maths.vectors import clip, fill, norm, vec3
from kinebridge_kernels.tracking.actuation import apply_contacts, move_body, solve_torques, spare_the_root
from kinebridge_kernels.tracking.confidence import rate_segments
from kinebridge_kernels.tracking.contact_loads import estimate_contacts
from kinebridge_kernels.tracking.contacts import observe_surface, summarise_patches
from kinebridge_kernels.tracking.ground_rows import add_ground_rows, add_pelvis_rows
from kinebridge_kernels.tracking.headings import correct_headings
from kinebridge_kernels.tracking.motion import damp_excess_torque, set_angle_limits, solve_tracking, tracked_twists
from kinebridge_kernels.tracking.prior_rows import project_prior_spring, update_prior_spring
from kinebridge_kernels.tracking.sensor_rows import add_acceleration_rows, add_sensor_rows
from kinebridge_kernels.tracking.sensors import (
    SegmentEvidence,
    Sensors,
    finish_velocities,
    gather_evidence,
    measure_residuals,
    start_velocities,
    update_errors,
)
from kinebridge_kernels.tracking.steadying import measure_root_jitter, steady_force, steady_torques
from kinebridge_kernels.tracking.support import FLYING, LEGS_SEEN, choose_planted_feet, update_coverage
from kinebridge_kernels.tracking.workspace import ActuateData, FollowData, Gains

# The stages of `follow`, and of `actuate`. Finding the body and timing a frame run only some of them.
DYNAMICS = 1 << 0
CONSTRAINTS = 1 << 1
TRACKING = 1 << 2
CONTACTS = 1 << 3
TORQUES = 1 << 4
MOTION = 1 << 5
EVERY_STAGE = DYNAMICS | CONSTRAINTS | TRACKING | CONTACTS | TORQUES | MOTION


@kernel
def predict(
    model: Model,
    posture: Posture,
    velocity: Floats,
    h: float,
    sensors: Sensors,
    predicted_out: Posture,
    evidence_out: SegmentEvidence,
) -> None:
    """Coast for h seconds, find what the sensors ask of that posture, and write the prior's evidence."""
    integrate(model, posture, velocity, h, predicted_out)
    update_errors(sensors, predicted_out, h)
    gather_evidence(sensors, predicted_out, evidence_out)


@kernel
def follow(model: Model, surface: Surface, gains: Gains, h: float, stages: int, data: FollowData) -> None:
    """The first half of a step of h seconds: the change of velocity that sensors, prior and ground ask for."""
    posture = data.posture
    predicted = data.predicted
    sensors = data.sensors
    support = data.support
    spring = data.spring
    hints = data.hints
    rows = data.rows
    system = data.system

    if stages & DYNAMICS:
        update_dynamics(model, posture, system.velocity, data.dynamics)

    if stages & CONSTRAINTS:  # linearised at the predicted posture
        elapsed = h if gains.moving else 0.0
        rows.used[0] = 0
        add_sensor_rows(model, sensors, predicted, gains.sensor_gain, rows, system.geometric_stiffness)
        update_prior_spring(predicted, gains.energy, elapsed, spring)
        if gains.null_space:
            project_prior_spring(model.parents, predicted.axes, rows, system.basis, spring)
        if gains.moving:
            add_acceleration_rows(model, sensors, posture, predicted, h, rows)

        update_coverage(sensors, support)
        add_pelvis_rows(support, hints, predicted, system.velocity, gains.energy, gains.prior_lag, h, rows)
        choose_planted_feet(model, hints, spring.rotations, predicted, data.lift[0], elapsed, support)
        add_ground_rows(model, surface, support, hints, posture, predicted, gains.energy, elapsed, rows)

        set_angle_limits(model, posture, predicted, h, data.limits)
        first_box = len(model.angle_limits)
        set_repulsions(model.parents, data.probes, data.obstacles, posture, predicted, h, first_box, data.limits)

    if stages & TRACKING:  # again with more damping, while it takes more torque than the body has
        flying = support.coverage[FLYING]
        fill(system.joint_damping, 0.0)
        for attempt in range(gains.filter_passes + 1):
            solve_tracking(model, gains, predicted, data.dynamics, rows, spring, hints, flying, h, data.limits, system)
            if attempt == gains.filter_passes:
                break
            if not damp_excess_torque(model, gains, predicted, data.dynamics, spring, h, rows, system):
                break


@kernel
def actuate(model: Model, surface: Surface, gains: Gains, h: float, stages: int, data: ActuateData) -> float:
    """The second half: the forces that give that change, and their effect. Returns what `measure_residuals` does."""
    posture = data.posture
    dynamics = data.dynamics
    sensors = data.sensors
    system = data.system
    contacts = data.contacts

    if stages & CONTACTS:
        weight = GRAVITY * dynamics.mass[0, 0]  # moving the root moves the whole mass
        velocity = vec3(system.velocity)  # the pelvis's
        legs_seen = data.coverage[LEGS_SEEN]
        rooted = data.rooted
        tracked_twists(model, posture, system)
        observe_surface(surface, posture, dynamics.twists, system.twists, contacts)
        foot_speed = max(contacts.slowest[0], contacts.slowest[1])
        steady_force(
            posture, dynamics, system.needed, system.velocity, foot_speed, rooted, h, gains.averaging, data.steadying
        )
        estimate_contacts(surface, posture, velocity, legs_seen, h, data.steadying, contacts)
        measure_root_jitter(posture, weight, data.steadying)
        apply_contacts(model, surface, posture, weight, contacts, system)
        summarise_patches(surface, weight, norm(velocity), rooted, contacts)

    if stages & TORQUES:
        spare_the_root(gains, dynamics, data.steadying.root_jitter, h, data.limits, system)
        solve_torques(model, dynamics, h, data.torque_limits, system)
        steady_torques(model, dynamics, system.velocity, system.torques, system.contact_forces, h, data.steadying)

    if stages & MOTION:
        start_velocities(sensors, posture)
        move_body(model, h, system, posture)
        finish_velocities(sensors, posture, h)

    worst_miss = measure_residuals(sensors, posture)  # whatever the stages, as finding the body goes by them
    if stages & MOTION and gains.corrects_drift:
        correct_headings(sensors, h, data.headings)
    if stages & CONTACTS:
        rate_segments(model, sensors, data.precision, gains.energy, system.twists, data.confidences)
    return worst_miss


@kernel
def look_ahead(model: Model, posture: Posture, velocity: Floats, h: float, ahead_out: Posture) -> None:
    """Where the body will be in h seconds if it goes on as it does, but for joints that reach a limit."""
    integrate(model, posture, velocity, h, ahead_out)
    for body in range(1, len(model.parents)):
        x, y, z = log(quat(ahead_out.rotations[body]))
        limits = model.angle_limits[3 * body - 3 : 3 * body]
        x = clip(x, limits[0, 0], limits[0, 1])
        y = clip(y, limits[1, 0], limits[1, 1])
        z = clip(z, limits[2, 0], limits[2, 1])
        put4(ahead_out.rotations[body], exp((x, y, z)))
    forward_kinematics(model, ahead_out)
