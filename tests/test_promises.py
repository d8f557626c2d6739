"""What every later release keeps: the interface, the wire messages, and the files in version1, which the product wrote.

Those files are never made anew. What a later release adds gets a folder beside them.
"""

import json
import re
import shutil
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import zmq
from numpy.testing import assert_allclose
from pythonosc.osc_packet import OscPacket

import interface
import kinebridge as kb
from kinebridge.calibration.size import body_for
from kinebridge.inputs.files.camera_toml import read_cameras
from kinebridge.outputs.streams import livelink_protocol
from kinebridge.stage.live.plan import read_plan
from kinebridge.stage.live.store import CalibrationStore
from kinebridge.stage.pipeline import Pipeline
from kinebridge.stage.recording.reader import RecordedTake
from kinebridge.stage.recording.replay import recorded_poses, solved_again
from running import eventually
from staging import url
from support import capture, pose_of, posed, stored_datagrams

STORED = Path(__file__).parent / "version1"
POSE = replace(pose_of(posed(0.1, left_upper_arm=(0, -0.3, 0.9))), time=1.5, torques=np.arange(66.0).reshape(22, 3))


def test_the_first_interface_is_kept():
    """A call may have gained parameters at its end, if each has a default."""
    lines = list(interface.lines())
    for old in (STORED / "interface.txt").read_text("utf-8").splitlines():
        kept = re.escape(old[:-1]) + r"(, \*|, \w+=[^,]+)*\)" if old.endswith(")") else re.escape(old)
        assert any(re.fullmatch(kept, line) for line in lines), old


def osc_messages(datagrams):
    return {each.message.address: each.message.params for data in datagrams for each in OscPacket(data).messages}


def test_osc_messages():
    sent, stored = osc_messages(capture("osc", kb.Body.from_height(), [POSE])), osc_messages(stored_datagrams("osc"))
    assert len(stored) == 91
    for address, values in stored.items():
        assert sent[address] == pytest.approx(values, abs=1e-5), address


def livelink_messages(datagrams):
    parts = [livelink_protocol.Datagram.parse(each) for each in datagrams]
    static, frame = (b"".join(each.payload for each in parts if each.kind == kind) for kind in ("static", "frame"))
    return livelink_protocol.Static.parse(static), livelink_protocol.Frame.parse(frame)


def test_livelink_messages():
    static, frame = livelink_messages(capture("livelink", kb.Body.from_height(), [POSE]))
    old_static, old_frame = livelink_messages(stored_datagrams("livelink"))
    assert (static.subject, static.curves) == (old_static.subject, old_static.curves) and frame.time == old_frame.time
    assert [(b.name, b.parent, b.role) for b in static.bones] == [(b.name, b.parent, b.role) for b in old_static.bones]
    assert_allclose(frame.transforms, old_frame.transforms, atol=1e-5)
    assert_allclose(frame.curves, old_frame.curves)


def zeromq_message():
    sink = kb.open_stream(address := url("zmq"), kb.Body.from_height())
    with closing(sink), zmq.Context() as context, context.socket(zmq.SUB) as subscriber:
        subscriber.subscribe("")
        subscriber.connect(address.replace("zmq", "tcp"))
        assert eventually(lambda: sink.send(POSE) or subscriber.poll(50))
        return json.loads(subscriber.recv_multipart()[1]) | {"sequence": 0}


def test_zeromq_messages():
    sent, stored = zeromq_message(), json.loads((STORED / "zmq.json").read_text())
    assert len(stored) == 10
    for key, old in stored.items():
        for name, values in old.items() if isinstance(old, dict) else [(None, old)]:
            assert (sent[key][name] if name else sent[key]) == pytest.approx(values, abs=1e-4), key


@pytest.mark.parametrize("prior", ["prior.npz", "network.npz"])
def test_a_take_with_its_setup_limits_and_prior(prior):
    setup = kb.read_setup(STORED / "setup.toml")
    found = kb.calibrate(kb.read_take(STORED / "sensors.csv"), replace(setup, limits=STORED / "limits.toml"))
    assert (found.body.mass, setup.tpose, len(found.take)) == (70, (0, 1), 26)
    assert_allclose(found.sensors[0].offset, [0, 0.07, 0.0875])
    assert_allclose(np.degrees(found.body.limits.angles[0, 0]), [-5, 5.4])
    assert_allclose(found.body.limits.torques[0, 0], [-92.4, 92.4])
    tracker = kb.Tracker(kb.Body.from_skeleton(setup.skeleton), found.sensors, str(STORED / prior))
    assert_allclose(tracker.step(found.take[0]).position("left_hand"), [0.74, 1.424, 0.028], atol=0.03)


def test_a_shape_still_means_the_same_body():
    body = body_for(kb.read_setup(STORED / "shape.toml"))
    assert (body.height, body.mass) == (1.6833, 70) and body.skin.volume == pytest.approx(0.0689, rel=0.01)
    assert_allclose(body.humanoid.pivots[kb.SEGMENTS.index("left_hand")], [0.6817, 1.3652, 0.0052], atol=1e-6)


def test_a_stage_a_bone_map_and_cameras():
    (role,) = (plan := read_plan(STORED / "stage.toml")).roles
    assert plan.console and role.sources == ("steamvr://", "slimevr://0.0.0.0") and len(role.sinks) == 1
    assert kb.Character(STORED / "performer.bvh", STORED / "bones.map.toml").roles["left_toes"] == "LeftToeBase"
    assert kb.Character(STORED / "rig.glb").roles["head"] == "head"
    first, second = read_cameras(STORED / "cameras.toml")
    assert (first.name, first.matrix[0, 0], second.distortions[0]) == ("cam1", 1100, -0.12)


def test_a_calibration_opens_and_is_saved_again_whole(tmp_path):
    store = CalibrationStore(Path(shutil.copy(STORED / "calibration.toml", tmp_path)))
    stored = store.calibrations["Performer"]
    assert list(stored.sites.values()) == ["head", "right_hand", "left_hand"] and stored.body.mass == 70.4375
    store.save("Performer", stored, {})
    assert store.path.read_bytes() == (STORED / "calibration.toml").read_bytes()


def test_a_recording_plays_and_solves():
    take = RecordedTake(STORED / "take.mcap")
    stored = take.tracks["Performer"].main
    assert not take.flaw and len(stored.cameras.cameras) == 2
    played = [event for _, event in recorded_poses(take, ["Performer"]) if isinstance(event, kb.Pose)]
    solved = list(solved_again(take, "Performer", stored.body, Pipeline()))
    assert len(played) == len(solved) == 4 and played[-1].extras.face == solved[-1].extras.face == {"A": 0.5}
    assert_allclose(played[-1].position("head"), [-0.0019, 1.5862, 0.0317], atol=1e-4)
    assert_allclose(solved[-1].position("head"), played[-1].position("head"), atol=0.02)
