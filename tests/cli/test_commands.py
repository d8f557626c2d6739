"""The command line, from outside."""

import subprocess
import sys
import time
from dataclasses import replace

import bvhio
import numpy as np
import pytest
from matplotlib.image import imread
from numpy.testing import assert_allclose
from pythonosc.osc_packet import OscPacket

from kinebridge import SEGMENTS, read_take
from kinebridge.body.performance import Performance
from kinebridge.inputs.files.sensor_csv import write_take
from kinebridge.simulation.layouts import LAYOUTS
from kinebridge.simulation.virtual_sensors import wear
from kinebridge_retarget.formats.bvh import read_bvh
from support import WEIGHT, part, run

SOLVE = "solve", "sensors.csv", "--setup", "setup.toml"


def centimetres_apart(folder, first, second):
    return np.linalg.norm(read_bvh(folder / first).world()[0] - read_bvh(folder / second).world()[0], axis=-1).mean()


def test_demo(tmp_path):
    done = run("demo", cwd=tmp_path)
    assert done.returncode == 0 and "Mean joint error" in done.stdout
    assert centimetres_apart(tmp_path / "kinebridge-demo", "solved.bvh", "truth.bvh") < 1.8  # the hips are a guess
    assert imread(tmp_path / "kinebridge-demo/report.png").std() > 0.05


def test_the_demos_feet_are_really_planted(demo):
    ball = demo.world()[0][:, SEGMENTS.index("left_toes")]
    down = np.abs(ball[:, 1] - ball[0, 1]) < 1e-6
    assert down.mean() > 0.7 and ball[:, 1].min() > ball[0, 1] - 1e-6
    assert np.abs(np.diff(ball, axis=0))[down[1:] & down[:-1]].max() < 1e-5


@pytest.mark.long
def test_simulate_then_solve_with_every_output(folder):
    assert (
        run(
            "simulate", "truth.bvh", "--layout", "vr3,pelvis:q,left_foot,right_foot", "-o", "take", cwd=folder
        ).returncode
        == 0
    )
    done = run(*SOLVE, "-o", "out.bvh", "--forces", "forces.csv", "--report", "report.svg", cwd=folder / "take")
    assert done.returncode == 0 and not done.stderr.count("Note")
    assert centimetres_apart(folder / "take", "out.bvh", "truth.bvh") < 1.5
    forces = np.genfromtxt(folder / "take/forces.csv", delimiter=",", names=True, deletechars="")
    assert len(forces) == len(read_take(folder / "take/sensors.csv"))
    assert forces["left_foot.fy"][30] + forces["right_foot.fy"][30] == pytest.approx(WEIGHT, rel=0.02)
    assert {"left_hand.px", "right_knee.tx", "root.fy", "root.tz"} <= set(forces.dtype.names)


@pytest.mark.long
def test_an_uneven_take_keeps_its_length_and_timing(tmp_path, demo):
    truth = part(demo, 0, 10.1).resampled(29.476)
    rows = np.sort(np.r_[0:60, 65:150, 153:296, 10, 10, 200])
    uneven = replace(truth, times=truth.times[rows], pelvis=truth.pelvis[rows], rotations=truth.rotations[rows])
    with (tmp_path / "sensors.csv").open("w") as file:
        write_take(file, wear(uneven, dict.fromkeys(LAYOUTS["vr6"], "pq"))[1])
    assert run("solve", "sensors.csv", "-o", "out.bvh", cwd=tmp_path).returncode == 0
    theirs = bvhio.readAsBvh(str(tmp_path / "out.bvh"))
    assert theirs.FrameCount == len(rows)
    assert (theirs.FrameCount - 1) * theirs.FrameTime == pytest.approx(10, abs=0.01)
    solved = Performance.from_file(tmp_path / "out.bvh")
    assert_allclose(solved.pelvis[:, 2], np.interp(solved.times, truth.times, truth.pelvis[:, 2]), atol=0.02)


