"""Many takes in one command."""

import shutil

import pytest

from support import run


@pytest.mark.long
def test_a_batch_gives_what_single_solves_do_and_outlives_a_bad_take(folder):
    shutil.copy(folder / "sensors.csv", folder / "again.csv")
    (folder / "bad.csv").write_text("time,head.px,head.py,head.pz\n0,0,word,0\n")
    done = run("solve", "bad.csv", "sensors.csv", "again.csv", "--setup", "setup.toml", "-o", "out", cwd=folder)
    assert done.returncode and "1 of 3 takes were not solved: bad.csv" in done.stderr
    assert not run("solve", "sensors.csv", "--setup", "setup.toml", "-o", "one.bvh", cwd=folder).returncode
    written = {path.name: path.read_bytes() for path in (folder / "out").iterdir()}
    assert written == dict.fromkeys(("sensors.bvh", "again.bvh"), (folder / "one.bvh").read_bytes())
