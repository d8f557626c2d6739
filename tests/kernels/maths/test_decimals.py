"""The fast writer of numbers, against Python's."""

import numpy as np
from numpy.testing import assert_allclose

from kinebridge_kernels.maths.decimals import as_text


def test_numbers_are_written_as_python_writes_them():
    random, places = np.random.default_rng(0), np.array([1, 3, 6])
    rows = random.normal(size=(500, 3)) * 10.0 ** random.integers(-7, 6, (500, 3))
    written = np.loadtxt(as_text(rows, places, ",").splitlines(), delimiter=",")
    assert_allclose(written, [[round(value, n) for value, n in zip(row, places, strict=True)] for row in rows.tolist()])
    assert as_text(np.array([[np.nan, -1e-9, -2.5]]), places, ";") == ";0.000;-2.500000\n"
