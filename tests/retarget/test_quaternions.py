"""Quaternions in NumPy, against SciPy's rotations."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kinebridge_retarget import quaternions as quat

HALF_TURNS = Rotation.from_rotvec(np.pi * quat.unit(np.array([[1.0, 0, 0], [0, 1, 0], [0, 0, 1], [1, 2, 3]])))


def random_rotations(seed):
    return Rotation.from_rotvec(np.random.default_rng(seed).normal(0, 2, (200, 3)))


@pytest.mark.parametrize("shear", [0.0, 0.1])
@pytest.mark.parametrize("rotations", [random_rotations(0), HALF_TURNS], ids=["random", "half turns"])
def test_a_matrix_gives_the_nearest_rotation(rotations, shear):
    matrices = rotations.as_matrix() + np.random.default_rng(1).normal(0, shear, (len(rotations), 3, 3))
    expected = Rotation.from_matrix(matrices).as_quat(scalar_first=True)
    assert quat.from_matrix(matrices) == pytest.approx(expected, abs=1e-12)
    assert quat.from_matrix(matrices[0]) == pytest.approx(expected[0], abs=1e-12)


@pytest.mark.parametrize("diagonal", [(1, 1, -1), (1, 1, 0)], ids=["mirrored", "flat"])
def test_a_matrix_that_is_no_rotation_is_refused(diagonal):
    with pytest.raises(ValueError, match="no rotation"):
        quat.from_matrix(np.diag(diagonal))


def test_products_and_turned_vectors_broadcast():
    first, second = random_rotations(0), random_rotations(1)
    a, b = first.as_quat(scalar_first=True), second.as_quat(scalar_first=True)
    assert quat.multiply(a, b) == pytest.approx((first * second).as_quat(scalar_first=True))
    assert quat.multiply(a[:, None], b[0]) == pytest.approx((first * second[0]).as_quat(scalar_first=True)[:, None])
    assert quat.rotate(a, [1, 2, 3]) == pytest.approx(first.apply([1, 2, 3]))
