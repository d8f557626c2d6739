"""Faces from iFacialMocap and Live Link Face."""

import math
import random
import struct

import numpy as np
import pytest

from fuzzing import ROUNDS, spoiled
from kinebridge import InputError
from kinebridge.core.address import Address
from kinebridge.inputs.arkit import SHAPES
from kinebridge.outputs.face_shapes import ARKIT
from kinebridge_retarget import quaternions as quat
from packets import feed
from staging import Rehearsal, url

EYES = "=head#-20.5,-6,-6.5,0,-0.1,-0.6|rightEye#10,20,3.4|leftEye#10.0,-5,-0.9|"


def ifacialmocap(between="-", **percents):
    names = {name: name[:-4] + "_L" if name.endswith("Left") else name.replace("Right", "_R") for name in ARKIT}
    names |= {name: name for name in ("jawLeft", "jawRight", "mouthLeft", "mouthRight")}
    return ("".join(f"{wire}{between}{percents.get(name, 0)}|" for name, wire in names.items()) + EYES).encode()


def live_link_face(values=None, name="Zoë's iPhone"):
    """`values` are by their place among the 61. Without any, no face is in view."""
    texts = b"".join(struct.pack(">I", len(text)) + text for text in (b"0" * 36, name.encode()))
    face = b"" if values is None else struct.pack(">B61f", 61, *(values.get(place, 0) for place in range(61)))
    return b"\6" + texts + struct.pack(">if2i", 1234, 0.5, 60, 1) + face


SMILES = {"ifacialmocap": ifacialmocap(mouthSmileLeft=50), "livelinkface": live_link_face({23: 0.5})}


def gaze(extras, eye):
    """Degrees to the face's left, and down."""
    x, y, z = quat.rotate(np.array(extras.bones[eye][3:]), quat.FORWARD)
    return np.degrees([math.atan2(x, z), -math.asin(y)])


def test_the_shapes_are_those_that_the_outputs_know():
    assert sorted(SHAPES) == sorted(ARKIT) and len(SHAPES) == 52


@pytest.mark.parametrize("between", ["-", "&"])
def test_ifacialmocap_gives_every_shape_and_both_eyes(source, between):
    percents = {name: number for number, name in enumerate(ARKIT)} | {"jawOpen": 130, "tongueOut": -4}
    feed(phone := source("ifacialmocap"), b"trackingStatus-1|" + ifacialmocap(between, **percents))
    extras = phone.extras(0.0)
    assert extras.face == {name: each / 100 for name, each in percents.items()} | {"jawOpen": 1, "tongueOut": 0}
    assert gaze(extras, "RightEye") == pytest.approx((20, 10)) and gaze(extras, "LeftEye") == pytest.approx((-5, 10))


def test_the_phone_is_asked_to_start_whenever_it_is_silent(source, receiver):
    phone = source("ifacialmocap", f"?phone=127.0.0.1:{receiver.getsockname()[1]}")
    for now in (0.0, 1.0, 2.0):
        phone.tick(now)
    feed(phone, ifacialmocap(), arrival=3.5)
    assert phone.tick(4.0) == 5.5
    phone.tick(5.5)
    receiver.sendto(b"", receiver.getsockname())
    calls = list(iter(lambda: receiver.recv(99), b""))
    assert calls == [b"iFacialMocap_sahuasouryya9218sauhuiayeta91555dy3719"] * 3


@pytest.mark.parametrize(("phone", "advice"), [("127.0.0.2", r"Write 0\.0\.0\.0"), ("127.0.0.1:x", "not the address")])
def test_a_phone_that_could_never_answer_is_refused_before_anything_is_sent(source, monkeypatch, phone, advice):
    is_here = property(lambda address: address.host == "127.0.0.1")  # so 127.0.0.2 stands in for the network
    monkeypatch.setattr(Address, "is_loopback", is_here)
    with pytest.raises(InputError, match=advice):
        source("ifacialmocap", f"?phone={phone}")


