import shutil
import signal
import socket
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from emulators import Emulators
from kinebridge import Pose
from kinebridge.outputs.files.motion_file import write_bvh
from kinebridge.stage.live.plan import read_plan
from kinebridge.stage.recording.reader import RecordedTake
from kinebridge.stage.recording.replay import recorded_poses
from kinebridge_retarget.segments import INDEX
from running import Running, eventually
from staging import Rehearsal, misses, target, url
from support import ROOT, both, part, posed, run

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


def poses_in(path):
    take = RecordedTake(path)
    return [event for _, event in recorded_poses(take, take.performers()) if isinstance(event, Pose)]


@pytest.mark.long
@posix_only
def test_simulate_drives_live_and_ctrl_c_closes_the_take(demo, tmp_path):
    motion, imus = part(demo, 2, 3), url("osc")
    with (tmp_path / "clip.bvh").open("w") as file:
        write_bvh(file, demo.body.humanoid, motion.times, motion.pelvis, motion.rotations)
    with Running("live", "--from", imus, "--to", url("vmc"), "--record", "takes/a.mcap", cwd=tmp_path) as live:
        live.says("Listening")
        assert run("simulate", tmp_path / "clip.bvh", "--layout", "vr6", "--to", imus).returncode == 0
        live.process.send_signal(signal.SIGINT)
        assert live.process.wait(10) == 0 and live.says("Recorded") and "Traceback" not in live.output
    path = tmp_path / "takes/a.mcap"
    assert not RecordedTake(path).flaw
    last, truth = poses_in(path)[-1], motion.led_in(60)
    assert misses([last], truth, [-1]) < 0.04


@pytest.mark.long
def test_a_killed_stage_leaves_all_but_the_last_second(walk, tmp_path):
    with Running("live", "--from", imus := url("osc"), "--record", path := tmp_path / "take.mcap") as live:
        live.says("Listening")
        live.perform(walk, "vr6", imus)
        live.says("Calibrated")
        live.row = 200
        time.sleep(1.0)
        live.process.kill()
        live.process.wait()
    assert RecordedTake(path).flaw and misses(poses_in(path)[-1:], walk, [200]) < 0.1


@pytest.mark.long
@posix_only
def test_a_full_disk_ends_the_take_and_not_the_stream(walk, tmp_path):
    import resource

    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(target(output := url("vmc")))
        with Running(
            "live", "--from", imus := url("osc"), "--to", output, "--record", path := tmp_path / "take.mcap"
        ) as live:
            live.says("Listening")
            if not hasattr(resource, "prlimit"):
                pytest.skip("needs prlimit")
            resource.prlimit(live.process.pid, resource.RLIMIT_FSIZE, (30_000, 30_000))
            live.perform(walk, "vr6", imus)
            live.says(r"Recording to .*take.mcap stopped: file too large")
            receiver.settimeout(5)
            assert all(receiver.recv(9999) for _ in range(300))  # more than its buffer holds
            live.press("\x1bOQ")  # F2 is not Q
            assert all(receiver.recv(9999) for _ in range(100))
            live.press("q")
            assert live.process.wait(10) == 0
    assert len(poses_in(path)) > 10


@pytest.mark.long
def test_mistakes_get_one_message(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as squatter:
        squatter.bind(target(taken := url("slimevr")))
        assert f"port {target(taken)[1]} is in use" in run("live", "--from", taken).stderr
    assert "height of 180" in run("live", "--from", "osc://", "--height", 180).stderr
    (tmp_path / "two.toml").write_text("[performers.Ann]\nmass = 60")
    assert "Ann has no source" in run("live", "--setup", tmp_path / "two.toml").stderr
    assert "come back as input" in run("live", "--from", "vmc://:39539", "--to", "vmc://").stderr
    assert "Did you mean 'slimevr://'" in run("live", "--from", "slime://").stderr


@pytest.mark.long
def test_inspect_lists_what_arrives(walk):
    with Running("inspect", vmc := url("vmc")) as listening:
        listening.perform(walk, "vr6", vmc)
        listening.says(r"(?s)0 bad.*orientation; head.*placed by calibration")


@pytest.mark.parametrize("name", ["vr_avatar", "unreal_previs", "blender_recording"])
def test_the_sample_stages_track(name, walk, tmp_path):
    """With each source changed for one that can be simulated, and each output sent to a port of its own."""
    plan, imus = read_plan(Path(shutil.copy(ROOT / f"samples/{name}.toml", tmp_path))), url("osc")
    roles = [
        replace(role, sources=(imus,), sinks=[url(each.partition(":")[0]) for each in role.sinks])
        for role in plan.roles
    ]
    with Rehearsal(plan=replace(plan, roles=roles)) as live:
        live.hold(1, *(live.hardware(walk, "vr6", f"{imus}?name={role.name}") for role in roles))
        assert all(each.pose and each.router.streams for each in live.stage.performers)


@pytest.mark.long
def test_the_slimevr_emulator_drives_a_whole_session(node_modules, tmp_path):
    sites, rng = ["chest", "pelvis", *both(thigh=0, shin=0)], np.random.default_rng(3)
    (setup := tmp_path / "stage.toml").write_text(
        "".join(f'[sensors."slimevr:02000000000{n}"]\nbone = "{site}"\n' for n, site in enumerate(sites, 1))
    )
    squat = posed(0.1, pelvis=(0.6, 0, 0), **both(thigh=(-1.3, 0, 0), shin=(1.15, 0, 0)))
    standing, kick = posed(0.1), posed(0.1, left_thigh=(-0.9, 0, 0.5), left_shin=(0.6, 0, 0))

    def hold(performance, headings, until):
        reading = node.reading(performance, headings)
        assert eventually(lambda: node.send(reading) or until()), live.output

    def for_a_while():
        end = time.monotonic() + 1.2
        return lambda: time.monotonic() > end

    with Running(
        "live", "--setup", setup, "--from", slime := url("slimevr"), "--record", tmp_path / "take.mcap"
    ) as live:
        live.says("Listening")
        node = live.enter_context(Emulators(node_modules, target(slime)[1], sites, rng))
        at_first, drifted = rng.uniform(0, 6.28, (2, len(sites)))
        hold(standing, at_first, lambda: "Calibrated" in live.output)
        hold(squat, at_first, lambda: "headings were found" in live.output)
        hold(standing, drifted, for_a_while())
        node.send("reset")
        hold(standing, drifted, lambda: "Headings were reset" in live.output)
        hold(kick, drifted, for_a_while())
        live.says("battery: .* 15%")
        assert node.process.communicate("")[0] == "" and " bad" not in live.output  # it never lost the server
        live.press("q")
        assert live.process.wait(10) == 0
    legs = [INDEX[name] for name in both(shin=0, foot=0)]
    last, truth = poses_in(tmp_path / "take.mcap")[-1].positions, kick.world()[0][0]
    assert np.linalg.norm((last - last[0] - truth + truth[0])[legs], axis=1).max() < 0.04
