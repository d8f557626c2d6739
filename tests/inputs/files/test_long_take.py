"""A sensor CSV that is read in parts."""

import numpy as np
from numpy.testing import assert_array_equal

from kinebridge import read_take
from kinebridge.inputs.files.long_take import LongTake


def test_a_take_read_in_parts_is_the_take_read_whole(tmp_path):
    rows = np.c_[np.arange(30_000) / 60, np.random.default_rng(0).uniform(0.5, 1.7, (30_000, 3))]
    np.savetxt(path := tmp_path / "long.csv", rows, "%.6f", ",", header="time,head.px,head.py,head.pz", comments="")
    long, whole = LongTake(path, None), read_take(path)
    parts = list(long.parts(["head"]))
    assert len(long.sample) < len(whole) and len(parts) > 1
    assert_array_equal(np.concatenate([part.times for part in parts]), whole.times)
    assert_array_equal(np.concatenate([part.positions["head"] for part in parts]), whole.positions["head"])
