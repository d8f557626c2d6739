"""Dense Cholesky factorisation, in place, for the small systems of one frame."""

import math

from kinebridge_kernels.jit import Floats, kernel

_SMALLEST_PIVOT = 1e-12  # keeps the factor finite if rounding makes the matrix indefinite


@kernel
def factorise(matrix: Floats) -> None:
    """Overwrite the lower triangle with L, where L Lᵀ is the matrix. The size must be a multiple of three.

    Works on 3 × 3 tiles, whose nine dot products share six loads.
    """
    for j in range(0, len(matrix), 3):
        p = matrix[j]
        q = matrix[j + 1]
        r = matrix[j + 2]
        for i in range(j, len(matrix), 3):
            a = matrix[i]
            b = matrix[i + 1]
            c = matrix[i + 2]
            ap = aq = ar = bp = bq = br = cp = cq = cr = 0.0
            for k in range(j):
                ap = ap + a[k] * p[k]
                aq = aq + a[k] * q[k]
                ar = ar + a[k] * r[k]
                bp = bp + b[k] * p[k]
                bq = bq + b[k] * q[k]
                br = br + b[k] * r[k]
                cp = cp + c[k] * p[k]
                cq = cq + c[k] * q[k]
                cr = cr + c[k] * r[k]
            if i == j:
                p[j] = math.sqrt(max(p[j] - ap, _SMALLEST_PIVOT))
                q[j] = (q[j] - bp) / p[j]
                r[j] = (r[j] - cp) / p[j]
                q[j + 1] = math.sqrt(max(q[j + 1] - bq - q[j] ** 2, _SMALLEST_PIVOT))
                r[j + 1] = (r[j + 1] - cq - r[j] * q[j]) / q[j + 1]
                r[j + 2] = math.sqrt(max(r[j + 2] - cr - r[j] ** 2 - r[j + 1] ** 2, _SMALLEST_PIVOT))
                continue
            first = 1 / p[j]
            second = 1 / q[j + 1]
            third = 1 / r[j + 2]
            for row, sums in ((a, (ap, aq, ar)), (b, (bp, bq, br)), (c, (cp, cq, cr))):
                row[j] = (row[j] - sums[0]) * first
                row[j + 1] = (row[j + 1] - sums[1] - row[j] * q[j]) * second
                row[j + 2] = (row[j + 2] - sums[2] - row[j] * r[j] - row[j + 1] * r[j + 1]) * third


@kernel
def solve_lower(factor: Floats, x: Floats) -> None:
    """x ← L⁻¹ x, three rows at a time."""
    for i in range(0, len(x), 3):
        a = factor[i]
        b = factor[i + 1]
        c = factor[i + 2]
        p = q = r = 0.0
        for k in range(i):
            p = p + a[k] * x[k]
            q = q + b[k] * x[k]
            r = r + c[k] * x[k]
        x[i] = first = (x[i] - p) / a[i]
        x[i + 1] = second = (x[i + 1] - q - b[i] * first) / b[i + 1]
        x[i + 2] = (x[i + 2] - r - c[i] * first - c[i + 1] * second) / c[i + 2]


@kernel
def solve_upper(factor: Floats, x: Floats) -> None:
    """x ← L⁻ᵀ x."""
    for i in range(len(x) - 3, -1, -3):
        a = factor[i]
        b = factor[i + 1]
        c = factor[i + 2]
        x[i + 2] = third = x[i + 2] / c[i + 2]
        x[i + 1] = second = (x[i + 1] - c[i + 1] * third) / b[i + 1]
        x[i] = first = (x[i] - b[i] * second - c[i] * third) / a[i]
        for k in range(i):
            x[k] -= a[k] * first + b[k] * second + c[k] * third


@kernel
def solve(factor: Floats, x: Floats) -> None:
    """x ← (L Lᵀ)⁻¹ x."""
    solve_lower(factor, x)
    solve_upper(factor, x)
