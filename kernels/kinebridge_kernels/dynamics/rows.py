"""Soft constraints, one scalar each. Every kind of measurement reaches the solver as these rows.

A row is a spring along a unit wrench w on one body, so its Jacobian is wᵀ J_body and is never formed.
"""

from typing import NamedTuple

import numpy as np

from kinebridge_kernels.dynamics.kinematics import add_joint_forces, add_joint_matrix
from kinebridge_kernels.jit import Floats, Ints, kernel
from kinebridge_kernels.maths.vectors import ZERO, Vec3, cross, fill, put3


class Rows(NamedTuple):
    """Room for R rows, of which the first `used` are this frame's."""

    used: Ints  # (1,) how many rows there are
    bodies: Ints  # (R,)
    wrenches: Floats  # (R, 6) w
    errors: Floats  # (R,) m or rad: target minus the predicted posture's value
    stiffness: Floats  # (R,) N/m or N m/rad
    damping: Floats  # (R,) N s/m or N m s/rad, against J Δv + drift
    drifts: Floats  # (R,) m/s or rad/s: the part of the present velocity that the damping opposes
    body_wrenches: Floats  # (B, 6) scratch
    body_blocks: Floats  # (B, 6, 6) scratch

    @staticmethod
    def allocate(rows: int, bodies: int) -> "Rows":
        return Rows(
            used=np.zeros(1, np.int64),
            bodies=np.zeros(rows, np.int64),
            wrenches=np.zeros((rows, 6)),
            errors=np.zeros(rows),
            stiffness=np.zeros(rows),
            damping=np.zeros(rows),
            drifts=np.zeros(rows),
            body_wrenches=np.zeros((bodies, 6)),
            body_blocks=np.zeros((bodies, 6, 6)),
        )


@kernel
def add_point_row(rows: Rows, body: int, arm: Vec3, direction: Vec3, error: float, stiffness: float) -> None:
    """Ask the body's point at `arm` from the root to move by `error` along `direction`."""
    _add_row(rows, body, cross(arm, direction), direction, error, stiffness)


@kernel
def add_turn_row(rows: Rows, body: int, axis: Vec3, error: float, stiffness: float) -> None:
    """Ask the body to turn by `error` about a world axis."""
    _add_row(rows, body, axis, ZERO, error, stiffness)


@kernel
def _add_row(rows: Rows, body: int, moment: Vec3, force: Vec3, error: float, stiffness: float) -> None:
    row = rows.used[0]
    rows.used[0] += 1
    put3(rows.wrenches[row], moment)
    put3(rows.wrenches[row, 3:], force)
    rows.bodies[row] = body
    rows.errors[row] = error
    rows.stiffness[row] = stiffness
    rows.damping[row] = 0.0


@kernel
def add_rows_to_system(parents: Ints, axes: Floats, rows: Rows, h: float, matrix_out: Floats, rhs_out: Floats) -> None:
    """Add Σ h (h k + d) JᵀJ to the matrix's lower triangle and Σ h Jᵀ (k φ − d drift) to the right-hand side."""
    fill(rows.body_wrenches, 0.0)
    fill(rows.body_blocks, 0.0)
    for row in range(rows.used[0]):
        body = rows.bodies[row]
        wrench = rows.wrenches[row]
        weight = h * (h * rows.stiffness[row] + rows.damping[row])
        impulse = h * (rows.stiffness[row] * rows.errors[row] - rows.damping[row] * rows.drifts[row])
        for i in range(6):
            rows.body_wrenches[body, i] += impulse * wrench[i]
            for j in range(6):
                rows.body_blocks[body, i, j] += weight * wrench[i] * wrench[j]
    add_joint_forces(parents, axes, rows.body_wrenches, rhs_out)
    add_joint_matrix(parents, axes, rows.body_blocks, matrix_out)


@kernel
def row_jacobian(parents: Ints, axes: Floats, rows: Rows, row: int, jacobian_out: Floats) -> None:
    fill(rows.body_wrenches, 0.0)
    fill(jacobian_out, 0.0)
    for i in range(6):
        rows.body_wrenches[rows.bodies[row], i] = rows.wrenches[row, i]
    add_joint_forces(parents, axes, rows.body_wrenches, jacobian_out)
