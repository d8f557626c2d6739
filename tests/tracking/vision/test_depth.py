import struct
import subprocess
import sys
from contextlib import closing

import bvhio
import numpy as np
import pytest
from PIL import Image

import depth
import depth_scenes
from kinebridge import Body, Depth, InputError, Setup, Take, Tracker, calibrate, read_setup, read_take
from kinebridge.calibration.size import body_for
from kinebridge.core.take import listed_rows
from kinebridge.inputs.devices.schemes import open_source
from kinebridge.inputs.devices.source import receive
from kinebridge.inputs.files.clouds import read_cloud
from kinebridge.simulation.virtual_depth import INTRINSICS, as_measured, depth_camera, render_body, render_room
from kinebridge.stage.pipeline import Pipeline
from kinebridge.stage.recording.reader import RecordedTake
from kinebridge.stage.recording.replay import solved_again
from kinebridge.tracking.vision.depth_follower import DepthFollower
from kinebridge.tracking.vision.depth_rig import in_metres
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import pair
from running import eventually
from staging import Rehearsal, camera_sender, publisher, url
from support import ROOT, WEIGHT, part, run, stacked

pytestmark = pytest.mark.long  # the depth kernels take half a minute to compile

CAMERA = depth_camera(np.array([0.5, 1.5, 4.0]), np.array([0, 0.9, 0.8]))
BOXES = [((-9, 0, -2), (9, 4, -1.8)), ((1.2, 0, -0.5), (1.8, 1.1, 0.2))]
LIMBS = [joint for name in ("upper_arm", "forearm", "hand", "thigh", "shin", "foot") for joint in pair(name)]
FLAG = "--intrinsics", ",".join(map(str, INTRINSICS))


def take_of(pictures, intrinsics=INTRINSICS):
    rows = listed_rows(len(pictures), {row: Depth(each, intrinsics) for row, each in enumerate(pictures)})
    return Take(np.arange(len(pictures)) / 30, {}, {}, views={"depth": rows})


def in_the_room(found, points):
    return (points - found.cameras.camera.centre) @ found.cameras.camera.axes.T @ CAMERA.axes + CAMERA.centre


@pytest.fixture(scope="module")
def stroll(demo):
    return part(demo, 1.5, 4.2).resampled(30)


@pytest.fixture(scope="module")
def empty():
    return as_measured(render_room(CAMERA, BOXES), 0.015, np.random.default_rng(1))


@pytest.fixture(scope="module")
def pictures(stroll):
    skin, room, rng = stroll.body.skin, render_room(CAMERA, BOXES), np.random.default_rng(0)
    poses = zip(*stroll.world(), strict=True)
    return [as_measured(render_body(CAMERA, skin.posed(*pose), skin.triangles, room), 0.015, rng) for pose in poses]


@pytest.fixture(scope="module")
def found(pictures):
    return calibrate(take_of(pictures), Setup(mass=70))


def follow(found, pictures):
    return stacked(map(Tracker(found.body, found.sensors, cameras=found.cameras).step, take_of(pictures)))


def test_a_walk_is_tracked_with_planted_feet_and_forces(stroll, pictures, found):
    solved, truth = follow(found, pictures), stroll.world()[0]
    misses = np.linalg.norm(in_the_room(found, solved.positions) - truth, axis=-1)[:, LIMBS]
    ours, true = (
        30 * np.linalg.norm(np.diff(each[:, pair("toes"), ::2], axis=0), axis=-1) for each in (solved.positions, truth)
    )
    assert misses.mean() < 0.03 and np.mean(misses < 0.1) > 0.97 and ours[true < 0.05].mean() < 0.08
    assert found.body.height == pytest.approx(stroll.body.height, abs=0.06)
    assert found.cameras.camera.centre[1] == pytest.approx(CAMERA.centre[1], abs=0.01)
    assert solved.contact_forces[..., 1].sum(axis=1).mean() == pytest.approx(WEIGHT, rel=0.1)


def test_it_lets_go_of_an_empty_room_and_finds_the_performer_again(stroll, pictures, found, empty):
    order = [*range(10), *[None] * 20, *range(45, 70), *range(25)]  # gone, back elsewhere, then a cut
    solved = follow(found, [empty if row is None else pictures[row] for row in order])
    for frame in (52, -1):
        misses = in_the_room(found, solved.positions[frame]) - stroll.world()[0][order[frame]]
        assert np.linalg.norm(misses[LIMBS], axis=1).mean() < 0.04
    assert not solved.confidence[12:30].any()


