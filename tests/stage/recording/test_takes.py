import random

import bvhio
import numpy as np
import pytest
from mcap.reader import make_reader
from mcap.writer import Writer

from kinebridge import InputError, Pose
from kinebridge.stage.pipeline import Pipeline
from kinebridge.stage.recording.reader import RecordedTake
from kinebridge.stage.recording.replay import recorded_poses, solved_again
from staging import Rehearsal, osc, url
from support import run


@pytest.fixture(scope="module")
def session(walk, tmp_path_factory):
    """A take of two systems with a face, a heading reset and a second performer, and the first one's poses."""
    path, vmc, slime, imus = tmp_path_factory.mktemp("take") / "take.mcap", url("vmc"), url("slimevr"), url("osc")
    with Rehearsal(vmc, slime, imus, record=path) as live:
        senders = [
            live.hardware(walk, "slime", vmc, slime),
            lambda row: live.send(vmc, osc("/VMC/Ext/Blend/Val", "A", row / 512)),
        ]
        senders += [
            live.hardware(walk, *each) for each in (("left_foot", imus + "?name=Ann"), ("vr3", imus + "?name=Bob"))
        ]
        poses = live.play([0] * 90, *senders)
        live.command("reset")
        poses += live.play(range(50, 150), *senders)
    return path, [pose for pose in poses if pose]


@pytest.mark.long
def test_a_take_replays_and_solves_to_the_same_poses(session):
    path, poses = session
    take = RecordedTake(path)
    assert take.performers() == ["Ann", "Bob"] and len(take.tracks["Ann"].calibrations) == 2 and not take.flaw
    again = list(solved_again(take, "Ann", take.tracks["Ann"].main.body, Pipeline()))
    played = [event for _, event in recorded_poses(take, ["Ann"]) if isinstance(event, Pose)]
    assert len(poses) > 120
    for live, solved, replayed in zip(poses, again, played, strict=True):
        assert live.time == solved.time == replayed.time and live.extras == solved.extras == replayed.extras
        assert np.array_equal(live.rotations, solved.rotations) and np.array_equal(live.torques, solved.torques)
        assert np.allclose(live.positions, replayed.positions, rtol=0, atol=2e-4)  # as docs/takes.md states
        assert (live.touching == replayed.touching).all()


def test_mcaps_own_reader_opens_it(session):
    with session[0].open("rb") as file:
        found = [(channel.topic, each.data) for _, channel, each in make_reader(file, True).iter_messages()]
    assert sum(int.from_bytes(data[:2], "little") for topic, data in found if topic == "/Ann/pose") == len(session[1])
    assert {"/Ann/readings", "/Bob/calibration"} < {topic for topic, _ in found}


def test_performers_are_played_in_the_order_of_their_frames(session):
    played = [(name, each) for name, each in recorded_poses(RecordedTake(session[0]), ["Ann", "Bob"])]
    times = [each.time for _, each in played if isinstance(each, Pose)]
    assert {name for name, _ in played} == {"Ann", "Bob"} and np.diff(times).min() > -1 / 60


@pytest.mark.long
def test_the_commands_take_it(session, tmp_path):
    path, poses = session
    done = run(
        "solve",
        path,
        "--performer",
        "ann",
        "--rig",
        "unreal",
        "--mass",
        90,
        "-o",
        tmp_path / "a.bvh",
        "--forces",
        tmp_path / "f.csv",
    )
    assert done.returncode == 0 and bvhio.readAsBvh(str(tmp_path / "a.bvh")).FrameCount == len(poses)
    forces = np.genfromtxt(tmp_path / "f.csv", delimiter=",", names=True)
    assert np.median(forces["left_footfy"] + forces["right_footfy"]) == pytest.approx(90 * 9.81, rel=0.05)
    assert "left_shin" in run("inspect", path).stdout
    assert "Playing Ann, Bob" in run("play", path, "--to", url("livelink")).stdout


def test_a_take_is_never_overwritten(tmp_path):
    (path := tmp_path / "take.mcap").write_text("precious")
    with Rehearsal(url("osc"), record=path) as live:
        for action in ("record", "stop", "toggle"):
            live.command(action)
            live.frame()
    assert path.read_text() == "precious" and sorted(each.stem for each in tmp_path.iterdir()) == [
        "take",
        "take-2",
        "take-3",
    ]
    with pytest.raises(InputError, match="nobody was calibrated"):
        RecordedTake(tmp_path / "take-2.mcap").performers()


@pytest.mark.long
def test_a_damaged_take_opens_as_far_as_it_goes(session, tmp_path):
    whole, rng, path = session[0].read_bytes(), random.Random(0), tmp_path / "damaged.mcap"
    flawed = 0
    for _ in range(25):
        damaged = bytearray(whole)
        for start in rng.sample(range(8, len(whole) - 64), 3):
            damaged[start : start + 64] = rng.randbytes(64)
        path.write_bytes(damaged)
        try:
            list(recorded_poses(take := RecordedTake(path), ["Ann"]))
            flawed += bool(take.flaw)
        except InputError as error:
            assert str(path) in str(error)
    assert flawed


def test_other_files_are_refused_by_name(tmp_path):
    (path := tmp_path / "other.mcap").write_text("time,head.px")
    with pytest.raises(InputError, match=r"other\.mcap: not a take"):
        RecordedTake(path)
    for profile, version, cause in (("ros2", "1", "not a take from"), ("kinebridge", "3", "newer Kinebridge")):
        (writer := Writer(str(path))).start(profile)
        writer.add_metadata("kinebridge", {"version": version})
        writer.finish()
        with pytest.raises(InputError, match=cause):
            RecordedTake(path)
