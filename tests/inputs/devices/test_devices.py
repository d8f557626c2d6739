"""Each protocol, from real packets where there are any, and otherwise against an independent program."""

import json
import random
import socket
import struct
import sys
import time
import urllib.request
from contextlib import closing
from unittest import mock

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fuzzing import ROUNDS
from kinebridge import InputError, Timecode
from kinebridge.core.address import Address
from kinebridge.inputs.devices import mocopi, natnet_protocol, oscquery
from kinebridge.inputs.devices.channel import Channel
from kinebridge.inputs.devices.schemes import open_source
from kinebridge.inputs.devices.source import MOST_DEVICES, Command, receive
from kinebridge_retarget import quaternions as quat
from packets import SLIME_HANDSHAKE, NatNet, feed, mocopi_packet, mvn_packets, mvn_timecode, same_turn, slime
from staging import osc, target


@pytest.fixture
def real(shared):
    return lambda name: (shared / "packets/in" / f"{name}.bin").read_bytes()


def test_real_natnet_packets_hold_the_published_values(real):
    def payload(name):
        return natnet_protocol.split(real(name))[1]

    server = natnet_protocol.read_server_info(payload("natnet30_serverinfo"))
    assert server == ("Motive", (3, 0), 1511, "239.255.42.99")
    known = natnet_protocol.read_definitions(payload("natnet30_modeldef"), (3, 0))
    assert known.bodies[2][:2] == ("RaceQuad", -1) and known.marker_sets["RaceQuad"] == [
        f"Marker{n}" for n in range(1, 6)
    ]
    frame = natnet_protocol.read_frame(payload("natnet30_mocapframe"), (3, 0))
    assert (frame.number, frame.time) == (162734, pytest.approx(1356.1167, abs=1e-4))
    assert frame.bodies[0].tracked and frame.bodies[0].position == pytest.approx(
        (0.174447, 1.447131, -0.734304), abs=1e-6
    )
    assert frame.bodies[0].rotation == pytest.approx((-0.857358, -0.054594, 0.509948, 0.043704), abs=1e-6)
    assert [marker[:2] for marker in frame.markers] == [*((2, n) for n in range(1, 6)), (0, 50007)]
    assert frame.markers[0].position == pytest.approx((0.127216, 1.505028, -0.885828), abs=1e-6)
    hidden = natnet_protocol.read_frame(payload("natnet30_mocapframe_occluded"), (3, 0))
    assert hidden.number == 269007 and [(m.model, m.number, m.measured) for m in hidden.markers if m.model] == [
        (7, n, True) for n in range(2, 6)
    ]
    assert natnet_protocol.read_server_info(payload("natnet29_serverinfo"))[:2] == ("NatNetLib", (2, 9))
    old = natnet_protocol.read_frame(payload("natnet29_mocapframe"), (2, 9))
    assert old.number == 11823217 and [marker[:2] for marker in old.markers] == [(2, 1), (2, 2), (2, 3)]
    assert old.bodies[0].position == pytest.approx((0.245339, 0.016960, 0.220160), abs=1e-6)


def test_a_real_natnet_session_joins_its_group_and_names_its_devices(source, real):
    client = source("natnet")
    with mock.patch.object(client, "listen") as listen:  # nothing may really join
        feed(client, real("natnet30_mocapframe"), real("natnet30_serverinfo"), real("natnet30_modeldef"))
    assert not client.devices and listen.return_value.setsockopt.call_args.args[2] == bytes(
        [239, 255, 42, 99, 127, 0, 0, 1]
    )
    devices = feed(client, real("natnet30_mocapframe"))
    assert list(devices) == ["natnet:racequad", *(f"natnet:racequad/marker{n}" for n in range(1, 6))] and not client.bad


