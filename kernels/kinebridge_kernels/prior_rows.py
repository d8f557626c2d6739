"""The prior as one dense spring on all joints (Andrews et al. 2016, eq. 4 and 5, with a full precision matrix)."""

import math
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Floats, Ints, kernel
from kinebridge_kernels.model import ROOT_DOFS, Posture
from kinebridge_kernels.rotations import inverse, log, log_jacobian, multiply, quat
from kinebridge_kernels.rows import Rows, row_jacobian
from kinebridge_kernels.vectors import add_scaled, blend_factor, fill, inner, put3, scale

_SLACK_TIME = 2.0  # s over which a joint's slack is learned and forgotten
_SLACK_ONSET = 2.0  # standard deviations
_INDEPENDENT = 1e-6  # a row with less than this share of its square outside the earlier rows adds no constraint


class PriorSpring(NamedTuple):
    rotations: Floats  # (B − 1, 4) input: the expected joint rotations
    precision: Floats  # (N − 6, N − 6) input: Λ, 1/rad², of the errors e = log(expected⁻¹ actual)
    slack: Floats  # (N − 6,) running mean of each error's square, in variances
    errors: Floats  # (N − 6,) e, divided by its slack
    jacobians: Floats  # (B − 1, 3, 3) de/dq
    stiffness: Floats  # (N, N) K = energy · (de/dq)ᵀ Λ (de/dq)
    force: Floats  # (N,) −energy · (de/dq)ᵀ Λ e
    scratch: Floats  # (N, N)

    @staticmethod
    def allocate(bodies: int) -> "PriorSpring":
        joints, n = bodies - 1, 3 * bodies + 3
        shapes = (joints, 4), (n - 6, n - 6), n - 6, n - 6, (joints, 3, 3), (n, n), n, (n, n)
        return PriorSpring(*(np.zeros(shape) for shape in shapes))


@kernel
def update_prior_spring(posture: Posture, energy: float, h: float, spring: PriorSpring) -> float:
    """Linearise the prior at the posture, learn slack over h seconds, and return eᵀ Λ e."""
    for joint in range(len(spring.rotations)):
        error = log(multiply(inverse(quat(spring.rotations[joint])), quat(posture.rotations[joint + 1])))
        jacobian = log_jacobian(error)
        for k in range(3):
            firmness = _firmness(spring.slack[3 * joint + k])
            spring.errors[3 * joint + k] = firmness * error[k]
            put3(spring.jacobians[joint, k], scale(jacobian[k], firmness))

    fill(spring.force, 0.0)
    surprise, rate = 0.0, blend_factor(h, _SLACK_TIME)
    for i in range(len(spring.errors)):
        pull = inner(spring.precision[i], spring.errors)
        surprise += pull * spring.errors[i]
        for k in range(3):
            spring.force[ROOT_DOFS + i - i % 3 + k] -= energy * pull * spring.jacobians[i // 3, i % 3, k]
        if spring.precision[i, i] > 0:  # how far this error is from what the others predict for it
            deviation = pull**2 / spring.precision[i, i] / _firmness(spring.slack[i]) ** 2
            spring.slack[i] += rate * (deviation - spring.slack[i])

    fill(spring.stiffness, 0.0)
    _transform_rows(spring.jacobians, spring.precision, spring.scratch)
    for i in range(len(spring.errors)):
        row, out = spring.scratch[i], spring.stiffness[ROOT_DOFS + i, ROOT_DOFS:]
        for joint in range(i // 3 + 1):
            g, j = spring.jacobians[joint], 3 * joint
            for k in range(3):
                out[j + k] = energy * (row[j] * g[0, k] + row[j + 1] * g[1, k] + row[j + 2] * g[2, k])
    for i in range(len(spring.stiffness)):
        for j in range(i):
            spring.stiffness[j, i] = spring.stiffness[i, j]
    return surprise


@kernel
def _firmness(slack: float) -> float:
    """Below one for a joint that this performer moves more than the prior's data did, such as a wrist."""
    return _SLACK_ONSET / math.sqrt(max(slack, _SLACK_ONSET**2))


@kernel
def _transform_rows(blocks: Floats, matrix: Floats, product_out: Floats) -> None:
    """diag(blocks)ᵀ · matrix."""
    for i in range(len(matrix)):
        joint, k = i // 3, i % 3
        a, b, c = blocks[joint, 0, k], blocks[joint, 1, k], blocks[joint, 2, k]
        first, second, third, out = matrix[3 * joint], matrix[3 * joint + 1], matrix[3 * joint + 2], product_out[i]
        for j in range(len(matrix)):
            out[j] = a * first[j] + b * second[j] + c * third[j]


@kernel
def project_prior_spring(parents: Ints, axes: Floats, rows: Rows, basis: Floats, spring: PriorSpring) -> None:
    """K ← P K P and force ← P force, with P = I − J⁺J, so that the prior cannot pull against any row.

    P is the product of I − u uᵀ over an orthonormal basis u of the rows, built in `basis` (N + 1, N).
    """
    rank, stiffness, image = 0, spring.stiffness, spring.scratch[0]
    for row in range(rows.count[0]):
        u = basis[rank]
        row_jacobian(parents, axes, rows, row, u)
        whole = inner(u, u)
        for earlier in range(rank):
            add_scaled(basis[earlier], -inner(basis[earlier], u), u)
        remaining = inner(u, u)
        if remaining <= _INDEPENDENT * whole:
            continue
        rank += 1
        add_scaled(u, 1 / math.sqrt(remaining) - 1, u)
        add_scaled(u, -inner(u, spring.force), spring.force)
        # (I − u uᵀ) K (I − u uᵀ) = K − u zᵀ − z uᵀ, with z = K u − ½ (uᵀ K u) u
        for i in range(len(u)):
            image[i] = inner(stiffness[i], u)
        add_scaled(u, -inner(u, image) / 2, image)
        for i in range(len(u)):
            add_scaled(image, -u[i], stiffness[i])
            add_scaled(u, -image[i], stiffness[i])
