"""Every reader of files, on spoiled files: it reads them or raises `InputError`, quickly.

KINEBRIDGE_FUZZ sets how many of each are tried. Datagrams are spoiled in live/test_devices and engines/test_receivers.
"""

import gzip
import json
import random
import struct
import subprocess
import sys
import warnings
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from c3d_writing import c3d_bytes
from exports import export
from fuzzing import ROUNDS, spoiled
from kinebridge import Body, Character, InputError, read_setup, read_take
from kinebridge.body.performance import Performance
from kinebridge.inputs.devices.schemes import open_source
from kinebridge.inputs.files.camera_toml import read_cameras
from kinebridge.inputs.files.clouds import read_cloud
from kinebridge.inputs.files.keypoint_files import read_keypoints
from kinebridge.inputs.files.long_csv import read_long_csv
from kinebridge.inputs.files.motion_file import MotionClip
from kinebridge.stage.live.plan import read_plan
from kinebridge.stage.live.store import CalibrationStore
from kinebridge.stage.recording.reader import RecordedTake
from kinebridge.stage.recording.replay import recorded_poses
from kinebridge.tracking.priors.choice import open_prior
from mcap_chunks import with_contents
from rigs import text_fbx
from shared_data import CASES
from staging import url

STORED = Path(__file__).parent / "version1"
SECOND_TAKE = STORED.with_name("version2") / "take.mcap"
# Seeds that once ended in another error.
FINDINGS = {"calibration.toml": [56], "take.mcap": [44], "a.sto": [431], "dot.csv": [1038], "b.pcd": [428]}
FINDINGS |= {"prior.npz": [1814], "network.npz": [270], "bones.map.toml": [1208]}
FINDINGS |= {"animation.glb": [86], "text.fbx": [66, 762]}
BODY = Body.from_height()
CLOUD = np.random.default_rng(0).normal(size=(20, 3)).astype("<f4")
PLY = "ply\nformat {} 1.0\nelement vertex 20\nproperty float x\nproperty float y\nproperty float z\nend_header\n"
PCD = "FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nCOUNT 1 1 1\nPOINTS 20\nDATA {}\n"
ROWS = "".join(f"{n}\t{n / 100}\t1\t2\t3\t4\t5\t6\n" for n in range(1, 6))
WRITTEN = {
    "take2.mcap": SECOND_TAKE.read_bytes(),
    "a.trc": "PathFileType\t4\nDataRate\tNumFrames\tUnits\n100\t5\tmm\n"
    "Frame#\tTime\tLASI\t\t\tRASI\n\t\tX1\tY1\tZ1\tX2\tY2\tZ2\n" + ROWS,
    "motive.csv": "Format Version,1.23,Export Frame Rate,100,Length Units,Meters\n\n,Type"
    + ",Marker" * 6
    + "\n,Name"
    + ",A:LASI" * 3
    + ",A:RASI" * 3
    + "\nFrame,Time (Seconds),X,Y,Z,X,Y,Z\n"
    + ROWS.replace("\t", ","),
    "nexus.csv": "Trajectories\n100\n,,A:LASI,,,A:RASI\nFrame,Sub Frame,X,Y,Z,X,Y,Z\n,,mm\n" + ROWS.replace("\t", ","),
    "qualisys.tsv": "FREQUENCY\t100\nDATA_INCLUDED\t3D\nMARKER_NAMES\tLASI\tRASI\n" + ROWS,
    "a.c3d": c3d_bytes(["LASI", "RASI"], np.arange(30.0).reshape(5, 2, 3), {"PROCESSING:HEIGHT": 1750.0}),
    "a.sto": "DataType=Quaternion\nendheader\ntime\tpelvis_imu\n" + "".join(f"0.0{n}\t1,0,0,0\n" for n in range(5)),
    "MT_00B421E6.txt": "// Update Rate: 100Hz\nPacketCounter\tSampleTimeFine\tAcc_X\tAcc_Y\tAcc_Z\tRoll\tPitch\tYaw\n"
    + ROWS,
    "dot.csv": "PacketCounter,SampleTimeFine,Quat_W,Quat_X,Quat_Y,Quat_Z\n"
    + "".join(f"{n},{n}0000,1,0,0,0\n" for n in range(1, 6)),
    "cam/0.json": json.dumps({"people": [{"pose_keypoints_2d": [5.5] * 51}] * 2}),
    "a.ply": PLY.format("ascii") + "1 2 3\n" * 20,
    "b.ply": PLY.format("binary_little_endian").encode() + CLOUD.tobytes(),
    "a.pcd": PCD.format("binary").encode() + CLOUD.tobytes(),
    "b.pcd": PCD.format("binary_compressed").encode()
    + struct.pack("<II", 8, 240)
    + bytes([3, 1, 2, 3, 4, 224, 227, 3]),
}


