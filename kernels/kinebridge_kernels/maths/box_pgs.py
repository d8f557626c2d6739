"""Projected Gauss-Seidel for a quadratic with box limits on linear functions of the unknown.

    minimise ½ (x − x₀)ᵀ A (x − x₀) + Σ dist(gᵢ·x, [lowerᵢ, upperᵢ])² / (2 complianceᵢ)

Zero compliance is a hard limit. The sweeps run on the multipliers of only those limits that have been
seen violated, so a frame that breaks none costs one check.
"""

from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Flags, Floats, Ints, kernel
from kinebridge_kernels.maths.cholesky import solve_lower, solve_upper
from kinebridge_kernels.maths.vectors import add_scaled, clip, copy, fill, inner

_ROUNDS = 6  # of looking for newly violated limits


class Boxes(NamedTuple):
    sweeps: int  # at most, in each round
    tolerance: float  # in the unit of the limits
    gradients: Floats  # (K, N) g
    spans: Ints  # (K, 2) g is zero outside these columns, which are the whole row at first
    limits: Floats  # (K, 2) lower and upper
    compliance: Floats  # (K,)
    # The working set, in order of entry:
    entered: Flags  # (K,) by limit
    members: Ints  # (K,) index of the limit
    whitened: Floats  # (K, N) L⁻¹ g, where A = L Lᵀ
    coupling: Floats  # (K, K) gᵢᵀ A⁻¹ gⱼ
    values: Floats  # (K,) g·x
    multipliers: Floats  # (K,)

    @staticmethod
    def allocate(limits: int, unknowns: int, sweeps: int, tolerance: float) -> "Boxes":
        k = limits
        n = unknowns
        return Boxes(
            sweeps,
            tolerance,
            gradients=np.zeros((k, n)),
            spans=np.tile(np.array([0, n], np.int64), (k, 1)),
            limits=np.zeros((k, 2)),
            compliance=np.zeros(k),
            entered=np.zeros(k, bool),
            members=np.zeros(k, np.int64),
            whitened=np.zeros((k, n)),
            coupling=np.zeros((k, k)),
            values=np.zeros(k),
            multipliers=np.zeros(k),
        )


@kernel
def solve_boxes(factor: Floats, boxes: Boxes, count: int, free: Floats, x_out: Floats) -> None:
    """Solve under the first `count` limits, given A's Cholesky factor and the unconstrained minimum `free`."""
    copy(free, x_out)
    for i in range(count):
        boxes.entered[i] = False
    size = 0
    for _ in range(_ROUNDS):
        before = size
        for i in range(count):
            if boxes.entered[i] or boxes.limits[i, 0] == -boxes.limits[i, 1] == -np.inf:
                continue
            start, end = boxes.spans[i, 0], boxes.spans[i, 1]
            value = inner(boxes.gradients[i, start:end], x_out[start:end])
            if not boxes.limits[i, 0] <= value <= boxes.limits[i, 1]:
                _enter(factor, boxes, i, size, value)
                size += 1
        if size == before:
            return
        for _ in range(boxes.sweeps):
            if _sweep(boxes, size) <= boxes.tolerance:
                break
        # x = x₀ + A⁻¹ Σ λ g
        fill(x_out, 0.0)
        for slot in range(size):
            add_scaled(boxes.whitened[slot], boxes.multipliers[slot], x_out)
        solve_upper(factor, x_out)
        add_scaled(free, 1.0, x_out)


@kernel
def _enter(factor: Floats, boxes: Boxes, limit: int, slot: int, value: float) -> None:
    boxes.entered[limit] = True
    boxes.members[slot] = limit
    boxes.values[slot] = value
    boxes.multipliers[slot] = 0.0
    copy(boxes.gradients[limit], boxes.whitened[slot])
    solve_lower(factor, boxes.whitened[slot])
    for other in range(slot + 1):
        boxes.coupling[slot, other] = boxes.coupling[other, slot] = inner(boxes.whitened[slot], boxes.whitened[other])


@kernel
def _sweep(boxes: Boxes, size: int) -> float:
    """Update each multiplier in turn, and return the largest change that this made to a limited value."""
    largest = 0.0
    for slot in range(size):
        limit = boxes.members[slot]
        own = boxes.coupling[slot, slot]
        unaided = boxes.values[slot] - own * boxes.multipliers[slot]
        shortfall = clip(unaided, boxes.limits[limit, 0], boxes.limits[limit, 1]) - unaided
        step = shortfall / (own + boxes.compliance[limit]) - boxes.multipliers[slot]
        boxes.multipliers[slot] += step
        for other in range(size):
            boxes.values[other] += boxes.coupling[slot, other] * step
        largest = max(largest, abs(own * step))
    return largest
