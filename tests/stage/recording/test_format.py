"""How a take is packed: what comes back, how large it is, and what is refused."""

import io
import json
import os
import struct
import subprocess
import sys
import threading
import time
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap.writer import Writer
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from kinebridge import InputError, Tracker
from kinebridge.core.pose import Extras
from kinebridge.inputs.devices.device import Device, Traits
from kinebridge.simulation.faults import as_worn
from kinebridge.simulation.layouts import LAYOUTS
from kinebridge.simulation.virtual_sensors import wear
from kinebridge.stage.frames import RawFrame
from kinebridge.stage.live.framer import Framer
from kinebridge.stage.recording import blocks, layout, writer
from kinebridge.stage.recording.encoder import Entry, TakeEncoder
from kinebridge.stage.recording.reader import RecordedTake
from kinebridge.stage.recording.recorder import Recorder
from kinebridge.stage.recording.replay import recorded_poses
from kinebridge_retarget import quaternions as quat
from mcap_chunks import chunk, chunk_spans, message, record
from running import eventually
from support import part

RATE = 120  # Hz
RUN = 60  # frames in a chunk, which is half a second


def encoded(entries, run=RUN):
    encoder = TakeEncoder(file := io.BytesIO(), "Test", 1, lambda: None)
    for count, entry in enumerate(entries, 1):
        encoder.add(entry)
        if count % run == 0:
            encoder.end_chunk()
    encoder.finish()
    return file.getvalue()


def opened(data, tmp_path):
    (path := tmp_path / "take.mcap").write_bytes(data)
    return RecordedTake(path)


def rounded(readings):
    return np.rint(readings / blocks.READING_STEPS) * blocks.READING_STEPS + 0.0  # which turns −0 into 0


def frames_of(take):
    return [frame for _, frame in take.events(["readings"])]


@pytest.fixture(scope="module")
def suit(demo):
    """Four seconds of walking in 17 noisy IMUs, which is the largest layout."""
    motion = part(demo.resampled(RATE), 2, 6)
    sensors, take = wear(motion, LAYOUTS["imu17"])
    take = as_worn(take, calm=0)
    kinds = (take.positions, 3), (take.orientations, 4), (take.accelerations, 3)
    names = tuple(take.sensors)
    rows = [np.hstack([kind.get(name, np.full((len(take), n), np.nan)) for kind, n in kinds]) for name in names]
    poses = Tracker(motion.body, sensors).step_through(take)
    return [
        Entry("Ann", RawFrame(pose.time, names, rounded(readings)), None, pose)
        for readings, pose in zip(np.stack(rows, axis=1), poses, strict=True)
    ]


def test_an_hour_of_the_largest_layout_is_under_200_mb(suit):
    assert len(encoded(suit)) / len(suit) * RATE * 3600 < 200e6


def test_poses_come_back_within_the_stated_steps(suit, tmp_path):
    played = [pose for _, pose in recorded_poses(opened(encoded(suit), tmp_path), ["Ann"])]
    for (*_, live), stored in zip(suit, played, strict=True):
        assert live.time == stored.time and (live.touching == stored.touching).all()
        assert np.linalg.norm(live.positions - stored.positions, axis=1).max() < 2e-4
        assert np.degrees(quat.angle(quat.relative(live.orientations, stored.orientations))).max() < 0.007
        assert np.degrees(quat.angle(quat.relative(live.rotations, stored.rotations))).max() < 0.014
        for name in blocks.POSE_STEPS.keys() - {"positions", "orientations", "touching"}:
            assert_allclose(getattr(stored, name), getattr(live, name), rtol=0, atol=blocks.POSE_STEPS[name] / 2)


def test_any_readings_come_back_bit_for_bit(tmp_path):
    rng = np.random.default_rng(0)
    readings = rng.normal(size=(150, 2, 10))
    readings[:RUN] = rounded(readings[:RUN])
    readings[70, 0] = np.nan, -np.nan, np.inf, -np.inf, -0.0, 1e308, -1e308, 5e-324, 2.0**23, -(2.0**23)
    times = np.cumsum(rng.random(150))
    frames = [RawFrame(when, ("a", "b"), each) for when, each in zip(times, readings, strict=True)]
    frames[100] = RawFrame(times[100], ("a",), readings[100, :1])
    frames[101] = RawFrame(times[101], (), np.zeros((0, 10)))  # as with cameras alone
    stored = frames_of(opened(encoded(Entry("Ann", frame, None, None) for frame in frames), tmp_path))
    assert [(each.time, each.names, each.readings.tobytes()) for each in stored] == [
        (each.time, each.names, each.readings.tobytes()) for each in frames
    ]


