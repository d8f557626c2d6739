"""Joint torques within their limits, and the forward dynamics that moves the body (Andrews et al. 2016, eq. 11)."""

from kinebridge_kernels.box_pgs import Boxes, solve_boxes
from kinebridge_kernels.contacts import Contacts, site_wrench
from kinebridge_kernels.dynamics import Dynamics, forward_dynamics, inverse_dynamics
from kinebridge_kernels.jit import kernel
from kinebridge_kernels.kinematics import add_joint_forces, integrate
from kinebridge_kernels.model import ROOT_DOFS, Model, Posture
from kinebridge_kernels.surface import Surface
from kinebridge_kernels.tracking import SWEEPS, TOLERANCE
from kinebridge_kernels.vectors import add, add_scaled, clip, fill, put3, vec3
from kinebridge_kernels.workspace import Gains, System

_FASTEST = 80.0  # m/s or rad/s, far beyond any athlete


@kernel
def apply_contacts(
    model: Model, surface: Surface, posture: Posture, weight: float, contacts: Contacts, system: System
) -> None:
    """Jᵀλ, with the loads scaled down if the joints cannot bear them: a light foot would be flung by the excess."""
    wrenches, forces = system.twists, system.contact_forces
    fill(wrenches, 0.0)
    fill(forces, 0.0)
    for site, body in enumerate(surface.bodies):
        if contacts.loads[site, 0] > 0:
            moment, force = site_wrench(contacts, site, vec3(posture.positions[0]), weight)
            put3(wrenches[body], add(vec3(wrenches[body]), moment))
            put3(wrenches[body, 3:], add(vec3(wrenches[body, 3:]), force))
    add_joint_forces(model.parents, posture.axes, wrenches, forces)

    borne = 1.0
    for i in range(len(model.torque_limits)):
        lower, upper = model.torque_limits[i, 0], model.torque_limits[i, 1]
        unloaded, load = clip(system.needed[ROOT_DOFS + i], lower, upper), forces[ROOT_DOFS + i]
        if not lower <= unloaded - load <= upper:
            borne = min(borne, (unloaded - clip(unloaded - load, lower, upper)) / load)
    if borne < 1.0:
        add_scaled(forces, borne - 1, forces)
        for load_row in contacts.loads:
            add_scaled(load_row, borne - 1, load_row)


@kernel
def solve_torques(model: Model, gains: Gains, dynamics: Dynamics, h: float, boxes: Boxes, system: System) -> None:
    """The torques, within their limits, whose motion is nearest the tracked one and leaves least to the root.

    Nearness is measured by the tracking matrix A, so the body gives way where no sensor sees it.
    τ = M Δv / h + C + G − Jᵀλ is linear in Δv, which makes each torque limit one more box.
    """
    first = len(model.angle_limits)
    for i in range(len(system.change)):
        box, unaccelerated = first + i, dynamics.bias[i] - system.contact_forces[i]
        fill(boxes.gradients[box], 0.0)
        add_scaled(dynamics.mass[i], 1 / h, boxes.gradients[box])
        for side in range(2):
            limit = model.torque_limits[i - ROOT_DOFS, side] if i >= ROOT_DOFS else 0.0
            boxes.limits[box, side] = limit - unaccelerated
        boxes.compliance[box] = gains.root_compliance * dynamics.mass[i, i] / (h * h) if i < ROOT_DOFS else 0.0
    solve_boxes(system.factor, boxes, len(boxes.limits), system.free_change, SWEEPS, TOLERANCE, system.change)
    inverse_dynamics(dynamics, system.change, h, system.needed)
    limit_torques(model, system)


@kernel
def limit_torques(model: Model, system: System) -> None:
    """τ = needed − Jᵀλ, clipped. The root has no limit, so that tracking survives a missed contact."""
    for i in range(len(system.torques)):
        system.torques[i] = system.needed[i] - system.contact_forces[i]
    for i in range(len(model.torque_limits)):
        lower, upper = model.torque_limits[i, 0], model.torque_limits[i, 1]
        system.torques[ROOT_DOFS + i] = clip(system.torques[ROOT_DOFS + i], lower, upper)


@kernel
def move_body(model: Model, dynamics: Dynamics, h: float, system: System, posture: Posture) -> None:
    """M v₊ = M v + h (τ − C − G + Jᵀλ), then q₊ = q + h v₊."""
    for i in range(len(system.vector)):
        system.vector[i] = system.torques[i] + system.contact_forces[i]
    forward_dynamics(dynamics, system.vector, h, system.change)
    for i in range(len(system.velocity)):
        system.velocity[i] = clip(system.velocity[i] + system.change[i], -_FASTEST, _FASTEST)
    integrate(model, posture, system.velocity, h, posture)
