"""Cholesky and both projected Gauss-Seidel solvers against SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize

from kinebridge_kernels.maths.box_pgs import Boxes, solve_boxes
from kinebridge_kernels.maths.cholesky import factorise, solve
from kinebridge_kernels.maths.cone_pgs import SHEAR_COST, project_to_cone, solve_cones

FRICTION = 0.8


def positive_definite(rng, size):
    root = rng.normal(size=(size, 2 * size))
    return root @ root.T / size


@pytest.mark.parametrize("size", [3, 6, 72])
def test_cholesky(size):
    rng = np.random.default_rng(size)
    matrix, x = positive_definite(rng, size), rng.normal(size=size)
    factor, expected = np.where(np.tri(size, dtype=bool), matrix, np.nan), np.linalg.solve(matrix, x)
    factorise(factor)
    solve(factor, x)
    assert_allclose(np.tril(factor), linalg.cholesky(matrix, lower=True), atol=1e-12)
    assert_allclose(x, expected, atol=1e-10)


@pytest.mark.parametrize("seed", range(8))
def test_box_limits_agree_with_bounded_least_squares(seed):
    rng, size = np.random.default_rng(seed), 24
    factor, free = linalg.cholesky(positive_definite(rng, size), lower=True), rng.normal(size=size)
    boxes, x = Boxes.allocate(size, size, 20_000, 1e-13), np.full(size, np.nan)
    boxes.gradients[:], boxes.limits[:] = positive_definite(rng, size), rng.uniform(0.2, 2, (size, 2)) * [-1, 1]
    solve_boxes(np.ascontiguousarray(factor), boxes, size, free, x)

    whitened = factor.T @ np.linalg.inv(boxes.gradients)  # in the limited values, the limits are plain bounds
    expected = optimize.lsq_linear(whitened, factor.T @ free, tuple(boxes.limits.T), method="bvls", tol=1e-14)
    assert expected.active_mask.any()
    assert_allclose(boxes.gradients @ x, expected.x, atol=1e-8)


def test_compliant_limits_are_penalties():
    rng, size = np.random.default_rng(0), 9
    matrix, free = positive_definite(rng, size), rng.normal(size=size)
    boxes, x = Boxes.allocate(4, size, 1000, 1e-13), np.full(size, np.nan)
    boxes.gradients[:], boxes.compliance[:] = rng.normal(size=(4, size)), 0.5
    solve_boxes(np.linalg.cholesky(matrix), boxes, 4, free, x)
    assert_allclose(x, np.linalg.solve(matrix + boxes.gradients.T @ boxes.gradients / 0.5, matrix @ free), atol=1e-10)


def in_cones(flat):
    normal, first, second, torsion = flat.reshape(-1, 4).T
    limit = FRICTION * normal
    return np.concatenate([limit - np.sqrt(first**2 + second**2 + 1e-18), limit - torsion, limit + torsion])


def minimise_in_cones(cost, contacts):
    start, constraints = np.tile([1.0, 0.1, 0.1, 0], contacts), {"type": "ineq", "fun": in_cones}
    return optimize.minimize(cost, start, method="SLSQP", constraints=constraints, tol=1e-14, options={"maxiter": 999})


@pytest.mark.parametrize("seed", range(20))
def test_projection_is_the_nearest_point_of_the_cone(seed):
    load = np.random.default_rng(seed).normal(size=4)
    expected = minimise_in_cones(lambda x: np.sum((x - load) ** 2), 1).x
    assert_allclose(project_to_cone(tuple(load), FRICTION), expected, atol=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_contact_forces_agree_with_sequential_quadratic_programming(seed):
    rng, contacts, directions = np.random.default_rng(seed), 4, np.eye(3)[[1, 0, 2]]
    bases, costs = np.zeros((contacts, 4, 6)), rng.uniform(0.02, 0.1, contacts)
    for basis, arm in zip(bases, rng.normal(0, 0.4, (contacts, 3)), strict=True):
        basis[:3], basis[3, 1] = np.hstack([np.cross(arm, directions), directions]), 0.2
    wrench, loads = rng.normal(0, 0.6, 6) + np.eye(6)[4], np.zeros((contacts, 4))

    def cost(flat):
        return (
            np.sum((wrench - flat @ bases.reshape(-1, 6)) ** 2)
            + np.outer(costs, [1, *[SHEAR_COST] * 3]).ravel() @ flat**2
        )

    expected, residual = minimise_in_cones(cost, contacts), wrench.copy()
    solve_cones(bases, costs, np.arange(contacts), FRICTION, 20_000, 1e-13, residual, loads, np.zeros(len(loads)))
    assert in_cones(loads).min() > -1e-8
    feasible = [project_to_cone(tuple(load), FRICTION) for load in expected.x.reshape(-1, 4)]  # SLSQP may end outside
    assert cost(loads.ravel()) <= cost(np.ravel(feasible)) + 1e-7
    assert_allclose(loads.ravel(), expected.x, atol=2e-3)
    assert_allclose(residual, wrench - loads.ravel() @ bases.reshape(-1, 6), atol=1e-10)
