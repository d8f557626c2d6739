"""The hand-vectorised and series forms against the plain ones."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from kinebridge_kernels.maths.lanes import LANES, ROWS, row_dots
from kinebridge_kernels.maths.rotations import exp, from_axes, log, log_jacobian


@pytest.mark.parametrize("angle", [0, 1e-9, 0.2, 0.43, 0.45, 0.70, 0.71, 0.999, 1.001, 3.1])  # around each switch
def test_exp_and_log_are_exact_to_rounding(angle):
    turn = angle * np.array([2, -3, 6]) / 7
    rotation = Rotation.from_rotvec(turn)
    assert_allclose(exp(tuple(turn)), rotation.as_quat(scalar_first=True), atol=1e-14, rtol=0)
    assert_allclose(log(tuple(rotation.as_quat(scalar_first=True))), turn, atol=1e-14, rtol=0)
    ahead, behind = ((rotation * Rotation.from_rotvec(step * np.eye(3))).as_rotvec() for step in (1e-6, -1e-6))
    assert_allclose(log_jacobian(tuple(turn)), (ahead - behind).T / 2e-6, atol=1e-8)


def test_whole_number_dot_products():
    rng, length, sums = np.random.default_rng(0), 3 * LANES, np.full(ROWS, -1, np.int32)
    matrix, vector = (
        rng.integers(-128, 128, (2 * ROWS, length), np.int8),
        rng.integers(-(2**15), 2**15, length, np.int16),
    )
    numba.njit(lambda *each: row_dots(each[0], each[1], each[2], each[3], each[4]))(
        matrix.ravel(), 3 * length, vector, length, sums
    )
    assert_array_equal(sums, matrix[3 : 3 + ROWS].astype(int) @ vector)


def test_a_rotation_is_found_from_two_rough_axes():
    for rotation in Rotation.random(200, random_state=0):
        left, up, _ = rotation.as_matrix().T
        w, x, y, z = from_axes(tuple(0.5 * left + 0.3 * up), tuple(2 * up))
        assert (Rotation.from_quat([x, y, z, w]).inv() * rotation).magnitude() < 1e-12
