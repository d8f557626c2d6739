"""Sensor CSVs and marker files that are read in parts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from c3d_writing import c3d_bytes
from kinebridge import Setup, calibrate, read_take
from kinebridge.calibration.calibrate import calibrate_long
from kinebridge.calibration.markers.tracks import first_seen, sampled
from kinebridge.inputs.files.long_csv import read_long_csv
from kinebridge.inputs.files.take_files import read_long_take


def test_a_take_read_in_parts_is_the_take_read_whole(tmp_path):
    rows = np.c_[np.arange(30_000) / 60, np.random.default_rng(0).uniform(0.5, 1.7, (30_000, 3))]
    np.savetxt(path := tmp_path / "long.csv", rows, "%.6f", ",", header="time,head.px,head.py,head.pz", comments="")
    long, whole = read_long_csv(path, None), read_take(path)
    parts = list(long.parts())
    assert len(long.sample) < len(whole) and len(parts) > 1
    assert_array_equal(np.concatenate([part.times for part in parts]), whole.times)
    assert_array_equal(np.concatenate([part.positions["head"] for part in parts]), whole.positions["head"])


def test_a_c3d_file_of_several_parts(tmp_path):
    points = np.random.default_rng(0).uniform(100, 900, (4500, 3, 3)).round()
    points[:2500, 1] = 0  # a marker that is first seen in the second part
    points[3990:] = 0  # padding that begins in the second part
    (path := tmp_path / "long.c3d").write_bytes(c3d_bytes(["LASI", "RASI", "C7"], points))
    take = read_long_take(path, None, None)
    names = take.sample.sensors
    assert len(take) == 3990 and list(first_seen(take).values()) == [0, 2500, 0]
    rows = np.array([0, 1999, 2000, 2500, 3989])
    expected = np.where(points[rows] == 0, np.nan, points[rows] / 1000)
    assert_allclose(sampled(take, names, rows) @ take.sample.laboratory.axes, expected)


@pytest.mark.long
def test_a_long_trial_on_a_treadmill_is_calibrated_in_parts(shared, tmp_path):
    short = read_take(shared / "forceplate/hamner_subject04/run200.trc")
    points = 1000 * np.stack(list(short.positions.values()), axis=1)[np.arange(4500) % len(short)]
    points[:150] = 0  # before the performer comes into view
    (path := tmp_path / "long.c3d").write_bytes(c3d_bytes(short.sensors, points))
    found, take = calibrate_long(read_long_take(path, None, None), Setup(), None)
    whole = calibrate(read_take(path))
    assert len(found.take) == 1 and len(take) == 4350 and found.notes == whole.notes
    assert_allclose(found.belt, calibrate(short).belt, atol=0.03)
    for name, track in whole.take.positions.items():
        assert_allclose(np.concatenate([part.positions[name] for part in take.parts()]), track, rtol=0, atol=1e-12)