@pytest.mark.parametrize("version", [(3, 0), (3, 1), (4, 0), (4, 1), (4, 2), (4, 3)])
def test_natnet_versions(source, version):
    motive, bodies = (
        NatNet(*version),
        {"Left Foot": ((0.5, 1.0, 2.0), (0.5, 0.5, -0.5, 0.5)), "Prop": ((np.nan,) * 3, quat.IDENTITY)},
    )
    skeleton = [("Ann_Hip", 1, 0, (0, 0.9, 0)), ("Ann_LThigh", 2, 1, (0.1, 0, 0)), ("Ann_LShin", 3, 2, (0, -0.4, 0))]
    bones = [
        ((3, 1, 0), quat.IDENTITY),
        ((0.1, 0, 0), quat.exp(np.pi / 2 * quat.FORWARD)),
        ((0, -0.4, 0), quat.IDENTITY),
    ]
    frame = motive.frame(120, bodies, bones, flags=2)
    devices = feed(client := source("natnet"), motive.server_info(), motive.definitions(bodies, skeleton), frame)
    foot, shin = devices["natnet:left_foot"], devices["natnet:left_shin"]
    assert (foot.position.value, foot.orientation.value, foot.traits.site) == (*bodies["Left Foot"], "left_foot")
    assert devices["natnet:prop"].position.value is None and not client.bad
    assert shin.performer == "Ann" and shin.position.value == pytest.approx((3.5, 1, 0), abs=1e-6)
    parsed = natnet_protocol.read_frame(frame[4:], version)
    assert (parsed.time, parsed.models_changed) == (2.0, True)
    if version in ((3, 0), (3, 1), (4, 1)):  # the vendor's parser reads these alike. It takes 4.0 for 4.1
        from natnetsdk.NatNetClient import NatNetClient

        _, theirs = NatNetClient()._NatNetClient__unpack_mocap_data(frame[4:], len(frame) - 4, *version)
        assert theirs.rigid_body_data.rigid_body_list[0].pos == foot.position.value
        assert theirs.labeled_marker_data.labeled_marker_list[0].pos == parsed.markers[0].position
        assert (theirs.suffix_data.timestamp, theirs.suffix_data.tracked_models_changed) == (2.0, True)


def test_natnet_gives_its_timecode_and_the_rate_once_a_second_has_ended(source):
    motive, client = NatNet(4, 1), source("natnet")
    feed(client, motive.server_info(), motive.definitions({}), motive.frame(1, {}))
    assert client.timecode is None
    feed(client, motive.frame(2, {}, timecode=(9, 8, 7, 24)))
    assert client.timecode == Timecode(9, 8, 7, 24)
    feed(client, motive.frame(3, {}, timecode=(9, 8, 8, 0)), motive.frame(4, {}, timecode=(99, 8, 8, 1)))
    assert client.timecode == Timecode(9, 8, 8, 0, rate=25) and client.bad == 1


def test_mvn_gives_its_timecode(source):
    feed(suit := source("mvn"), mvn_timecode("23:59:01.250"), mvn_timecode("soon"))
    assert suit.timecode == Timecode(23, 59, 1, 250, rate=1000) and suit.bad == 1


def test_natnet_connects_keeps_alive_and_connects_again_after_silence():
    with socket.socket(type=socket.SOCK_DGRAM) as server:
        server.bind(("127.0.0.1", 0))
        server.settimeout(2)
        with closing(open_source(f"natnet://:{server.getsockname()[1]}?up=z")) as client:
            motive, bodies = NatNet(4, 1), {"head": ((1.0, 2.0, 3.0), quat.IDENTITY)}
            client.tick(0.0)
            assert server.recv(999)[:2] == b"\0\0"
            feed(client, motive.server_info(), motive.definitions(bodies))
            assert server.recv(999) == b"\4\0\0\0"
            assert feed(client, motive.frame(1, bodies), arrival=0.9)["natnet:head"].position.value == (1, 3, -2)
            client.tick(1.0)
            client.tick(3.0)
            assert [server.recv(999)[0] for _ in range(2)] == [10, 0]


def test_real_mocopi_packets_hold_the_published_values(source, real):
    devices = feed(phone := source("mocopi"), real("mocopi_fram"), real("mocopi_skdf"))
    sent, bones = mocopi.read_frame(dict(mocopi._boxes(real("mocopi_fram")))[b"fram"])
    assert sent == pytest.approx(1703810998.551, abs=1e-3) and [turn for _, turn in bones] == [(-1, 0, 0, 0)] * 27
    assert len(devices) == 23 and not phone.bad
    assert devices["mocopi:pelvis"].position.value[1] == pytest.approx(0.933, abs=1e-3)
    assert devices["mocopi:left_hand"].position.value[0] > 0.5 > -0.5 > devices["mocopi:right_hand"].position.value[0]
    assert devices["mocopi:left_foot"].position.value[1] < 0.15 and devices["mocopi:head"].position.value[1] > 1.4


