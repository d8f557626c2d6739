"""Decoding OSC, the first time that a shape is seen and after."""

import random
import tracemalloc

import pytest
from pythonosc.osc_bundle_builder import OscBundleBuilder
from pythonosc.osc_message import OscMessage

from kinebridge.inputs.devices.osc_shapes import OscReader
from staging import osc


def bundle(*messages, time=0):
    builder = OscBundleBuilder(time)
    for message in messages:
        builder.add_content(OscMessage(message))
    return builder.build().dgram


def outcome(reader, packet):
    """As text, since NaN is not equal to itself."""
    messages = []
    try:
        for message in reader.read(packet):
            messages.append(message)
    except ValueError as error:
        messages.append(error)
    return repr(messages)


def test_the_osc_reader_agrees_with_python_osc():
    rng, reader = random.Random(0), OscReader()
    for _ in range(200):
        arguments = [
            rng.choice([0.5, -3, 2**40, True, False, None, "é" * rng.randrange(6)]) for _ in range(rng.randrange(9))
        ]
        message = OscMessage(osc("/a" * rng.randrange(1, 9), *arguments))
        inner, outer = OscBundleBuilder(1.7e9), OscBundleBuilder(0)
        inner.add_content(message)
        outer.add_content(inner.build())
        outer.add_content(message)
        read = list(reader.read(outer.build().dgram))
        assert [each[:2] for each in read] == [(message.address, tuple(message.params))] * 2
        assert [each[2] for each in read] == [1.7e9 + 2208988800, None]


def test_a_known_shape_gives_new_numbers_and_a_new_time():
    reader = OscReader()
    for frame in range(3):
        packet = bundle(osc("/a", "left", frame / 2, frame), osc("/b", -frame), time=1.7e9 + frame)
        sent = 1.7e9 + 2208988800 + frame
        assert list(reader.read(packet)) == [("/a", ("left", frame / 2, frame), sent), ("/b", (-frame,), sent)]


def test_what_was_seen_before_changes_no_result():
    rng, reader = random.Random(0), OscReader()
    good = bundle(osc("/a", "left", 0.5, 3), osc("/b", True, 2**40), osc("/c", 1.0, b"blob", 2.0), time=1.7e9)
    outcomes = set()
    for _ in range(3000):
        packet = bytearray(good)
        for _ in range(rng.randrange(3)):
            packet[rng.randrange(len(packet))] = rng.choice([*b"\0/fis", rng.randrange(256)])
        found = outcome(reader, bytes(packet))
        assert found == outcome(OscReader(), bytes(packet))
        outcomes.add(found)
    assert len(outcomes) > 500


def test_the_messages_before_a_cut_are_read():
    messages = OscReader().read(bundle(osc("/a", 1), osc("/b", 2))[:-2])
    assert next(messages) == ("/a", (1,), None)
    with pytest.raises(ValueError, match="cut short"):
        next(messages)


def test_a_sender_that_never_repeats_itself_fills_no_memory():
    reader = OscReader()
    tracemalloc.start()
    for number in range(3000):
        list(reader.read(osc(f"/{number}", "x" * 2000)))
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 3e6, "all of them would take 20 MB"