def test_live_link_face_gives_its_shapes_by_place(source):
    places = {"eyeBlinkLeft": 0, "eyeWideRight": 13, "jawOpen": 17, "mouthLeft": 21, "browInnerUp": 43, "tongueOut": 51}
    feed(phone := source("livelinkface"), live_link_face({place: (place + 1) / 64 for place in range(61)}))
    face = phone.extras(0.0).face
    assert {name: 64 * face[name] - 1 for name in places} == places and len(face) == 52


def test_live_link_faces_eyes_look_where_its_shapes_do(source):
    """In the app's own recordings, the yaw that it calls the right eye's is 0.6 times eyeLookInLeft."""
    feed(phone := source("livelinkface"), live_link_face({2: 0.5, 58: 0.3, 1: 0.25, 59: 0.15}))
    extras = phone.extras(0.0)
    assert extras.face["eyeLookInLeft"] == 0.5 and extras.face["eyeLookDownLeft"] == 0.25
    assert gaze(extras, "LeftEye") == pytest.approx(np.degrees([-0.3, 0.15])) and not gaze(extras, "RightEye").any()


def test_no_face_in_view_is_no_fault_but_another_mode_is(source):
    feed(phone := source("livelinkface"), live_link_face(), live_link_face() + b"\0")
    assert not phone.bad and phone.heard_at == 0 and phone.extras(0.0) is None
    feed(phone, b"\1\0" + bytes(600))
    assert phone.bad == 1 and "ARKit" in phone.fault


@pytest.mark.parametrize(
    ("scheme", "packet"),
    [
        ("ifacialmocap", ifacialmocap(mouthSmileLeft=90, tongueOut="nan")),
        ("ifacialmocap", ifacialmocap(mouthSmileLeft=90, tongueOut="")),
        ("ifacialmocap", ifacialmocap(mouthSmileLeft=90) + b" " * 8192),
        ("ifacialmocap", b"hello"),
        ("livelinkface", live_link_face({23: 0.9, 59: math.inf})),
        ("livelinkface", live_link_face({23: 0.9})[:-1]),
        ("livelinkface", live_link_face({23: 0.9}, name="x" * 1025)),
    ],
    ids=range(7),
)
def test_a_bad_packet_changes_nothing(source, scheme, packet):
    feed(phone := source(scheme), SMILES[scheme], packet)
    assert phone.bad == 1 and phone.extras(0.0).face["mouthSmileLeft"] == 0.5


@pytest.mark.parametrize("scheme", SMILES)
def test_spoiled_packets_are_counted_and_give_only_sound_faces(source, scheme):
    phone, rng = source(scheme), random.Random(0)
    for attempt in range(15 * ROUNDS):
        feed(phone, SMILES[scheme], spoiled(SMILES[scheme], rng), arrival=attempt / 60)
        face, bones = phone.extras(attempt / 60)
        assert face.keys() == set(ARKIT) and all(0 <= weight <= 1 for weight in face.values())
        assert [math.hypot(*bone[3:]) for bone in bones.values()] == pytest.approx([1, 1])
    assert phone.bad > ROUNDS


@pytest.mark.long
@pytest.mark.parametrize("scheme", SMILES)
def test_the_face_joins_the_pose_and_rests_when_the_phone_falls_silent(walk, scheme):
    with Rehearsal(vmc := url("vmc"), phone := url(scheme)) as live:
        trackers = live.hardware(walk, "vr3", vmc)
        smiling = live.hold(1, trackers, lambda row: live.send(phone, SMILES[scheme])).extras
        resting = live.hold(3.2, trackers).extras
    assert smiling.face["mouthSmileLeft"] == 0.5 and smiling.bones.keys() == {"LeftEye", "RightEye"}
    assert resting == (dict.fromkeys(ARKIT, 0.0), {})
