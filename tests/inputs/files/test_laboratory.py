"""Marker files and IMU exports."""

import re

import ezc3d
import numpy as np
import pytest
from numpy.testing import assert_allclose

import plates
from kinebridge import InputError, Setup, Tracker, calibrate, read_take
from kinebridge_retarget import quaternions as quat
from support import knee_angles, stacked

TRIALS = {trial.name: trial for trial in plates.TRIALS}
WALK = TRIALS["opensim_subject01/walk"]


def write_c3d(path, labels, frames):
    """Marker k has x = k + 1 mm, and rises by a millimetre a frame for a hundred frames."""
    file, numbers = ezc3d.c3d(), np.arange(len(labels))[:, None]
    file["parameters"]["POINT"]["RATE"]["value"] = [100]
    file["parameters"]["POINT"]["UNITS"]["value"] = ["mm"]
    file["parameters"]["POINT"]["LABELS"]["value"] = labels
    file["data"]["points"] = np.array(
        np.broadcast_arrays(numbers + 1, 1000 + np.arange(frames) % 100 + 700 * (numbers % 2), 0 * numbers, 1), float
    )
    file.write(str(path))
    return path


@pytest.mark.long
@pytest.mark.parametrize(
    ("labels", "frames", "names"),
    [
        (["A", "B", "C", "D"], 70_000, ["a", "b", "c", "d"]),
        ([f"M{k}" for k in range(260)], 5, [f"m{k}" for k in range(260)]),
        (["Ann:RKNE", "Ann:X", "Ann:RKNE", "Ann:Y"], 5, ["rkne", "x", "rkne_2", "y"]),
    ],
    ids=["long", "wide", "repeats"],
)
def test_c3d_past_the_formats_old_limits(tmp_path, labels, frames, names):
    take = read_take(write_c3d(tmp_path / "take.c3d", labels, frames))
    assert take.sensors == names and len(take) == frames
    assert_allclose([take.positions[name][-1, 0] for name in names], np.arange(1, len(names) + 1) / 1000, rtol=1e-6)
    assert_allclose(take.positions[names[0]][:, 1], 1 + np.arange(frames) % 100 / 1000, rtol=1e-6)


def test_a_damaged_c3d_is_named_or_read_as_far_as_it_goes(tmp_path):
    whole = write_c3d(path := tmp_path / "take.c3d", ["A", "B"], 1000).read_bytes()
    path.write_bytes(whole[: len(whole) // 2])
    assert re.search(r"ends after \d+ of its 1,000 frames", " ".join(read_take(path).notes))
    path.write_bytes(whole[:300])
    with pytest.raises(InputError, match=r"take\.c3d: not a C3D file"):
        read_take(path)


@pytest.mark.long
@pytest.mark.parametrize("name", ["bmclab_gait", "opensim_walking2"])
def test_real_c3d_files_agree_with_ezc3d_and_walk(shared, name):
    take, file = read_take(path := shared / f"forceplate/c3d/{name}.c3d"), ezc3d.c3d(str(path))
    x, y, z = file["data"]["points"][:3, 0] / 1000
    assert_allclose(take.positions[take.sensors[0]], np.column_stack([x, z, -y]), atol=1e-6)
    found = calibrate(take, Setup())
    poses = list(map(Tracker(found.body, found.sensors, floor=found.floor).step, found.take))
    assert plates.marker_residual(found, poses) < 0.03 and 45 < np.degrees(knee_angles(stacked(poses)).max()) < 80


@pytest.mark.long
def test_every_file_is_read_or_refused_by_its_format(shared):
    files = [path for folder in ("forceplate", "imu") for path in (shared / folder).rglob("*.*")]
    files = [
        path for path in files if path.parent.name != "LICENSES" and path.name not in ("SOURCES.md", "yaw_fix.csv")
    ]
    assert len(files) > 80
    for path in files:
        if path.suffix in (".trc", ".c3d", ".txt") or path.parent.name == "xsens_dot":
            take = read_take(path)
            assert len(take) > 1 and take.sensors, path
        else:
            with pytest.raises(InputError, match=r": this is an? "):
                read_take(path)


def test_every_spelling_of_an_xsens_export_gives_one_orientation(shared):
    tracks = [read_take(path).orientations.popitem()[1] for path in shared.glob("imu/formats/*00B42D4B.txt")]
    assert len(tracks) == 4
    assert max(quat.angle(quat.relative(track, tracks[0])).max() for track in tracks) < 1e-3


def test_accelerometers_agree_with_orientations_read_by_column(shared):
    take = read_take(shared / "imu/opensense_walk")
    for name in take.sensors:
        gravity = quat.rotate(take.orientations[name][:200], take.accelerations[name][:200]).mean(axis=0)
        assert_allclose(gravity, (0, 9.81, 0), atol=0.3)


def test_dot_files_are_aligned_and_named(shared):
    found = calibrate(read_take(shared / "imu/xsens_dot"), Setup())
    assert {each.segment for each in found.sensors} == {
        "pelvis",
        "left_thigh",
        "right_thigh",
        "left_shin",
        "right_shin",
    }
    assert np.median(np.diff(found.take.times)) == pytest.approx(1 / 60, rel=0.01)


def test_opensim_orientations(tmp_path):
    rows = "".join(f"{row / 100}\t1,0,0,0\t0.7071068,0,0,0.7071068\n" for row in range(3))
    (path := tmp_path / "take.sto").write_text(f"DataType=Quaternion\nendheader\ntime\tpelvis_imu\tfemur_r_imu\n{rows}")
    take = read_take(path)
    turn = quat.multiply(take.orientations["femur_r_imu"], quat.inverse(take.orientations["pelvis_imu"]))
    assert_allclose(quat.log(turn), [(0, np.pi / 2, 0)] * 3, atol=1e-6)
    assert [each.segment for each in calibrate(take, Setup()).sensors] == ["pelvis", "right_thigh"]


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\t", ",").encode(),
        lambda text: text.replace("\t", ";").replace(".", ",").encode(),
        lambda text: ("Walk of subject 1\n\n" + text.upper().replace("\n", "\r\n\r\n")).encode(),
    ],
    ids=["utf-16", "commas", "decimal commas", "title and capitals"],
)
def test_a_trc_file_as_people_save_it(shared, tmp_path, resave):
    (path := tmp_path / "walk.trc").write_bytes(resave(WALK.path.read_text()))
    clean, take = read_take(WALK.path), read_take(path)
    assert_allclose(take.times, clean.times)
    assert_allclose(list(take.positions.values()), list(clean.positions.values()))
