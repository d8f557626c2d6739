"""Keypoints that arrive live, alone or with worn sensors."""

import numpy as np
import pytest

from filming import Shoot, limb_error, mirrored, without_performer
from kinebridge import Body, Setup
from kinebridge.inputs.files.camera_toml import read_cameras
from kinebridge.simulation.virtual_cameras import film_as_mediapipe, webcam_before
from kinebridge.stage.live.plan import Plan, Role
from kinebridge.stage.pipeline import Pipeline
from kinebridge.stage.recording.reader import RecordedTake
from kinebridge.stage.recording.replay import solved_again
from staging import Rehearsal, camera_sender, misses, publisher, url
from support import part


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


def play_at_half_rate(live, rows, *senders):
    return [live.frame(*senders, row=row, step=1 / 30) for row in rows]


@pytest.mark.long
def test_one_webcam_needs_no_calibration_and_replays_exactly(demo, tmp_path):
    motion = part(demo, 1, 8).resampled(30)
    take, address = film_as_mediapipe(motion, [webcam_before(motion)]), url("zmq")
    plan = Plan((Role(sources=(address,)),), record=tmp_path / "take.mcap")
    with Rehearsal(plan=plan) as live, publisher(live, address) as socket:
        live.hold(1, camera_sender(live, socket, without_performer(take, slice(1))))
        assert live.prompt.startswith("Let the camera see") and live.performer.pose is None
        poses = play_at_half_rate(live, range(len(take)), camera_sender(live, socket, take))
        assert live.said.count("Calibrated with webcam") == 1 and live.prompt == "Tracking"
    assert all(poses[30:])
    assert limb_error(np.array([pose.positions for pose in poses[30:]]), motion.world()[0][30:]) < 0.06
    recorded = RecordedTake(tmp_path / "take.mcap")
    again = list(solved_again(recorded, "Performer", recorded.tracks["Performer"].main.body, Pipeline()))
    assert np.array_equal(again[-1].rotations, poses[-1].rotations)
    *_, smaller = solved_again(recorded, "Performer", Body.from_height(1.4), Pipeline(Setup(height=1.4)))
    assert np.abs(smaller.positions - 0.8 * poses[-1].positions).mean() < 0.02


@pytest.mark.long
def test_a_webcam_that_is_moved_says_so_and_finds_its_tilt_again(demo):
    motion = part(demo, 1, 5).resampled(30)
    before, after = (film_as_mediapipe(motion, [webcam_before(motion, height=each)]) for each in (0.5, 2.2))
    for row in range(10):
        after.views["webcam"][row] = after.views["webcam"][row]._replace(is_moving=True)
    with Rehearsal(address := url("zmq")) as live, publisher(live, address) as socket:
        heights = []
        for take in (before, after):
            play_at_half_rate(live, range(len(take)), camera_sender(live, socket, take))
            heights.append(live.performer.tracker.calibration.cameras.cameras[0].centre[1])
        assert live.said.count("The camera is moving") == 1
    assert heights == pytest.approx([0.5, 2.2], abs=0.4)


@pytest.mark.long
def test_a_late_webcam_joins_a_headset_live(demo):
    motion = part(demo, 0, 13)
    take, address, headset = film_as_mediapipe(motion, [webcam_before(motion, 0.6)]), url("zmq"), url("osc")
    track = take.views["webcam"]
    take.views["webcam"] = track[np.maximum(np.arange(len(track)) - 6, 0)]  # as a webcam is, without saying so
    with Rehearsal(address, headset) as live, publisher(live, address) as socket:
        senders = camera_sender(live, socket, take, every=2), live.hardware(motion, "vr3", headset)
        live.hold(2, *senders)
        poses = live.play(range(len(take)), *senders)
        assert live.performer.tracker.calibration.cameras.delay == pytest.approx(0.1, abs=0.03)
    assert all(poses) and misses(poses[-240:], motion, slice(-240, None)) < 0.05


@pytest.mark.long
def test_live_cameras_calibrate_themselves_from_a_walk_and_are_saved(demo, tmp_path):
    motion = part(demo, 1, 12.5).resampled(30)
    cameras = [webcam_before(motion, angle, 1.5, name) for name, angle in (("front", 0.0), ("side", 1.4))]
    take, address = film_as_mediapipe(motion, cameras), url("zmq")
    with Rehearsal(address, calibration_file=tmp_path / "mine.toml") as live, publisher(live, address) as socket:
        send = camera_sender(live, socket, take)
        play_at_half_rate(live, range(100), send)
        assert live.prompt.startswith("Tracking with one camera")
        play_at_half_rate(live, range(100, len(take)), send)
        assert "Calibrated with front, side" in live.said and live.prompt == "Tracking"
    saved = read_cameras(tmp_path / "mine.cameras.toml")
    apart = [np.linalg.norm(each[0].centre - each[1].centre) for each in (saved, cameras)]
    assert apart[0] == pytest.approx(apart[1], rel=0.08)


@pytest.mark.long
def test_a_detector_whose_first_picture_took_a_second(walk):
    motion = part(walk, 1, 3).resampled(30)
    take = film_as_mediapipe(motion, [webcam_before(motion)])
    with Rehearsal(address := url("zmq")) as live, publisher(live, address) as socket:
        live.frame(camera_sender(live, socket, take, late=60))
        poses = play_at_half_rate(live, range(len(take)), camera_sender(live, socket, take, late=2))
    assert all(pose.confidence > 0 for pose in poses[25:])


@pytest.mark.long
def test_a_mirrored_webcam_is_named_and_the_headset_goes_on_alone(demo):
    motion = part(demo, 0, 12)
    take, address, headset = mirrored(film_as_mediapipe(motion, [webcam_before(motion, 0.6)])), url("zmq"), url("osc")
    with Rehearsal(address, headset) as live, publisher(live, address) as socket:
        senders = camera_sender(live, socket, take, every=4), live.hardware(motion, "vr3", headset)
        live.hold(2, *senders)
        poses = live.play(range(len(take)), *senders)
        assert "The camera is not used, as the pictures of webcam are mirrored" in live.said
        assert live.performer.tracker.calibration.cameras is None and live.prompt == "Tracking"
    assert all(poses)