def test_mvn_joins_split_samples_and_says_which_type_to_tick(source, demo):
    positions, orientations = (each[400] for each in demo.world())
    suit = source("mvn")
    feed(suit, b"MXTP01" + bytes(18), b"MXTP24" + bytes(30))
    assert suit.bad == 1 and "Quaternion" in suit.fault
    first, second = mvn_packets(positions, orientations, 7, character=1, parts=2)
    assert not feed(suit, second)
    foot = feed(suit, first)["mvn:left_foot"]
    assert foot.performer == "MVN 2" and foot.position.value == pytest.approx(positions[17], abs=1e-5)
    assert same_turn(foot.orientation.value, orientations[17])


def test_osc_readings_commands_and_faults(source):
    listener = source("osc")
    messages = [
        ("/Ann/Left Hand/position", 1, 2.5, 3),
        ("/Ann/left_hand/rotation", 1.0),
        ("/Ann/reset", 0),
        ("/Ann/reset", 1.0),
    ]
    devices = feed(
        listener, *(osc("/kinebridge" + path, *values) for path, *values in messages), osc("/kinebridge/record")
    )
    assert devices["left_hand"].position.value == (1, 2.5, 3) and devices["left_hand"].traits.site == "left_hand"
    assert listener.commands == [Command("reset", "Ann"), Command("record")]
    assert listener.bad == 1 and "/rotation' needs 4 numbers" in listener.fault
    feed(listener, *(osc(f"/kinebridge/Ann/{n}/position", 1, 1, 1) for n in range(MOST_DEVICES + 5)))
    assert len(listener.devices) == MOST_DEVICES and "limit" in listener.fault


def test_vmc_and_vrchat_leave_unitys_frame(source):
    turn, mirror = Rotation.from_euler("YXZ", [30, 20, 10], degrees=True), np.diag([-1, 1, 1])
    expected = quat.from_matrix(mirror @ turn.as_matrix() @ mirror)
    pose = 1.0, 2.0, 3.0, *turn.as_quat().tolist()
    scaled = osc("/VMC/Ext/Hmd/Pos", "A", 9.0, *pose[1:])
    by_vmc = feed(source("vmc"), scaled, osc("/VMC/Ext/Hmd/Pos/Local", "A", *pose, "more"), scaled)["vmc:a"]
    by_vrchat = feed(source("vrchat"), osc("/tracking/vrsystem/head/pose", *pose[:3], 20.0, 30.0, 10.0))["vrchat:head"]
    for head in (by_vmc, by_vrchat):
        assert (
            head.position.value == (-1, 2, 3)
            and same_turn(head.orientation.value, expected)
            and head.traits.site == "head"
        )


def test_vrchat_is_announced_only_when_asked(source):
    with mock.patch.dict(sys.modules, zeroconf=(zeroconf := mock.Mock())):
        source("vrchat")
        assert not zeroconf.mock_calls
        listener = source("vrchat", "?advertise=1")
    (kind, _, port), _ = zeroconf.ServiceInfo.call_args_list[0]
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    info, tree = (json.load(opener.open(f"http://127.0.0.1:{port}/{query}")) for query in ("?HOST_INFO", ""))
    head = tree["CONTENTS"]["tracking"]["CONTENTS"]["vrsystem"]["CONTENTS"]["head"]["CONTENTS"]["pose"]
    assert kind == "_oscjson._tcp.local." and (info["OSC_IP"], info["OSC_PORT"]) == target(listener.url)
    assert head == {"FULL_PATH": "/tracking/vrsystem/head/pose", "ACCESS": 2, "TYPE": "ffffff"}


def test_vrchat_announces_each_address_of_a_source_that_listens_everywhere():
    """With stand-ins for the sockets, as tests stay on loopback."""
    network = {"ThreadingHTTPServer": mock.DEFAULT, "own_addresses": lambda: ["192.168.1.5", "10.0.0.2"]}
    with mock.patch.dict(sys.modules, zeroconf=(zeroconf := mock.Mock())), mock.patch.multiple(oscquery, **network):
        oscquery.Advertisement(Address("vrchat://0.0.0.0", 9001), {}).close()
    assert zeroconf.ServiceInfo.call_args.kwargs["addresses"] == [bytes([192, 168, 1, 5]), bytes([10, 0, 0, 2])]


