"""The motion that best follows sensors and prior, and its physical filter (Andrews et al. 2016, eq. 6 and 2.3)."""

import math

from kinebridge_kernels.dynamics.collisions import MOST_REPULSIONS
from kinebridge_kernels.dynamics.equations import Dynamics, factor_mass, inverse_dynamics
from kinebridge_kernels.dynamics.kinematics import body_velocities
from kinebridge_kernels.dynamics.model import GRAVITY, ROOT_DOFS, Model, Posture
from kinebridge_kernels.dynamics.rows import Rows, add_rows_to_system
from kinebridge_kernels.jit import kernel
from kinebridge_kernels.maths.box_pgs import Boxes, solve_boxes
from kinebridge_kernels.maths.cholesky import factorise, solve
from kinebridge_kernels.maths.rotations import log, log_jacobian, quat
from kinebridge_kernels.maths.vectors import add_scaled, blend_factor, clip, copy, fill, inner, norm, put3, sub
from kinebridge_kernels.tracking.hints import Hints, are_given
from kinebridge_kernels.tracking.prior_rows import PriorSpring
from kinebridge_kernels.tracking.workspace import Gains, System

_ROOT_DRAG = 0.5  # 1/s: brings a body that nothing sees to rest, if the prior does not
_RETURN_SPEED = 3.0  # rad/s
_FILTER_MEMORY = 0.04  # s
_MOST_GROWTH = 1.0  # in one pass


@kernel
def set_angle_limits(model: Model, posture: Posture, predicted: Posture, h: float, boxes: Boxes) -> None:
    """The first N − 6 boxes: lower ≤ log(q) + h (dlog/dq) Δv ≤ upper.

    A joint that momentum has carried past its limit is only asked to be on its way back.
    """
    for body in range(1, len(model.parents)):
        now, turn = log(quat(posture.rotations[body])), log(quat(predicted.rotations[body]))
        if norm(sub(turn, now)) > math.pi:  # the rotation vector flips at a half turn
            now = turn
        jacobian = log_jacobian(turn)
        for k in range(3):
            box = 3 * body - 3 + k
            put3(boxes.gradients[box, 3 + 3 * body :], jacobian[k])
            boxes.spans[box, 0] = 3 + 3 * body
            boxes.spans[box, 1] = 6 + 3 * body
            boxes.limits[box, 0] = (min(model.angle_limits[box, 0], now[k] + _RETURN_SPEED * h) - turn[k]) / h
            boxes.limits[box, 1] = (max(model.angle_limits[box, 1], now[k] - _RETURN_SPEED * h) - turn[k]) / h


@kernel
def solve_tracking(
    model: Model,
    gains: Gains,
    predicted: Posture,
    dynamics: Dynamics,
    rows: Rows,
    spring: PriorSpring,
    hints: Hints,
    flying: bool,
    h: float,
    boxes: Boxes,
    system: System,
) -> None:
    """One implicit step of the body on its springs, within the joint limits.

    Muscles are taken to hold off gravity, unless it is `flying` unseen. The prior's damping opposes the joints' rates
    only as far as they differ from those it hints at.
    """
    matrix = system.factor
    rhs = system.free_change
    lag = gains.prior_lag
    unforeseen = system.vector  # the velocity that the prior did not hint at
    for i in range(len(rhs)):
        hinted = hints.rates[i // 3 - 1, i % 3] if i >= ROOT_DOFS else 0.0
        unforeseen[i] = system.velocity[i] - hinted

    root_drag = 0.0 if are_given(hints) or flying else _ROOT_DRAG
    gravity = GRAVITY if flying else 0.0
    leak = blend_factor(h, _FILTER_MEMORY)
    for i in range(len(rhs)):
        # A = M + h (h + lag) K + h² K_geometric + h D
        for j in range(len(rhs)):  # whole rows are quicker than the triangle that is needed
            matrix[i, j] = dynamics.mass[i, j] + h * (h + lag) * spring.stiffness[i, j]
        matrix[i, i] += h * (h * system.geometric_stiffness[i] + gains.viscosity[i] + system.joint_damping[i])
        # b = h (the prior's spring and damper − C − drag − viscosity − G)
        drag = root_drag * dynamics.mass[i, i] if i < ROOT_DOFS else leak * system.joint_damping[i]
        rhs[i] = h * (spring.force[i] - lag * inner(spring.stiffness[i], unforeseen) - dynamics.coriolis[i])
        rhs[i] -= h * (drag * system.velocity[i] + gains.viscosity[i] * unforeseen[i] + gravity * dynamics.mass[1, i])
    add_rows_to_system(model.parents, predicted.axes, rows, h, matrix, rhs)
    factorise(matrix)
    solve(matrix, rhs)
    solve_boxes(matrix, boxes, len(model.angle_limits) + MOST_REPULSIONS, rhs, system.change)
    inverse_dynamics(dynamics, system.change, h, system.needed)


@kernel
def damp_excess_torque(
    model: Model,
    gains: Gains,
    predicted: Posture,
    dynamics: Dynamics,
    spring: PriorSpring,
    h: float,
    rows: Rows,
    system: System,
) -> bool:
    """Raise the damping of each constraint that asks for more torque than the body has. False if none does.

    h k + d ← (h k + d) (1 + α h |J M⁻¹ Δτ|), with Δτ = τ − clip(τ). The damping acts against a
    fading copy of the present velocity: against zero it would brake a runner, and with no fading it would ring.
    """
    excess = system.vector
    violated = False
    fill(excess, 0.0)
    for i in range(len(model.torque_limits)):
        torque = system.needed[ROOT_DOFS + i]
        excess[ROOT_DOFS + i] = torque - clip(torque, model.torque_limits[i, 0], model.torque_limits[i, 1])
        violated |= excess[ROOT_DOFS + i] != 0.0
    if not violated:
        return False
    factor_mass(dynamics)
    solve(dynamics.factor, excess)
    body_velocities(model.parents, predicted.axes, excess, system.twists)
    for row in range(rows.used[0]):
        body = rows.bodies[row]
        wrench = rows.wrenches[row]
        against_root = inner(wrench, dynamics.twists[body]) - inner(wrench[3:], system.velocity)
        rows.drifts[row] = blend_factor(h, _FILTER_MEMORY) * against_root
        growth = min(gains.filter_gain * h * abs(inner(wrench, system.twists[body])), _MOST_GROWTH)
        rows.damping[row] += growth * (h * rows.stiffness[row] + rows.damping[row])
    for i in range(ROOT_DOFS, len(excess)):
        growth = min(gains.filter_gain * h * abs(excess[i]), _MOST_GROWTH)
        system.joint_damping[i] += growth * (h * spring.stiffness[i, i] + system.joint_damping[i])
    return True


@kernel
def tracked_twists(model: Model, posture: Posture, system: System) -> None:
    """Each body's spatial velocity in the tracked motion, v + Δv."""
    copy(system.velocity, system.vector)
    add_scaled(system.change, 1.0, system.vector)
    body_velocities(model.parents, posture.axes, system.vector, system.twists)