@pytest.mark.parametrize("seed", range(2))
def test_a_tangled_fit_is_put_right(stroll, pictures, found, seed):
    follower = DepthFollower(found.cameras, found.body, 0.0)
    for row, observations in enumerate(take_of(pictures[:40])):
        follower.follow(observations.views["depth"], 1 / 30)
        if row == 3:
            follower._last[1][:] = quat.exp(np.random.default_rng(seed).normal(0, 0.8, (23, 3)))
    misses = in_the_room(found, follower.fitter.fit.posture.positions) - stroll.world()[0][row]
    assert np.linalg.norm(misses[LIMBS], axis=1).mean() < 0.04


def test_no_person_and_wrong_intrinsics_are_told(pictures, empty):
    for picture in (empty, 0 * empty):
        with pytest.raises(InputError, match="no person was found"):
            calibrate(take_of([picture]))
    with pytest.raises(InputError, match="Check the intrinsics"):
        calibrate(take_of(pictures[:1], (580, 580, 160, 120)))
    with pytest.raises(InputError, match=r"would be 0\.\d+ m tall. Check the intrinsics"):
        calibrate(take_of([pictures[0] // 2]))


@pytest.mark.parametrize("seed", [13, 30, 40, 66])
def test_boxes_that_a_body_can_be_folded_into_are_no_person(seed):
    with pytest.raises(InputError, match="no person was found"):
        calibrate(depth_scenes.empty_room(seed))


def test_whoever_moves_is_followed_and_not_a_nearer_dummy(stroll):
    skin, rng = stroll.body.skin, np.random.default_rng(0)
    room = render_body(CAMERA, skin.vertices + np.array([1.4, 0, 1.6]), skin.triangles, render_room(CAMERA, BOXES))
    poses = list(zip(*stroll.world(), strict=True))[20:50]
    pictures = [as_measured(render_body(CAMERA, skin.posed(*each), skin.triangles, room), 0.015, rng) for each in poses]
    found = calibrate(take_of(pictures))
    misses = in_the_room(found, follow(found, pictures).positions) - stroll.world()[0][20:50]
    assert np.linalg.norm(misses[:, LIMBS], axis=-1).mean() < 0.04


def test_a_slim_back_is_not_taken_for_furniture():
    skin = Body.from_height(1.9, 65).skin
    picture = render_body(CAMERA, skin.vertices * [-1, 1, -1], skin.triangles, render_room(CAMERA))
    found = calibrate(take_of([as_measured(picture, 0.015, np.random.default_rng(0))]))
    assert found.body.height == pytest.approx(1.9, abs=0.05)


def test_pictures_in_every_form_read_alike(pictures, tmp_path):
    Image.fromarray(pictures[0]).save(tmp_path / "a.PNG")
    forms = {
        "b": pictures[0],
        "c": np.where(pictures[0], pictures[0] / 1000, np.nan),
        "d": pictures[0][..., None].astype("f4"),
    }
    for name, values in forms.items():
        np.save(tmp_path / name, values)
    for path in tmp_path.iterdir():
        assert np.allclose(in_metres(read_take(path, intrinsics=INTRINSICS)[0].views["depth"]), pictures[0] / 1000)
    Image.fromarray((pictures[0] // 40).astype(np.uint8)).save(tmp_path / "preview.png")
    np.save(tmp_path / "objects", np.array([{}]))
    for name, intrinsics, message in (
        ("preview.png", INTRINSICS, "16-bit"),
        ("objects.npy", INTRINSICS, "not a usable depth picture"),
        ("b.npy", None, "Give --intrinsics"),
        ("b.npy", (580, 580, 320, 240), "cannot be those of a picture of 320 by 240"),
    ):
        with pytest.raises(InputError, match=f"{name}: .*{message}"):
            read_take(tmp_path / name, intrinsics=intrinsics)


def test_clouds_in_every_form_read_alike(tmp_path):
    points = np.tile(np.random.default_rng(0).normal(size=(4, 3)).astype("<f4"), (3, 1))
    text, fields = "".join(f"7 {x} {y} {z}\r\n" for x, y, z in points.tolist()), points.T.tobytes()
    ply = "ply\nformat {} 1.0\ncomment a\nelement vertex 12\n{}property float x\nproperty float32 y\nproperty float z\n"
    ply += "element face 0\nproperty list uchar int vertex_indices\nend_header\n"
    pcd = "# .PCD\nFIELDS {}x y z\nSIZE {}4 4 4\nTYPE {}F F F\nWIDTH 12\nHEIGHT 1\nPOINTS 12\nDATA {}\n"
    packed = b"".join(bytes([15]) + fields[at : at + 16] + bytes([7 << 5, 23, 15]) for at in (0, 48, 96))
    files = {
        "a.ply": (ply.format("ascii", "property uchar red\n") + text).encode(),
        "b.ply": ply.format("binary_big_endian", "").encode() + points.astype(">f4").tobytes(),
        "c.pcd": (pcd.format("i ", "1 ", "U ", "ascii") + text).encode(),
        "d.pcd": pcd.format("", "", "", "binary").encode() + points.tobytes(),
        "e.pcd": pcd.format("", "", "", "binary_compressed").encode() + struct.pack("<II", len(packed), 144) + packed,
    }
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
        assert np.allclose(read_cloud(tmp_path / name), points), name
        (tmp_path / name).write_bytes(data[:-80])
        with pytest.raises(InputError, match=f"{name}: not a usable"):
            read_cloud(tmp_path / name)


def test_a_scan_gives_a_setup_with_the_performers_shape(tmp_path):
    true, rng = Body.from_height(1.62, 82), np.random.default_rng(0)
    corners = true.skin.vertices[true.skin.triangles][
        rng.choice(6000, 60_000, p=(a := np.linalg.norm(true.skin.areas, axis=1)) / a.sum())
    ]
    points = (
        1000
        * np.einsum("nk,nki->ni", rng.dirichlet([1] * 3, len(corners)), corners)
        @ [[1, 0, 0], [0, 0, 1], [0, -1, 0]]
    )
    header = "ply\nformat binary_little_endian 1.0\nelement vertex 60000\n" + "".join(
        f"property double {a}\n" for a in "xyz"
    )
    (tmp_path / "scan.ply").write_bytes(f"{header}end_header\n".encode() + points.tobytes())
    done = run("fit", "shape", "scan.ply", "-o", "me.toml", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "give --mass" in done.stderr
    body = body_for(read_setup(tmp_path / "me.toml"))
    assert body.height == pytest.approx(1.62, abs=0.025) and body.mass == pytest.approx(82, rel=0.07)
    assert np.abs(body.shapes.radii - true.shapes.radii).max() < 0.012 and body.shape is not None


def test_the_command_and_the_sample_sender(pictures, tmp_path):
    for row, picture in enumerate(pictures[:12]):
        Image.fromarray(picture).save(tmp_path / f"{row}.png")
    (out := tmp_path / "out").mkdir()
    done = run("solve", tmp_path, *FLAG, "-o", out / "a.bvh", "--report", out / "a.png")
    assert (
        "12 frames (0.4 s) from a depth camera" in done.stdout and bvhio.readAsBvh(str(out / "a.bvh")).FrameCount == 12
    )
    with closing(open_source(address := url("zmq"))) as source:
        sample = ROOT / "samples/depth_sender.py"
        with subprocess.Popen([sys.executable, sample, tmp_path, FLAG[1], address.rpartition(":")[2]]):
            assert eventually(lambda: receive([source], 0.05, lambda: 0.0) or source.cameras)
        assert any(np.array_equal(source.cameras["depth"].view.image, each) for each in pictures[:12])


def test_live_depth_calibrates_itself_and_replays_exactly(stroll, pictures, tmp_path):
    with Rehearsal(address := url("zmq"), record=tmp_path / "take.mcap") as live, publisher(live, address) as socket:
        send = camera_sender(live, socket, take_of(pictures))
        poses = [pose for row in range(45) if (pose := live.frame(send, row=row, step=1 / 30))]
        calibration = live.performer.tracker.calibration
    assert (
        np.linalg.norm(in_the_room(calibration, poses[-1].positions) - stroll.world()[0][44], axis=1)[LIMBS].mean()
        < 0.04
    )
    stored = (take := RecordedTake(tmp_path / "take.mcap")).tracks["Performer"].main
    assert np.array_equal(stored.body.shape, calibration.body.shape) and len(poses) > 15
    again = solved_again(take, "Performer", stored.body, Pipeline())
    assert all(np.array_equal(a.rotations, b.rotations) for a, b in zip(poses, again, strict=True))


def test_real_frames_and_a_real_scan(shared):
    takes = list(depth.real_takes())[1:5]
    bodies, distances = zip(*map(depth.lies_on, takes), strict=True)
    assert max(distances) < 0.03
    assert all(1.6 < body.height < 2.1 and 18 < body.mass / body.height**2 < 33 for body in bodies)
    assert bodies[1].height == pytest.approx(depth.stature_by_kinect(), abs=0.06)
