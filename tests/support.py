"""Small tools that many tests use."""

import os
import socket
import subprocess
import sys
from dataclasses import fields, replace
from importlib import import_module
from itertools import takewhile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kinebridge import JOINTS, Body, Pose, Retargeter, Tracker, calibrate, open_stream
from kinebridge.body.performance import Performance
from kinebridge.simulation.layouts import parse_layout
from kinebridge.simulation.virtual_sensors import wear
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX

ROOT = Path(__file__).parents[1]
WEIGHT = 70 * 9.81
_ARRAYS = list(takewhile(lambda field: field.name != "bone_rotations", fields(Pose)))
HANDS = "left_hand", "right_hand"


def absent(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def needs(module):
    try:
        return import_module(module)
    except ImportError:
        return absent(f"needs {module}")


def run(*arguments, **options):
    command = [sys.executable, "-m", "kinebridge", *map(str, arguments)]
    options["env"] = options.get("env", os.environ) | {"CI": "1"}  # or the demo would open a browser
    return subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace", timeout=300, **options)


def stacked(poses):
    """Each field of the poses as one array over time."""
    poses = list(poses)
    return SimpleNamespace(**{f.name: np.array([getattr(pose, f.name) for pose in poses]) for f in _ARRAYS})


def track(body, sensors, take, **options):
    return stacked(map(Tracker(body, sensors, **options).step, take))


def follow(performance, layout="paper", **options):
    return track(performance.body, *wear(performance, parse_layout(layout)), **options)


def solve(take, setup=None):
    found = calibrate(take, setup)
    return track(found.body, found.sensors, found.take, floor=found.floor)


def joint_errors(solved, performance):
    """Metres, by frame and joint."""
    return np.linalg.norm(solved.positions - performance.world()[0], axis=-1)


def knee_angles(solved):
    return quat.log(solved.rotations[:, [JOINTS.index("left_knee") + 1, JOINTS.index("right_knee") + 1]])[..., 0]


def part(performance, start, end):
    rows = slice(*np.searchsorted(performance.times, [start, end]))
    times = performance.times[rows]
    return Performance(performance.body, times - times[0], performance.pelvis[rows], performance.rotations[rows])


def moved(performance, shift=(0, 0, 0), heading=0.0):
    turn, rotations = quat.exp(heading * quat.UP), performance.rotations.copy()
    rotations[:, 0] = quat.multiply(turn, rotations[:, 0])
    return replace(performance, pelvis=quat.rotate(turn, performance.pelvis) + shift, rotations=rotations)


def posed(seconds, rate=60, **turns):
    """A performer of 1.75 m with the right ankle planted. Each keyword gives a segment's rotation vectors."""
    body, times = Body.from_height(1.75, 70), np.arange(round(seconds * rate)) / rate
    rotations = quat.identities(len(times), len(INDEX))
    for segment, turn in turns.items():
        rotations[:, INDEX[segment]] = quat.exp(turn)
    floating = Performance(body, times, np.zeros((len(times), 3)), rotations)
    ankle = INDEX["right_foot"]
    return replace(floating, pelvis=body.humanoid.pivots[ankle] - floating.world()[0][:, ankle])


def seated(height, stands_at, arms_out=False):
    """Twelve seconds: on a chair with the hands held before them, and from then on standing."""
    times = np.arange(720) / 60
    sitting = 1 - np.clip((times - stands_at) / 1.5, 0, 1)[:, None]
    sitting = sitting * sitting * (3 - 2 * sitting)
    turns = both(thigh=(-1.45, 0, 0), shin=(1.45, 0, 0))
    rotations = quat.identities(len(times), len(INDEX))
    for segment, turn in turns.items():
        rotations[:, INDEX[segment]] = quat.exp(sitting * turn)
    for segment, turn in ({} if arms_out else both(upper_arm=(0, -0.2, -1.3), forearm=(0, -1.2, 0))).items():
        rotations[:, INDEX[segment]] = quat.exp(np.multiply(turn, 1 + 0.1 * np.sin(times)[:, None]))
    body = Body.from_height(height)
    floating = Performance(body, times, np.zeros((len(times), 3)), rotations)
    ankle = INDEX["left_foot"]
    return replace(floating, pelvis=body.humanoid.pivots[ankle] - floating.world()[0][:, ankle])


def both(**turns):
    """Keywords for `posed`, mirrored from the left side onto the right."""
    sides = {"left": 1, "right": np.array([1, -1, -1])}
    return {f"{side}_{name}": np.multiply(turn, sign) for name, turn in turns.items() for side, sign in sides.items()}


def pose_of(performance):
    """Its last frame, standing on both feet."""
    positions, orientations = (each[-1] for each in performance.world())
    loads = (np.zeros(shape) for shape in ((22, 3), (11, 3), (11, 3), 11, 3, 3, (0, 2)))
    return Pose(0.0, 1.0, positions, orientations, performance.rotations[-1], *loads, np.arange(11) < 2)


def hand_raised(character):
    """The left one, on that character."""
    performance = posed(0.1, left_upper_arm=(0, -0.3, 0.9), right_upper_arm=(0, 0, 1.3))
    return Retargeter(performance.body, character).step(pose_of(performance))


def unreal_joints(bones):
    """Forward kinematics over rows of parent, location, rotation (x y z w) and scale."""
    frames = []
    for parent, *numbers, scale in bones:
        place, turn, size = frames[int(parent)] if parent >= 0 else (np.zeros(3), Rotation.identity(), 1.0)
        frames.append(
            (place + turn.apply(size * np.array(numbers[:3])), turn * Rotation.from_quat(numbers[3:]), size * scale)
        )
    return np.array([place for place, _, _ in frames])


def free_port(kind=socket.SOCK_DGRAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def capture(scheme, figure, poses, options=""):
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        sink = open_stream(f"{scheme}://127.0.0.1:{receiver.getsockname()[1]}?{options}", figure)
        for pose in poses:
            sink.send(pose)
        sink.close()
        receiver.sendto(b"", receiver.getsockname())
        return list(iter(lambda: receiver.recv(65536), b""))


def stored_datagrams(name, folder="version1"):
    """What a release sent."""
    return list(map(bytes.fromhex, (ROOT / f"tests/{folder}/{name}.hex").read_text().split()))


def put_down(take, names, rows):
    """They stay where they were just before those rows."""
    for name in names:
        for tracks in (take.positions, take.orientations):
            tracks[name][rows] = tracks[name][rows.start - 1]


def recentre(take, names, row, heading, shift):
    """Their world jumps at that row."""
    turn = quat.about_up(heading)
    for name in names:
        take.positions[name][row:] = quat.rotate(turn, take.positions[name][row:]) + shift
        take.orientations[name][row:] = quat.multiply(turn, take.orientations[name][row:])