def edit(name, old, new):
    return lambda folder: (folder / name).write_text((folder / name).read_text().replace(old, new))


@pytest.mark.long
@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (edit("sensors.csv", "head.py", "head.up"), (), "sensors.csv, line 1: missing column head.py"),
        (edit("setup.toml", "[sensors.head]", "[sensors.head]\nbone = 'Haed'"), (), "'Haed' is not a bone"),
        (edit("sensors.csv", "\n4.000000,", "\n3.000000,"), (), "sensors.csv, line 242: time goes backwards"),
        (lambda f: (f / "sensors.csv").write_text("time,a.px,a.py,a.pz\n0,1,1,1\n"), (), "no usable sensor"),
        (edit("performer.bvh", "OFFSET", "OFFSTE"), (), "performer.bvh, line 4"),
        (None, ("--forces", "nowhere/f.csv"), "f.csv: cannot write it: the folder nowhere does not exist"),
        (None, ("--forces", "."), "cannot write it: it is not a file"),
        (None, ("--forces", "sensors.csv"), "also an input"),
        (None, ("--report", "r.txt"), "--report writes .png"),
        (None, ("--to", "livelnk://"), "Did you mean 'livelink://'"),
        (None, ("--to", "vmc://127.0.0.1:99999"), "not a usable address"),
        (None, ("--prior", "gone.npz"), "gone.npz"),
        (None, ("--height", "175"), "height of 175 is outside"),
    ],
)
def test_bad_input_gets_one_message_and_loses_nothing(folder, spoil, options, message):
    (folder / "out.bvh").write_text("yesterday's work")
    if spoil:
        spoil(folder)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    done = run(*SOLVE, "-o", "out.bvh", *options, cwd=folder)
    assert done.returncode == 1 and len(done.stderr.splitlines()) == 1 and message in done.stderr
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_help_loads_nothing_heavy():
    code = "import sys, kinebridge.cli.app; print({'numpy', 'numba', 'scipy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
    assert "demo" in run("--help").stdout


def read_frame(receiver):
    messages = []
    while not messages or messages[-1].address != "/VMC/Ext/T":
        datagram = receiver.recv(65536)
        assert len(datagram) <= 1400
        messages += [timed.message for timed in OscPacket(datagram).messages]
    return messages


@pytest.mark.long
def test_solve_streams_every_frame_no_faster_than_real_time(folder, receiver):
    url = f"vmc://127.0.0.1:{receiver.getsockname()[1]}"
    with subprocess.Popen([sys.executable, "-m", "kinebridge", *SOLVE, "--to", url], cwd=folder) as solving:
        arrivals = [(read_frame(receiver)[-1].params[0], time.monotonic()) for _ in range(270)]
    assert solving.returncode == 0
    assert_allclose([stamp for stamp, _ in arrivals], np.arange(270) / 60, atol=1e-5)
    assert arrivals[-1][1] - arrivals[0][1] > 2


@pytest.mark.long
def test_a_long_pause_does_not_thin_out_the_motion(tmp_path, walk):
    take = wear(walk, LAYOUTS["vr6"])[1]
    with (tmp_path / "sensors.csv").open("w") as file:
        write_take(file, replace(take, times=take.times + 30 * (take.times > 2)))
    assert run("solve", "sensors.csv", "-o", "out.bvh", cwd=tmp_path).returncode == 0
    assert read_bvh(tmp_path / "out.bvh").frame_time == pytest.approx(1 / 60, rel=0.001)


@pytest.mark.long
def test_data_with_z_up_gets_a_note(tmp_path, walk):
    take = wear(walk, dict.fromkeys(LAYOUTS["vr6"], "p"))[1]
    with (tmp_path / "sensors.csv").open("w") as file:
        write_take(
            file, replace(take, positions={name: at[:, [0, 2, 1]] * [1, -1, 1] for name, at in take.positions.items()})
        )
    assert "Check that Y is up" in run("solve", "sensors.csv", cwd=tmp_path).stderr