def whole_take(path):
    take = RecordedTake(path)
    return list(recorded_poses(take, take.performers()))


READERS = {
    "sensors.csv": lambda path: (read_take(path), list(read_long_csv(path, (0, 1)).parts())),
    "setup.toml": read_setup,
    "stage.toml": read_plan,
    "limits.toml": BODY.limits.updated_from,
    "shape.toml": lambda path: (
        Body.from_joints((s := read_setup(path)).joints, s.height, s.mass, s.shape).model
        if read_setup(path).has_bones
        else 0
    ),
    "calibration.toml": lambda path: [each.body.model for each in CalibrationStore(path).calibrations.values()],
    "cameras.toml": read_cameras,
    "take.mcap": whole_take,
    "take2.mcap": whole_take,
    "performer.bvh": lambda path: Performance.from_file(path).body.model,
    "prior.npz": lambda path: open_prior(str(path), BODY),
    "network.npz": lambda path: open_prior(str(path), BODY),
    "bones.map.toml": lambda path: Character(STORED / "performer.bvh", path),
    "rig.glb": Character,
    "cam/0.json": lambda path: read_keypoints(path.parents[1], 30),
    **dict.fromkeys(("a.trc", "a.sto", "MT_00B421E6.txt", "dot.csv"), read_take),
    **dict.fromkeys(("motive.csv", "nexus.csv", "qualisys.tsv", "a.c3d"), read_take),
    **dict.fromkeys(("a.ply", "b.ply", "a.pcd", "b.pcd"), read_cloud),
}


def try_spoiled(name, good, read, folder):
    (path := folder / name).parent.mkdir(exist_ok=True)
    path.write_bytes(good)
    read(path)
    for seed in (*FINDINGS.get(name, ()), *range(ROUNDS)):
        path.write_bytes(spoiled(good, random.Random(seed)))
        try:
            with warnings.catch_warnings(action="error", category=RuntimeWarning):
                read(path)
        except InputError as error:
            assert path.name in str(error) or str(folder) in str(error), seed
        except Exception as error:
            error.add_note(f"Seed {seed}")
            raise


def test_a_take_whose_chunks_are_spoiled_under_a_good_checksum(tmp_path):
    path = tmp_path / "take.mcap"
    flawed = 0
    for seed in range(ROUNDS):
        path.write_bytes(with_contents(SECOND_TAKE.read_bytes(), partial(spoiled, rng=random.Random(seed))))
        try:
            whole_take(path)
            flawed += bool(RecordedTake(path).flaw)
        except InputError as error:
            assert path.name in str(error), seed
    assert flawed


@pytest.mark.parametrize("name", READERS)
def test_files(name, tmp_path):
    good = WRITTEN.get(name) or (STORED / name).read_bytes()
    (tmp_path / "performer.bvh").write_bytes((STORED / "performer.bvh").read_bytes())
    try_spoiled(name, good.encode() if isinstance(good, str) else good, READERS[name], tmp_path)


@pytest.mark.parametrize("name", ["rigs/arnaud.fbx", "rigs/CesiumMan.glb"])
def test_real_rigs(name, shared, tmp_path):
    try_spoiled(Path(name).name, (shared / name).read_bytes(), Character, tmp_path)


