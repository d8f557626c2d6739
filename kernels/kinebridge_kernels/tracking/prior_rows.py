"""The prior as one dense spring on all joints (Andrews et al. 2016, eq. 4 and 5, with a full precision matrix)."""

import math
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.dynamics.model import ROOT_DOFS, Posture
from kinebridge_kernels.dynamics.rows import Rows, row_jacobian
from kinebridge_kernels.jit import Flags, Floats, Ints, kernel
from kinebridge_kernels.maths.rotations import inverse, log, log_jacobian, multiply, quat
from kinebridge_kernels.maths.vectors import add_scaled, clip, fill, inner, put3, scale

_SLACK_TIME = 4.0  # s in which an idle joint tightens by a factor of e
_MOST_SURPRISE = 40.0  # limits how fast one loosens
_PINNED = 0.07  # rad
_LOOSEST = 0.4  # rad
_INDEPENDENT = 1e-6  # a row with less than this share of its square outside the earlier rows adds no constraint


class PriorSpring(NamedTuple):
    """The prior's estimate, its linearisation, and the slack that each joint has learned."""

    rotations: Floats  # (B − 1, 4) input: the expected joint rotations
    precision: Floats  # (N − 6, N − 6) input: Λ, 1/rad², of the errors e = log(expected⁻¹ actual)
    loosens: Flags  # (N − 6,) whether this error may gain slack
    slack: Floats  # (N − 6,) log of the factor by which its spread has grown
    errors: Floats  # (N − 6,) e, divided by that factor
    jacobians: Floats  # (B − 1, 3, 3) de/dq
    stiffness: Floats  # (N, N) K = energy · (de/dq)ᵀ Λ (de/dq)
    force: Floats  # (N,) −energy · (de/dq)ᵀ Λ e
    scratch: Floats  # (N, N)
    transposed: Floats  # (N − 6, N − 6) scratch

    @staticmethod
    def allocate(loosens: Flags) -> "PriorSpring":
        angles = len(loosens)
        dofs = angles + ROOT_DOFS
        return PriorSpring(
            rotations=np.zeros((angles // 3, 4)),
            precision=np.zeros((angles, angles)),
            loosens=loosens,
            slack=np.zeros(angles),
            errors=np.zeros(angles),
            jacobians=np.zeros((angles // 3, 3, 3)),
            stiffness=np.zeros((dofs, dofs)),
            force=np.zeros(dofs),
            scratch=np.zeros((dofs, dofs)),
            transposed=np.zeros((angles, angles)),
        )


@kernel
def update_prior_spring(posture: Posture, energy: float, h: float, spring: PriorSpring) -> None:
    """Linearise the prior at the posture, and learn slack over h seconds."""
    for joint in range(len(spring.rotations)):
        error = log(multiply(inverse(quat(spring.rotations[joint])), quat(posture.rotations[joint + 1])))
        jacobian = log_jacobian(error)
        for k in range(3):
            firmness = math.exp(-spring.slack[3 * joint + k])
            spring.errors[3 * joint + k] = firmness * error[k]
            put3(spring.jacobians[joint, k], scale(jacobian[k], firmness))

    fill(spring.force, 0.0)
    for i in range(len(spring.errors)):
        pull = inner(spring.precision[i], spring.errors)
        for k in range(3):
            spring.force[ROOT_DOFS + i - i % 3 + k] -= energy * pull * spring.jacobians[i // 3, i % 3, k]
        if spring.loosens[i] and spring.precision[i, i] > 0:
            spring.slack[i] = _learn_slack(spring.slack[i], spring.precision[i, i], pull, h)

    # Gᵀ Λ G = Gᵀ (Gᵀ Λ)ᵀ, and only products by rows vectorise.
    half = spring.scratch
    turned = spring.transposed
    _transform_rows(spring.jacobians, 1.0, spring.precision, half, 0)
    for i in range(len(turned)):
        for j in range(len(turned)):
            turned[i, j] = half[j, i]
    _transform_rows(spring.jacobians, energy, turned, spring.stiffness, ROOT_DOFS)
    for i in range(len(spring.stiffness)):  # a projection may have given the root a part
        for j in range(ROOT_DOFS):
            spring.stiffness[i, j] = spring.stiffness[j, i] = 0.0


@kernel
def _learn_slack(slack: float, precision: float, pull: float, h: float) -> float:
    """Loosen a joint that the sensors keep pulling on, and tighten it again when they stop.

    The prior's data may never move a joint that this performer does, such as a wrist. If the joint's spread
    σ is right and the other joints pin its angle to s, the mean square pull on it is 1 / (σ² + s²).
    """
    firmness = math.exp(-slack)
    surprise = (firmness * pull) ** 2 * (1 / (precision * firmness**2) + _PINNED**2)
    loosest = max(math.log(_LOOSEST * math.sqrt(precision)), 0.0)
    return clip(slack + h * (min(surprise, _MOST_SURPRISE) - 1) / _SLACK_TIME, 0.0, loosest)


@kernel
def _transform_rows(blocks: Floats, factor: float, matrix: Floats, product_out: Floats, corner: int) -> None:
    """factor · diag(blocks)ᵀ · matrix, from that row and column on."""
    for i in range(len(matrix)):
        joint = i // 3
        k = i % 3
        a = factor * blocks[joint, 0, k]
        b = factor * blocks[joint, 1, k]
        c = factor * blocks[joint, 2, k]
        first = matrix[3 * joint]
        second = matrix[3 * joint + 1]
        third = matrix[3 * joint + 2]
        out = product_out[corner + i, corner:]
        for j in range(len(matrix)):
            out[j] = a * first[j] + b * second[j] + c * third[j]


@kernel
def project_prior_spring(parents: Ints, axes: Floats, rows: Rows, basis: Floats, spring: PriorSpring) -> None:
    """K ← P K P and force ← P force, with P = I − J⁺J, so that the prior cannot pull against any row.

    P is the product of I − u uᵀ over an orthonormal basis u of the rows, built in `basis` (N + 1, N).
    """
    rank = 0
    stiffness = spring.stiffness
    image = spring.scratch[0]
    for row in range(rows.used[0]):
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
