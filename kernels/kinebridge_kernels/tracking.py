"""The motion that best follows sensors and prior, and its physical filter (Andrews et al. 2016, eq. 6 and 2.3)."""

from kinebridge_kernels.box_pgs import Boxes, solve_boxes
from kinebridge_kernels.cholesky import factorise, solve
from kinebridge_kernels.dynamics import Dynamics, inverse_dynamics
from kinebridge_kernels.jit import kernel
from kinebridge_kernels.kinematics import body_velocities
from kinebridge_kernels.model import ROOT_DOFS, Model, Posture
from kinebridge_kernels.prior_rows import PriorSpring
from kinebridge_kernels.rotations import log, log_jacobian, quat
from kinebridge_kernels.rows import Rows, add_rows_to_system
from kinebridge_kernels.vectors import clip, fill, inner, put3
from kinebridge_kernels.workspace import Gains, System

_ROOT_DRAG = 0.5  # 1/s: brings a body that nothing sees to rest
_LIMIT_STIFFNESS = 1e8  # N m/rad. Finite, so that a torque limit can win against a joint limit
SWEEPS, TOLERANCE = 100, 1e-3  # rad/s or N m


@kernel
def set_angle_limits(model: Model, predicted: Posture, h: float, boxes: Boxes) -> None:
    """The first N − 6 boxes: lower ≤ log(q) + h (dlog/dq) Δv ≤ upper."""
    for body in range(1, len(model.parents)):
        turn = log(quat(predicted.rotations[body]))
        jacobian = log_jacobian(turn)
        for k in range(3):
            box = 3 * body - 3 + k
            put3(boxes.gradients[box, 3 + 3 * body :], jacobian[k])
            boxes.compliance[box] = 1 / (h * h * _LIMIT_STIFFNESS)
            for side in range(2):
                boxes.limits[box, side] = (model.angle_limits[box, side] - turn[k]) / h


@kernel
def solve_tracking(
    model: Model,
    gains: Gains,
    predicted: Posture,
    dynamics: Dynamics,
    rows: Rows,
    spring: PriorSpring,
    h: float,
    boxes: Boxes,
    system: System,
) -> None:
    """One implicit step of the body on its springs, within the joint limits. Muscles are taken to hold off gravity."""
    matrix, rhs, lag = system.factor, system.free_change, gains.prior_lag
    for i in range(len(rhs)):
        for j in range(i + 1):
            matrix[i, j] = dynamics.mass[i, j] + h * (h + lag) * spring.stiffness[i, j]
        matrix[i, i] += h * (h * system.bracing[i] + system.joint_damping[i])
        rhs[i] = h * (spring.force[i] - lag * inner(spring.stiffness[i], system.velocity) - dynamics.coriolis[i])
        if i < ROOT_DOFS:
            rhs[i] -= h * _ROOT_DRAG * dynamics.mass[i, i] * system.velocity[i]
    add_rows_to_system(model.parents, predicted.axes, rows, h, matrix, rhs)
    factorise(matrix)
    solve(matrix, rhs)
    solve_boxes(matrix, boxes, len(model.angle_limits), rhs, SWEEPS, TOLERANCE, system.change)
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

    h k + d ← (h k + d) (1 + α h |J M⁻¹ Δτ|), with Δτ = τ − clip(τ).
    """
    excess, violated = system.vector, False
    fill(excess, 0.0)
    for i in range(len(model.torque_limits)):
        torque = system.needed[ROOT_DOFS + i]
        excess[ROOT_DOFS + i] = torque - clip(torque, model.torque_limits[i, 0], model.torque_limits[i, 1])
        violated |= excess[ROOT_DOFS + i] != 0.0
    if not violated:
        return False
    solve(dynamics.factor, excess)
    body_velocities(model.parents, predicted.axes, excess, system.twists)
    for row in range(rows.count[0]):
        growth = gains.filter_gain * h * abs(inner(rows.wrenches[row], system.twists[rows.bodies[row]]))
        rows.damping[row] += growth * (h * rows.stiffness[row] + rows.damping[row])
    for i in range(ROOT_DOFS, len(excess)):
        growth = gains.filter_gain * h * abs(excess[i])
        system.joint_damping[i] += growth * (h * spring.stiffness[i, i] + system.joint_damping[i])
    return True
