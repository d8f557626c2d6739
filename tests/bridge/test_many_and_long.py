"""Many takes in one command, takes read in parts, and the fast writer of numbers."""

import shutil

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from kinebridge import Tracker, read_take
from kinebridge.inputs.files.long_take import LongTake
from kinebridge.simulation.faults import as_worn
from kinebridge.simulation.layouts import LAYOUTS
from kinebridge.simulation.virtual_sensors import wear
from kinebridge_kernels.maths.decimals import as_text
from support import run, stacked, track


def test_a_batch_gives_what_single_solves_do_and_outlives_a_bad_take(folder):
    shutil.copy(folder / "sensors.csv", folder / "again.csv")
    (folder / "bad.csv").write_text("time,head.px,head.py,head.pz\n0,0,word,0\n")
    done = run("solve", "bad.csv", "sensors.csv", "again.csv", "--setup", "setup.toml", "-o", "out", cwd=folder)
    assert done.returncode and "1 of 3 takes were not solved: bad.csv" in done.stderr
    assert not run("solve", "sensors.csv", "--setup", "setup.toml", "-o", "one.bvh", cwd=folder).returncode
    written = {path.name: path.read_bytes() for path in (folder / "out").iterdir()}
    assert written == dict.fromkeys(("sensors.bvh", "again.bvh"), (folder / "one.bvh").read_bytes())


def test_a_take_read_in_parts_is_the_take_read_whole(tmp_path):
    rows = np.c_[np.arange(30_000) / 60, np.random.default_rng(0).uniform(0.5, 1.7, (30_000, 3))]
    np.savetxt(path := tmp_path / "long.csv", rows, "%.6f", ",", header="time,head.px,head.py,head.pz", comments="")
    long, whole = LongTake(path, None), read_take(path)
    parts = list(long.parts(["head"]))
    assert len(long.sample) < len(whole) and len(parts) > 1
    assert_array_equal(np.concatenate([part.times for part in parts]), whole.times)
    assert_array_equal(np.concatenate([part.positions["head"] for part in parts]), whole.positions["head"])


def test_stepping_through_a_take_is_stepping_each_row(walk):
    sensors, take = wear(walk, LAYOUTS["slime"])
    poses = Tracker(walk.body, sensors).step_through(take := as_worn(take, 1.0))
    assert_array_equal(stacked(poses).rotations, track(walk.body, sensors, take).rotations)


def test_numbers_are_written_as_python_writes_them():
    random, places = np.random.default_rng(0), np.array([1, 3, 6])
    rows = random.normal(size=(500, 3)) * 10.0 ** random.integers(-7, 6, (500, 3))
    written = np.loadtxt(as_text(rows, places, ",").splitlines(), delimiter=",")
    assert_allclose(written, [[round(value, n) for value, n in zip(row, places, strict=True)] for row in rows.tolist()])
    assert as_text(np.array([[np.nan, -1e-9, -2.5]]), places, ";") == ";0.000;-2.500000\n"