def test_zmq_readings_and_faults(source):
    import zmq

    listener = source("zmq")
    with zmq.Context() as context, context.socket(zmq.PUB) as publisher:
        publisher.connect("tcp://{}:{}".format(*target(listener.url)))
        for _ in range(200):
            publisher.send_multipart([b"Ann", b'{"time": 1, "positions": {"head": [0, 1.6, 0], "pelvis": null}}'])
            receive([listener], 0.02, time.monotonic)
            if listener.devices:
                break
    assert [each.position.value for each in listener.devices.values()] == [(0, 1.6, 0), None]
    bad = [
        b"[]",
        b"{",
        b'{"version": 2}',
        b'{"positions": {"a": [1]}}',
        b'{"positions": {"a": [1, 2, {}]}}',
        b"[" * 99999,
    ]
    feed(listener, *([b"Ann", each] for each in bad))
    assert listener.bad == len(bad)


@pytest.mark.parametrize("scheme", ["osc", "vmc", "vrchat", "slimevr", "natnet", "mvn", "mocopi"])
def test_damaged_packets_are_counted_and_raise_nothing(source, scheme, demo):
    motive, bodies, frame = NatNet(4, 1), {"head": ((1.0, 2.0, 3.0), quat.IDENTITY)}, [each[0] for each in demo.world()]
    seven = [0.5] * 7
    good = {
        "osc": [osc("/kinebridge/A/head/position", 1.0, 2.0, 3.0), osc("/kinebridge/A/head/battery", 0.5)],
        "vmc": [
            osc("/VMC/Ext/Tra/Pos", "A", *seven),
            osc("/VMC/Ext/Bone/Pos", "Jaw", *seven),
            osc("/VMC/Ext/Blend/Val", "A", 1.0),
        ],
        "vrchat": [osc("/tracking/vrsystem/head/pose", *seven[:6]), osc("/tracking/trackers/1/rotation", *seven[:3])],
        "slimevr": [
            SLIME_HANDSHAKE,
            slime(100, struct.pack(">HIBB4fx", 23, 17, 0, 1, 0, 0, 0, 1)),
            slime(15, b"\0\1\4"),
        ],
        "natnet": [
            motive.server_info(),
            motive.definitions(bodies, [("Hip", 1)]),
            motive.frame(1, bodies, [*bodies.values()]),
        ],
        "mvn": list(mvn_packets(*frame, 1)),
        "mocopi": [mocopi_packet(*frame, 1)],
    }[scheme]
    listener, rng = source(scheme), random.Random(1)
    with mock.patch.object(listener, "listen"):
        for attempt in range(25 * ROUNDS):
            packet = bytearray(rng.choice(good))
            for _ in range(rng.randrange(4)):
                packet[rng.randrange(len(packet))] = rng.choice([0, 0x7F, 0xFF, rng.randrange(256)])
            feed(listener, *good, bytes(packet[: rng.choice([None, rng.randrange(len(packet))])]), arrival=attempt / 60)
            assert all(len(each.at(attempt / 60)) in (3, 4) for d in listener.devices.values() for each in d.channels)
    assert listener.bad > 100 and listener.devices


@pytest.mark.parametrize("scheme", ["osc", "slimevr", "zmq"])
def test_a_port_in_use_is_named(source, scheme):
    first = source(scheme)
    assert first.address.target[0] == "127.0.0.1"
    with pytest.raises(InputError, match=f"port {first.address.port} is in use"):
        open_source(first.url)


@pytest.mark.parametrize("stamped", [False, True])
def test_the_clock_takes_out_jitter_through_losses_and_a_restart(stamped):
    rng, clock, errors = np.random.default_rng(0), Channel(0), []
    for frame in np.flatnonzero(rng.random(2000) > 0.1):
        taken, senders = frame / 100, frame / 100 * 1.0001 + (5000 if frame < 1000 else -10)
        assert clock.put(None, taken + min(rng.exponential(0.0015), 0.007), senders if stamped else None)
        errors.append(clock.time - taken)
    assert clock.period == pytest.approx(0.01, rel=0.03) and np.percentile(np.abs(np.diff(errors)), 90) < 0.001
    assert clock.put(None, 20.0, senders - 0.02) is False or not stamped


def test_a_channel_is_carried_to_a_frames_time_but_not_far():
    channel, turns = Channel(4), quat.exp(np.outer(np.arange(8) * 0.05, quat.UP))
    for frame, turn in enumerate(turns[:6]):
        channel.put(tuple(turn * (-1) ** frame), frame / 50, frame / 50)
    assert quat.angle(quat.relative(quat.unit(np.array(channel.at(0.12))), turns[6])) < 1e-3
    assert np.isnan(channel.at(0.2)).all()
