"""Which pose each output gets, and when a stream is opened anew."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kinebridge import Body, Character, Retargeter
from kinebridge.outputs.casting import Casting
from kinebridge.outputs.destinations import Destinations
from kinebridge.outputs.router import Router
from staging import url
from support import pose_of, posed

SHORT = Body.from_height(1.5)
TALL = Body.from_height(1.9)


class Kept(list):
    send = list.append


def test_a_new_body_reopens_only_the_streams_that_show_it():
    character = Character("generic")
    avatar, trackers = url("vmc"), url("vmt")
    with closing(Router([avatar, trackers], character)) as router:
        router.follow(SHORT, Retargeter(SHORT, character))
        first = dict(router.streams)
        router.follow(Body.from_height(1.5), Retargeter(SHORT, character))
        assert router.streams == first
        router.follow(TALL, Retargeter(TALL, character))
        assert router.streams == first
    with closing(Router([avatar, trackers], None)) as router:
        router.follow(SHORT, None)
        first = dict(router.streams)
        router.follow(TALL, None)
        assert router.streams[avatar].humanoid is TALL.humanoid
        assert router.streams[trackers] is first[trackers], "they have no bones"


@pytest.mark.parametrize("rig", [None, "generic"])
def test_on_a_treadmill_only_a_character_travels(rig):
    performance = posed(0.1)
    travelled = replace(pose := pose_of(performance), positions=np.add(pose.positions, (0, 0, 5)))
    character = rig and Character(rig)
    router, shown, measured = Router([], character), Kept(), Kept()
    router.attach(shown, on_character=True)
    router.attach(measured, on_character=False)
    router.follow(performance.body, character and Retargeter(performance.body, character), lambda _: pose)
    assert router.send(travelled) is shown[0]
    assert measured == [pose]
    assert_allclose(shown[0].positions[0, 2], 5 if rig else 0, atol=0.3)


def test_a_url_that_cannot_carry_a_name_serves_one_performer():
    urls = [url("zmq"), url("vmc"), url("osc"), url("livelink", "?name=Hero")]
    with closing(Router(urls, None, "Bob", taken=urls)) as router:
        router.follow(SHORT, None)
        assert router.left_out == [urls[1], urls[3]]
        assert list(router.streams) == [urls[2], urls[0]]  # the slow one last
        assert {stream.address.subject for stream in router.streams.values()} == {"Bob"}


def test_a_failure_closes_the_streams_and_keeps_the_older_file(tmp_path):
    (path := tmp_path / "out.bvh").write_text("older")
    performance = posed(0.1)
    destinations = Destinations(motion=path, urls=[url("osc")])
    with pytest.raises(KeyboardInterrupt), destinations.open(performance.body, Casting()) as router:
        router.follow(performance.body, None)
        router.send(pose_of(performance))
        assert router.streams
        raise KeyboardInterrupt
    assert not router.streams
    assert [each.read_text() for each in tmp_path.iterdir()] == ["older"]