def test_live_frames_are_rounded_so_that_they_need_no_remainders():
    rng = np.random.default_rng(0)
    framer = Framer([])
    device = Device("a", None, Traits())  # with no accelerometer
    framer.add(device, 0.0)
    for now in np.arange(1, 50) / RATE:
        sent = np.append(rng.normal(size=7) * [1, 1e-9, 100, 1, 1, 1, 1e-9], [np.nan] * 3)
        device.put_pose(tuple(sent[:3]), tuple(sent[3:7]), now)
        frame = framer.poll(now)
    assert_array_equal(frame.readings[0], rounded(sent))
    assert len(blocks.pack_readings([0], [frame], lambda: None)) == 2 + 10 + 4 * 10


def as_the_docs_say(data, steps):
    """A block's times and values, one number at a time."""
    (frames,) = struct.unpack_from("<H", data)
    times = [when for _, when in struct.iter_unpack("<Hd", data[2 : 2 + 10 * frames])]
    planes = data[2 + 10 * frames :]
    values = np.zeros((frames, len(steps)))
    for column, step in enumerate(steps):
        count = change = 0
        for row in range(frames):
            zigzag = int.from_bytes(planes[column * frames + row :: len(steps) * frames][:4], "little")
            number = -(zigzag + 1) // 2 if zigzag % 2 else zigzag // 2
            change = change + number if row > 1 else number
            count = (count + change + 2**31) % 2**32 - 2**31
            values[row, column] = np.nan if count == 2**30 else count * step
    return times, values


def test_a_reader_written_from_the_docs_agrees(suit):
    messages = make_reader(io.BytesIO(encoded(suit[:20])), validate_crcs=True).iter_messages()
    found = {channel.metadata["kind"]: (channel.metadata, each.data) for _, channel, each in messages}
    metadata, data = found["readings"]
    times, values = as_the_docs_say(data, json.loads(metadata["steps"]) * len(json.loads(metadata["sensors"])))
    assert times == [each.frame.time for each in suit[:20]]
    assert_array_equal(values, [each.frame.readings.ravel() for each in suit[:20]])

    metadata, data = found["pose"]
    fields, steps, parents = (json.loads(metadata[key]) for key in ("fields", "steps", "parents"))
    _, values = as_the_docs_say(data, [steps[name] for name, shape in fields.items() for _ in np.ndindex(*shape)])
    joints = values[-1, 1:70].reshape(23, 3)
    turns = Rotation.from_quat(values[-1, 70:162].reshape(23, 4), scalar_first=True)
    for segment, parent in enumerate(parents[1:], 1):
        joints[segment] = joints[parent] + turns[parent].apply(joints[segment])
    assert_allclose(joints, suit[19].pose.positions, rtol=0, atol=2e-4)


def test_extras_stay_with_their_frames_among_performers(suit, tmp_path):
    entries = [
        Entry(name, frame, None, replace(pose, extras=Extras({name: float(row)}, {})))
        for row, (_, frame, _, pose) in enumerate(suit[:300])
        for name in ("Ann", "Bob")
    ]
    take = opened(encoded(entries, run=10**6), tmp_path)  # so that the chunks are as full as they may be
    played = [(name, pose.extras) for name, pose in recorded_poses(take, ["Ann", "Bob"])]
    assert played == [(each.performer, each.pose.extras) for each in entries] and not take.flaw


def test_frames_of_the_most_sensors_stay_within_the_limits(tmp_path):
    names = tuple(f"marker{number}" for number in range(500))
    readings = np.random.default_rng(0).normal(size=(500, 10))
    entries = [Entry("Ann", RawFrame(row / RATE, names, readings), None, None) for row in range(400)]
    take = opened(encoded(entries, run=10**6), tmp_path)
    assert len(frames_of(take)) == 400 and not take.flaw


