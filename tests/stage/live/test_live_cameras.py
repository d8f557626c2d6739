"""Keypoints that arrive live, alone or with IMUs."""

import numpy as np
import pytest

from filming import Shoot
from kinebridge.stage.live.plan import Plan, Role
from kinebridge.stage.pipeline import Pipeline
from kinebridge.stage.recording.reader import RecordedTake
from kinebridge.stage.recording.replay import solved_again
from staging import Rehearsal, camera_sender, misses, publisher, url


@pytest.mark.long
def test_live_keypoints_calibrate_themselves_and_replay_exactly(walk, tmp_path):
    shoot, address = Shoot(walk, tmp_path), url("zmq")
    plan = Plan((Role(setup=shoot.setup, sources=(address,)),), record=tmp_path / "take.mcap")
    with Rehearsal(plan=plan) as live, publisher(live, address) as socket:
        send = camera_sender(live, socket, shoot.take)
        poses = [pose for pose in live.play(range(len(walk.times)), send) if pose]
        socket.send(b'{"views": {"cam1": {"people": [[1, 2]]}}}')
        live.hold(0.1, send, row=len(walk.times) - 1)
        assert "Calibrated with cam1, cam2, cam3, cam4" in live.said and live.prompt == "Tracking"
        assert live.status["sources"][0]["bad"] == 1 and live.status["performers"][0]["cameras"][3]["people"] == 1
    assert len(poses) > 200 and misses(poses[-150:], walk, slice(-150, None)) < 0.03
    take = RecordedTake(tmp_path / "take.mcap")
    again = solved_again(take, "Performer", take.tracks["Performer"].main.body, Pipeline())
    assert all(np.array_equal(a.rotations, b.rotations) for a, b in zip(poses, again, strict=False))


@pytest.mark.long
def test_late_detections_do_not_hold_up_the_imus(walk, tmp_path):
    shoot, address, imus = Shoot(walk, tmp_path), url("zmq"), url("osc")
    with Rehearsal(address, imus, role={"setup": shoot.setup}) as live, publisher(live, address) as socket:
        senders = camera_sender(live, socket, shoot.take, every=4, late=6), live.hardware(walk, "imu6", imus)
        live.hold(4, *senders)
        poses = live.play(range(len(walk.times)), *senders)
        assert "Calibrated with cam1, cam2, cam3, cam4" in live.said
    assert all(poses) and misses(poses, walk) < 0.06
