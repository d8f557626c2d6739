"""What release 0.2 added to the promises: the files and messages in version2, which are never made anew."""

import time
import zlib
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import interface
import kinebridge as kb
from kinebridge.body.humanoid_file import Reading, open_humanoid
from kinebridge.outputs.streams import livelink_protocol as wire
from kinebridge.stage.live.plan import read_plan
from kinebridge.stage.live.store import CalibrationStore
from kinebridge.stage.pipeline import Pipeline
from kinebridge.stage.recording.reader import RecordedTake
from kinebridge.stage.recording.replay import recorded_poses, solved_again
from kinebridge.tracking.priors.postures import Postures
from receiving import address_of, datagrams
from running import eventually
from support import pose_of, posed, stored_datagrams

STORED = Path(__file__).parent / "version2"
CAMERA = kb.Prop(np.array([1.0, 1.5, -2.0]), np.array([0.8, 0, 0.6, 0]), is_camera=True)
POSE = replace(pose_of(posed(0.1)), time=1.5, props={"CameraA": CAMERA}, timecode=kb.Timecode(10, 20, 30, 4, 60))


def test_the_interface_is_the_pinned_one():
    assert list(interface.lines()) == (STORED / "interface.txt").read_text("utf-8").splitlines()


def test_a_setup_with_a_slate_props_and_marker_entries():
    plan = read_plan(STORED / "setup.toml")
    (role,) = plan.roles
    assert (plan.slate, plan.sounds, role.setup.refine, role.setup.up) == ("Duel", False, False, "-z")
    marker, crane, sword = role.setup.sensors.values()
    assert (marker.landmark, crane.bone, crane.name, sword.bone) == ("LASI", "camera", "CameraA", "prop")


def test_a_map_that_says_how_to_read_a_motion(tmp_path):
    motion = STORED.with_name("version1") / "performer.bvh"
    assert open_humanoid(motion, STORED / "motion.map.toml", reading=Reading()).humanoid.height > 1.7
    (tmp_path / "map.toml").write_text((STORED / "motion.map.toml").read_text().replace('"y"', '"w"'))
    with pytest.raises(kb.InputError, match="no axis"):
        open_humanoid(motion, tmp_path / "map.toml", reading=Reading())


def test_calibrations_with_their_doubts_and_a_webcam_are_saved_again_whole(tmp_path):
    path = tmp_path / "calibration.toml"
    path.write_bytes((STORED / path.name).read_bytes())
    store = CalibrationStore(path)
    unposed, filmed, deep = store.calibrations.values()
    assert unposed.is_unposed
    assert unposed.estimate().certainty().in_words() == "height 1.74 m ± 13 cm, places ± 2 cm, mountings ± 34°"
    assert filmed.cameras.delay == 0.08 and deep.cameras.cover[0] == 0.01
    assert store.assigned["Unposed"] == {"sword": "prop"}
    store.save("Unposed", unposed, store.assigned["Unposed"])
    assert path.read_bytes() == (STORED / path.name).read_bytes()


def test_keypoints_with_a_time_a_guess_and_a_face():
    take = kb.read_take(STORED / "keypoints")
    (view,) = take[1].views.values()
    assert take.times.tolist() == [0.5, 0.54] and view.size == (640, 480) and view.is_moving
    assert view.guesses[0, 1].tolist() == [0.03, 0.04, 0.05] and view.extras.face == {"jawOpen": 0.5}


def test_a_network_of_version_2_gives_the_same_pose():
    tracker = kb.Tracker(kb.Body.from_height(), [kb.Sensor("head")], str(STORED / "network.npz"))
    pose = tracker.step(kb.Observations(0.0, {"head": (0, 1.6, 0)}, {"head": (1, 0, 0, 0)}))
    assert_allclose(pose.position("left_hand"), [0.727, 1.274, -0.029], atol=0.01)


def test_postures():
    postures = Postures.load(STORED / "postures.npz")
    assert postures.kinds_of(postures.means).tolist() == [0, 1]


def test_a_recording_of_version_2_plays_and_solves():
    """Its first chunk has rounded readings, and its second has remainders."""
    take = RecordedTake(STORED / "take.mcap")
    stored = take.tracks["Performer"].main
    assert not take.flaw and take.slate == "'Walk', take 1" and len(stored.sensors) == 6
    frames = [frame for _, frame in take.events(["readings"])]
    assert zlib.crc32(np.nan_to_num([frame.readings for frame in frames]).astype("<f8").tobytes()) == 1441079949
    played = [event for _, event in recorded_poses(take, ["Performer"]) if isinstance(event, kb.Pose)]
    solved = list(solved_again(take, "Performer", stored.body, Pipeline()))
    assert len(played) == len(solved) == 16 and played[-1].extras.face == solved[-1].extras.face == {"A": 0.5}
    assert_allclose(played[-1].position("left_hand"), [0.30179, 0.8539, 0.21819], atol=2e-4)
    assert_allclose(played[-1].torque("left_knee"), [-16.885, -0.45, 15.307], atol=0.02)
    assert_allclose(played[-1].contact_forces.sum(axis=0), [-1.609, 674.031, 21.925], atol=0.04)
    assert_allclose(solved[-1].position("head"), played[-1].position("head"), atol=0.02)


def messages(stream):
    """The last payload of each kind, for each session."""
    parts = {}
    for each in map(wire.Datagram.parse, stream):
        parts.setdefault((each.session, each.kind), {})[each.part] = each.payload
    return {key: b"".join(own[part] for part in sorted(own)) for key, own in parts.items()}


def subjects(stream):
    """Each one's static data and last frame, by its name and the number of its skeleton. Then the status."""
    found = messages(stream)
    statics = {session: wire.Static.parse(data) for (session, kind), data in found.items() if kind == "static"}
    (status,) = (wire.Status.parse(data) for (_, kind), data in found.items() if kind == "status")
    frames = {session: wire.Frame.parse(found[session, "frame"]) for session in statics}
    return {(each.subject, each.origin.character): (each, frames[key]) for key, each in statics.items()}, status


def answered(receiver, answers):
    """All that is sent to a receiver which gives these answers, until its character streams."""
    with closing(kb.open_stream(address_of(receiver, "livelink"), kb.Body.from_height())) as sink:
        sink.send(POSE)
        first, sender = receiver.recvfrom(65536)
        stream = [first]

        def exchange():
            for answer in answers:
                receiver.sendto(answer[:8] + first[8:12] + answer[12:], sender)  # in this stream's session
            time.sleep(0.02)
            sink.send(POSE)
            stream.extend(datagrams(receiver))
            return sink.characters.streaming

        assert eventually(exchange) and exchange()
        return stream


def test_livelink_answers_characters_and_cameras(receiver):
    sent, status = subjects(answered(receiver, stored_datagrams("answers", STORED.name)))
    stored, stored_status = subjects(stored_datagrams("livelink", STORED.name))
    assert len(stored) == 3 and sent.keys() == stored.keys()
    assert status == stored_status and status.characters[0].state == "streaming"
    for key, (old_static, old_frame) in stored.items():
        static, frame = sent[key]
        assert (static.origin, static.curves) == (old_static.origin, old_static.curves)
        assert [(b.name, b.parent) for b in static.bones] == [(b.name, b.parent) for b in old_static.bones]
        assert frame.timecode == old_frame.timecode
        assert_allclose(frame.transforms, old_frame.transforms, atol=0.01)
