"""Projected Gauss-Seidel for contact forces in friction cones (Andrews et al. 2016, eq. 7 to 10).

    minimise ½ |w − Σ Bᵢᵀ λᵢ|² + ½ Σ costᵢ (normal² + SHEAR_COST |the rest|²),   λ = (normal, tangent, tangent, torsion)
    with     |tangents| ≤ μ normal  and  |torsion| ≤ μ normal

The caller folds the patch's radius into the torsion row of B.
"""

import math

from kinebridge_kernels.jit import Floats, Ints, kernel
from kinebridge_kernels.maths.rotations import put4
from kinebridge_kernels.maths.vectors import clip

SHEAR_COST = 10.0  # so that two contacts do not squeeze against each other without need

Load = tuple[float, float, float, float]


@kernel
def solve_cones(
    bases: Floats,
    costs: Floats,
    active: Ints,
    friction: float,
    sweeps: int,
    tolerance: float,
    wrench: Floats,
    loads: Floats,
    steps: Floats,
) -> None:
    """Improve `loads` (S, 4) of the `active` contacts from their present values; `wrench` becomes the residual.

    `steps` (S,) is scratch.
    """
    for contact in active:
        _apply(bases[contact], (loads[contact, 0], loads[contact, 1], loads[contact, 2], loads[contact, 3]), wrench)
        steps[contact] = 1 / (_largest_curvature(bases[contact]) + SHEAR_COST * costs[contact])
    for _ in range(sweeps):
        largest = 0.0
        for contact in active:
            basis = bases[contact]
            load = loads[contact]
            cost = costs[contact]
            step = steps[contact]
            n, a, b, t = project_to_cone(
                (
                    load[0] + step * (_dot6(basis[0], wrench) - cost * load[0]),
                    load[1] + step * (_dot6(basis[1], wrench) - SHEAR_COST * cost * load[1]),
                    load[2] + step * (_dot6(basis[2], wrench) - SHEAR_COST * cost * load[2]),
                    load[3] + step * (_dot6(basis[3], wrench) - SHEAR_COST * cost * load[3]),
                ),
                friction,
            )
            change = n - load[0], a - load[1], b - load[2], t - load[3]
            put4(load, (n, a, b, t))
            _apply(basis, change, wrench)
            largest = max(largest, abs(change[0]) + abs(change[1]) + abs(change[2]) + abs(change[3]))
        if largest <= tolerance:
            return


@kernel
def project_to_cone(load: Load, friction: float) -> Load:
    """The nearest load that friction allows."""
    normal, first, second, torsion = load
    if normal >= 0 and max(first * first + second * second, torsion * torsion) <= (friction * normal) ** 2:
        return load
    shear = math.sqrt(first * first + second * second)
    # Each part that exceeds its limit draws the normal force up, the larger part first.
    larger = max(shear, abs(torsion))
    smaller = min(shear, abs(torsion))
    raised = normal
    if larger > friction * raised:
        raised = (normal + friction * larger) / (1 + friction**2)
        if smaller > friction * raised:
            raised = (normal + friction * (larger + smaller)) / (1 + 2 * friction**2)
    raised = max(raised, 0.0)
    limit = friction * raised
    kept = limit / shear if shear > limit else 1.0
    return raised, first * kept, second * kept, clip(torsion, -limit, limit)


@kernel
def _largest_curvature(basis: Floats) -> float:
    """A bound on B Bᵀ's eigenvalues. Three orthonormal forces at a lever r give 1 + r², half their trace less ½."""
    forces = _dot6(basis[0], basis[0]) + _dot6(basis[1], basis[1]) + _dot6(basis[2], basis[2])
    return (forces - 1) / 2 + _dot6(basis[3], basis[3])


@kernel
def _dot6(a: Floats, b: Floats) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3] + a[4] * b[4] + a[5] * b[5]


@kernel
def _apply(basis: Floats, load: Load, wrench: Floats) -> None:
    for i in range(6):
        wrench[i] -= basis[0, i] * load[0] + basis[1, i] * load[1] + basis[2, i] * load[2] + basis[3, i] * load[3]