@pytest.mark.long
@pytest.mark.parametrize(
    "name", ["animation.fbx", "animation.glb", "animation.vrma", "text.fbx", "rigify_loose_limbs.glb"]
)
def test_animations_and_what_is_written_for_them(name, shared, tmp_path):
    def read(path):
        if "rigify" not in name:
            MotionClip(path)
        for output in ("out.fbx", "out.glb"):
            export(clip, path, tmp_path / output)

    clip = MotionClip(STORED / "performer.bvh")
    good = text_fbx(np.random.default_rng(0)).encode() if name == "text.fbx" else (CASES / name).read_bytes()
    try_spoiled(name, good, read, tmp_path)


def test_zeromq_messages():
    views = {
        "a": {"people": [[5.5] * 51], "age": 0.1},
        "b": {"depth": "A" * 2731 + "=", "size": [32, 32], "intrinsics": [30, 30, 16, 16]},
    }
    good = json.dumps({"version": 1, "time": 1.5, "positions": {"head": [0, 1, 2]}, "views": views}).encode()
    with closing(open_source(url("zmq"))) as source:
        source.accept([good], ("test",), 0.0)
        assert len(source.cameras) == 2 and not source.bad
        for seed in range(20 * ROUNDS):
            source.accept([spoiled(good, random.Random(seed))], ("test",), seed / 60)
        assert 0 < source.bad < source.packets


CAPPED = """
import resource, sys, kinebridge as kb
from kinebridge.inputs.files.clouds import read_cloud
from functools import partial
from pathlib import Path
kb.Body.from_height().model
used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + (400 << 20),) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (40, 40))
readers = {".toml": kb.read_setup, ".bvh": kb.Character, ".glb": kb.Character, ".fbx": kb.Character,
           ".ply": read_cloud, ".pcd": read_cloud}
for path in sorted(Path().iterdir()):
    try:
        readers.get(path.suffix, lambda path: kb.read_take(path, intrinsics=(9000, 9000, 9000, 9000)))(path)
    except kb.InputError as error:
        print(error)
"""


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="caps memory the Linux way")
def test_files_past_the_limits_are_refused_within_caps_on_memory_and_time(tmp_path):
    joint = "JOINT a\n{\nOFFSET 0 1 0\nCHANNELS 3 Zrotation Yrotation Xrotation\n"
    root, motion = "HIERARCHY\n" + joint.replace("JOINT", "ROOT"), "MOTION\nFrames: {}\nFrame Time: 0.1\n0 0 0\n"
    zeros, chain = gzip.compress(b"0" * (1 << 20)) * 2000, [{"children": [n + 1]} for n in range(200_000)]
    document = json.dumps({"asset": {"version": "2.0"}, "nodes": [*chain, {}]}).encode()
    files = {
        "bomb.csv": zeros,
        "bomb.toml": gzip.compress(b"#\n" * (1 << 19)) * 2000,
        "wide.csv": "time," + "a.px," * 100_000 + "\n0\n",
        "deep.bvh": root + joint * 100_000,
        "many.bvh": root + (joint + "}\n") * 100_000 + "}\n" + motion.format(1),
        "long.bvh": root + "}\n" + motion.format(10**12),
        "deep.fbx": "FBXHeaderExtension: {" + "A: {" * 1_000_000,
        "deep.toml": "a = " + "{a = " * 100_000,
        "nodes.glb": struct.pack("<4sIII4s", b"glTF", 2, 20 + len(document), len(document), b"JSON") + document,
        "many.ply": PLY.format("ascii").replace("20", str(10**12)),
        "bomb.pcd": PCD.format("binary_compressed").encode() + struct.pack("<II", 8, 2**32 - 1),
        "keypoints/cam/0.json": '{"people": []}',
        f"keypoints/cam/{10**12}.json": '{"people": []}',
    }
    for name, data in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
    with (tmp_path / "huge.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<u2", "fortran_order": False, "shape": (10**5, 10**5)})
    done = subprocess.run([sys.executable, "-c", CAPPED], cwd=tmp_path, capture_output=True, text=True)
    refused = [line.split(":")[0].split(",")[0] for line in done.stdout.splitlines()]
    assert refused == sorted(path.name for path in tmp_path.iterdir()), done.stdout + done.stderr