def test_a_cut_or_damaged_take_opens_up_to_its_last_whole_chunk(suit, tmp_path):
    whole = encoded(suit)
    start, end = chunk_spans(whole)[3]
    for cut, chunks in ((start, 3), (start + 5, 3), (end - 1, 3), (end, 4)):
        take = opened(whole[:cut], tmp_path)
        assert len(frames_of(take)) == chunks * RUN and "not closed" in take.flaw
    damaged = bytearray(whole)
    damaged[(start + end) // 2] ^= 1
    take = opened(damaged, tmp_path)
    assert len(frames_of(take)) == 3 * RUN and take.flaw == f"it is damaged at byte {end:,}"


def channel(number, **metadata):
    def text(value):
        return struct.pack("<I", len(value)) + value

    pairs = b"".join(text(each.encode()) for pair in metadata.items() for each in pair)
    return record(4, struct.pack("<HH", number, 0) + text(b"") + text(b"") + text(pairs))


def empty_block(frames):
    return channel(9, kind="readings") + message(9, struct.pack("<H", frames) + bytes(10 * frames))


BOMBS = {
    "a chunk unpacks to over the limit of 16 MB": lambda: chunk(bytes(100 << 20)),
    "": lambda: chunk(bytes(100 << 20), stated_size=1000),
    "a record is over the limit of 16 MB": lambda: struct.pack("<BQ", 6, 1 << 40),
    "a chunk is over the limit of 8,192 records": lambda: chunk(message(1, b"") * 400_000),
    "over the limit of 8,192 records": lambda: chunk(empty_block(512) * 1000),
    "a block is over the limit of 512 frames": lambda: chunk(empty_block(60_000)),
    "over 1,000 times its size": lambda: b"".join(chunk(channel(n, name="a" * (4 << 20))) for n in range(9, 60)),
}


@pytest.mark.parametrize("cause", BOMBS)
def test_a_bomb_ends_the_take_in_little_memory(cause, suit, tmp_path):
    good = encoded(suit[:5])
    _, end = chunk_spans(good)[0]
    data = good[:end] + BOMBS[cause]() + good[end:]
    tracemalloc.start()
    try:
        take = opened(data, tmp_path)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 3 * layout.LARGEST_RECORD
    assert take.flaw.startswith("it is damaged at byte") and take.flaw.endswith(cause) and len(frames_of(take)) == 5


def test_a_take_that_another_tool_rewrote_is_refused(tmp_path):
    other = Writer(file := io.BytesIO())
    other.start("kinebridge")
    other.add_message(other.register_channel("/Ann/pose", "", 0), 0, b"", 0)
    other.finish()
    with pytest.raises(InputError, match=r"take\.mcap: another tool has rewritten"):
        opened(file.getvalue(), tmp_path)


def test_a_stalled_disk_ends_the_take_and_keeps_what_was_queued(suit, tmp_path, monkeypatch):
    awake = threading.Event()
    monkeypatch.setattr(os, "fsync", lambda file: awake.wait(30))
    monkeypatch.setattr(writer, "_LARGEST_BACKLOG", 1 << 20)
    recorder = Recorder((said := []).append)
    recorder.start(tmp_path / "take.mcap")
    for _, frame, _, pose in suit:
        recorder.add("Ann", frame, None, pose)
    awake.set()
    assert recorder.path is None and "the disk does not keep up" in said[-1]
    assert eventually(lambda: (tmp_path / "take.mcap").stat().st_size and not RecordedTake(tmp_path / "take.mcap").flaw)
    poses = [pose for _, pose in recorded_poses(RecordedTake(tmp_path / "take.mcap"), ["Ann"])]
    assert 100 < len(poses) < len(suit)


RECORDS_FOR_EVER = """
import sys, time
from pathlib import Path
import numpy as np
from kinebridge.stage.frames import RawFrame
from kinebridge.stage.recording.recorder import Recorder
recorder = Recorder(lambda text: None)
recorder.start(Path(sys.argv[1]))
start = time.monotonic()
while True:
    now = time.monotonic() - start
    recorder.add("Ann", RawFrame(now, ("head",), np.full((1, 10), now)), None, None)
    print(now, flush=True)
    time.sleep(1 / 120)
"""


@pytest.mark.long
@pytest.mark.parametrize("seconds", [1.45, 1.95])
def test_kill_9_loses_less_than_a_second(seconds, tmp_path):
    command = [sys.executable, "-c", RECORDS_FOR_EVER, tmp_path / "take.mcap"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        first = process.stdout.readline()
        time.sleep(seconds)
        process.kill()
        added = [float(line) for line in (first, *process.stdout)]
    take = RecordedTake(tmp_path / "take.mcap")
    kept = [frame.time for frame in frames_of(take)]
    assert "not closed" in take.flaw and kept == added[: len(kept)] and added[-1] - kept[-1] < 1
