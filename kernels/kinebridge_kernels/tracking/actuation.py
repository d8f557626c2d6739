"""Joint torques within their limits, and the forward dynamics that moves the body (Andrews et al. 2016, eq. 11)."""

from kinebridge_kernels.dynamics.equations import Dynamics, factor_mass, forward_dynamics, inverse_dynamics
from kinebridge_kernels.dynamics.kinematics import add_joint_forces, integrate
from kinebridge_kernels.dynamics.model import ROOT_DOFS, Model, Posture
from kinebridge_kernels.dynamics.surface import Surface
from kinebridge_kernels.jit import Floats, kernel
from kinebridge_kernels.maths.box_pgs import Boxes, solve_boxes
from kinebridge_kernels.maths.vectors import add, add_scaled, clip, copy, fill, put3, vec3
from kinebridge_kernels.tracking.contacts import Contacts, site_wrench
from kinebridge_kernels.tracking.workspace import Gains, System

_FASTEST = 80.0  # m/s or rad/s, far beyond any athlete


@kernel
def apply_contacts(
    model: Model, surface: Surface, posture: Posture, weight: float, contacts: Contacts, system: System
) -> None:
    """Jᵀλ, with the loads scaled down if the joints cannot bear them: a light foot would be flung by the excess."""
    wrenches = system.twists
    forces = system.contact_forces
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
        unloaded = clip(system.needed[ROOT_DOFS + i], lower, upper)
        load = forces[ROOT_DOFS + i]
        if not lower <= unloaded - load <= upper:
            borne = min(borne, (unloaded - clip(unloaded - load, lower, upper)) / load)
    if borne < 1.0:
        add_scaled(forces, borne - 1, forces)
        for load_row in contacts.loads:
            add_scaled(load_row, borne - 1, load_row)


@kernel
def spare_the_root(gains: Gains, dynamics: Dynamics, jitter: Floats, h: float, boxes: Boxes, system: System) -> None:
    """Trade some of the force that no contact explains for a change of motion where no sensor sees it.

    The root's six forces are pulled by soft boxes, which follow those of the joint angles. They are pulled toward
    their `jitter` (6,) and not toward zero, or the averaging of the forces would delay the pose.
    """
    first = len(boxes.limits) - ROOT_DOFS
    for dof in range(ROOT_DOFS):
        _bound_force(dynamics, system, dof, jitter[dof], jitter[dof], h, first + dof, boxes)
        boxes.compliance[first + dof] = gains.root_compliance * dynamics.mass[dof, dof] / (h * h)
    solve_boxes(system.factor, boxes, len(boxes.limits), system.free_change, system.change)


@kernel
def solve_torques(model: Model, dynamics: Dynamics, h: float, boxes: Boxes, system: System) -> None:
    """The torques, within their limits, whose motion is nearest the tracked one in kinetic energy.

    In that measure a joint at its limit lags and the others keep their motion. Merely clipping its
    torque would fling the light segments around it. The root has no limit, so tracking survives a missed contact.
    """
    if _find_torques(model, dynamics, h, system):
        return
    for i in range(len(model.torque_limits)):
        lower, upper = model.torque_limits[i, 0], model.torque_limits[i, 1]
        _bound_force(dynamics, system, ROOT_DOFS + i, lower, upper, h, i, boxes)
    copy(system.change, system.vector)
    factor_mass(dynamics)
    solve_boxes(dynamics.factor, boxes, len(boxes.limits), system.vector, system.change)
    _find_torques(model, dynamics, h, system)  # its clipping removes what is left of the sweeps' tolerance
    copy(system.torques, system.vector)
    add_scaled(system.contact_forces, 1.0, system.vector)
    forward_dynamics(dynamics, system.vector, h, system.change)


@kernel
def _find_torques(model: Model, dynamics: Dynamics, h: float, system: System) -> bool:
    """Those of the present motion, clipped to their limits. Returns whether they were within them."""
    inverse_dynamics(dynamics, system.change, h, system.torques)
    add_scaled(system.contact_forces, -1.0, system.torques)
    within = True
    joints = system.torques[ROOT_DOFS:]
    for i, torque in enumerate(joints):
        joints[i] = clip(torque, model.torque_limits[i, 0], model.torque_limits[i, 1])
        within &= joints[i] == torque
    return within


@kernel
def _bound_force(
    dynamics: Dynamics, system: System, dof: int, lower: float, upper: float, h: float, box: int, boxes: Boxes
) -> None:
    """τ = M Δv / h + C + G − Jᵀλ is linear in Δv, so a limit on it is a box."""
    unaccelerated = dynamics.bias[dof] - system.contact_forces[dof]
    boxes.limits[box, 0] = lower - unaccelerated
    boxes.limits[box, 1] = upper - unaccelerated
    for i in range(len(system.change)):
        boxes.gradients[box, i] = dynamics.mass[dof, i] / h


@kernel
def move_body(model: Model, h: float, system: System, posture: Posture) -> None:
    """q₊ = q + h v₊, where by now M v₊ = M v + h (τ − C − G + Jᵀλ)."""
    for i in range(len(system.velocity)):
        system.velocity[i] = clip(system.velocity[i] + system.change[i], -_FASTEST, _FASTEST)
    integrate(model, posture, system.velocity, h, posture)
