import json

import bvhio
import numpy as np
import pytest

import multiview
from filming import Shoot
from kinebridge import InputError, Setup, View, calibrate, read_take
from kinebridge.core.camera import Camera
from kinebridge.inputs.files.camera_toml import match_cameras, read_cameras
from kinebridge.inputs.files.sensor_csv import write_take
from kinebridge.simulation.layouts import parse_layout
from kinebridge.simulation.virtual_sensors import wear
from support import part, run, track

MATRIX = np.array([[900.0, 0, 640], [0, 910, 360], [0, 0, 1]])
TABLE = """[{}]
name = {}
size = [1280.0, 720]
matrix = [[900, 0, 640], [0, 910, 360], [0, 0, 1]]
rotation = [0.1, 0, 0]
translation = [0, 0, 3]
"""


def test_the_tables_of_anipose_and_freemocap(tmp_path):
    (path := tmp_path / "c.toml").write_text(
        TABLE.format("cam_10", '"B"') + "distortions = [[0.1, 0, 0, 0]]\nfisheye = true\n"
        + TABLE.format("cam_2", 7) + "distortions = [0.1, 0, 0, 0, 0.2]\nworld_position = [1, 2, 3]\n[metadata]\n"
    )  # fmt: skip
    first, second = read_cameras(path)
    assert (first.name, first.fisheye, second.name, second.lens[10]) == ("B", True, "7", 0.2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[metadata]\nerror = 1", "0 tables"),
        (TABLE.format("a", '"x"') + TABLE.format("b", '"x"'), "two cameras are named 'x'"),
        (TABLE.format("a", 1).replace("[0, 0, 3]", "[0, 3]"), "a.translation must be 3 numbers"),
        (TABLE.format("a", 1).replace("900", "-900"), "a.matrix must be"),
        (TABLE.format("a", 1) + "distortions = [0, 0, 0, 0, 0, 0, 0, 0, 1]", "a.distortions has more"),
    ],
)
def test_a_bad_calibration_is_explained(tmp_path, text, message):
    (path := tmp_path / "c.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_cameras(path)


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        (["cam10_json", "cam02_json"], ["cam_10", "cam_2"]),
        (["2020-01-01-camB", "2020-01-01-camA"], ["B", "A"]),
        (["Trial 3 Cam 1", "Trial 3 Cam 2"], ["int_cam01_img", "int_cam02_img"]),
        (["left", "right"], ["20311", "20077"]),
    ],
)
def test_folders_find_their_cameras(labels, names):
    cameras = [Camera(name, (1, 1), MATRIX, np.zeros(3), np.zeros(3)) for name in names]
    assert [match_cameras(labels, cameras, "c.toml")[label].name for label in labels] == names


def test_keypoint_files_as_people_have_them(walk, tmp_path):
    shoot = Shoot(part(walk, 0, 0.2), tmp_path, count=2)
    folder = shoot.write()
    first, second = (folder / f"cam1_json/cam1_{row}_keypoints.json" for row in (10, 2))
    first.write_text(json.dumps(json.loads(first.read_text()), indent=2), encoding="utf-16")
    second.write_text(json.dumps([{"keypoints": shoot.take.views["cam1"][2].people[0].tolist(), "score": 3}]))
    (folder / "cam2_json/cam2_11_keypoints.json").unlink()
    (folder / "cam2_json/._cam2_0_keypoints.json").write_bytes(b"\0\5")
    take = read_take(folder, fps=30)
    assert take.times[-1] == 11 / 30 and "cam2_json has frames 0 to 10" in take.notes[0] + take.notes[-1]
    assert all(
        np.allclose(a.people, b.people, atol=1e-3)
        for a, b in zip(take.views["cam1_json"], shoot.take.views["cam1"], strict=True)
    )
    for text, message in (
        ("{", "not a file of OpenPose"),
        ('[{"keypoints": [1, 2]}]', "2 numbers"),
        ("[" * 10**5, "not a file"),
    ):
        second.write_text(text)
        with pytest.raises(InputError, match=f"cam1_2_keypoints.json: .*{message}"):
            read_take(folder)


def test_slower_cameras_join_the_sensors_rows(walk, tmp_path):
    filmed, worn = Shoot(walk.resampled(25), tmp_path).take, wear(walk, parse_layout("imu6"))[1]
    take = worn.with_views(filmed)
    shots = [seen.time - seen.views["cam1"].age for seen in take if seen.views]
    assert np.array_equal(take.times, worn.times) and np.allclose(shots, filmed.times)
    assert isinstance(take[0].views["cam1"], View)


@pytest.mark.long
def test_the_command_with_keypoints_and_imus(walk, tmp_path):
    shoot = Shoot(part(walk, 0.5, 3).resampled(30), tmp_path, count=2)
    with (tmp_path / "imus.csv").open("w") as file:
        write_take(file, wear(part(walk, 0.5, 3), parse_layout("imu6"))[1])
    outputs = "-o", "out.bvh", "--report", "out.png", "--prior", "pca"
    done = run("solve", shoot.write(), "imus.csv", "--cameras", "Calib.toml", *outputs, cwd=tmp_path)
    assert "2 cameras (BODY_25) and 6 sensors" in done.stdout and "30 frames a second are assumed" in done.stderr
    assert bvhio.readAsBvh(str(tmp_path / "out.bvh")).FrameCount == 150 and (tmp_path / "out.png").stat().st_size > 5e4


@pytest.mark.long
def test_real_openpose_files(shared, tmp_path):
    found = calibrate(read_take(multiview.unpack(tmp_path)), Setup(cameras=multiview.CALIBRATION))
    solved = track(found.body, found.sensors, found.take, floor=found.floor, cameras=found.cameras)
    scores = multiview.compare(solved.positions)
    assert found.cameras.layout == "BODY_25B" and solved.touching[25:70, 0].all()
    assert (
        scores["raw_cm"] < 4 and scores["jitter"] < multiview.jitter(multiview.peer()) / 5 and scores["slide_cm_s"] < 6
    )
