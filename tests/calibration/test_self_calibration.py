"""Several cameras with no calibration, or that did not begin together."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from filming import joints_from, limb_error, mirrored
from kinebridge import Body, InputError, Setup, calibrate, read_take
from kinebridge.calibration.camera_fitting import filmed_moments, with_camera_unknowns
from kinebridge.calibration.evidence import POSE, Poses, linearise
from kinebridge.calibration.landmarks import expected_landmarks
from kinebridge.core.keypoints import LAYOUTS
from kinebridge.inputs.files.camera_takes import by_camera, joined
from kinebridge.inputs.files.camera_toml import write_cameras
from kinebridge.simulation.virtual_cameras import film_as_mediapipe, webcam_before
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX
from support import part, run

SIZED = Setup(height=1.75)
STARTS = 1.0, 0.0, 2.52  # s


@pytest.fixture(scope="module")
def motion(demo):
    return part(demo, 1, 13)


@pytest.fixture(scope="module")
def cameras(motion):
    places = (0.0, 1.2), (1.4, 2.0), (-2.2, 0.8)
    return [webcam_before(motion, angle, height, f"cam{number}") for number, (angle, height) in enumerate(places)]


@pytest.fixture(scope="module")
def videos(motion, cameras):
    """Each at 30 pictures a second, with times that count from its own start."""
    takes = [
        each.between(start, 99)
        for each, start in zip(by_camera(film_as_mediapipe(motion, cameras)), STARTS, strict=True)
    ]
    return [replace(each.rows(slice(None, None, 2), []), times=each.times[::2] - each.times[0]) for each in takes]


def offsets_in(notes):
    words = [note.split() for note in notes if note.startswith("By the motion")]
    return [float(each[5]) * (1 if each[7] == "after" else -1) for each in words]


def test_reprojection_rows_match_finite_differences(cameras):
    rng = np.random.default_rng(0)
    layout = LAYOUTS["COCO-17"]
    estimate = expected_landmarks(Body.from_height(), layout.landmarks, Setup())
    estimate = with_camera_unknowns(estimate, tuple(cameras[:2]), np.eye(14))
    figure, values = estimate.figure, estimate.values
    poses = Poses(np.array([[0.1, 0.9, 1.0]]), quat.exp(rng.normal(0, 0.3, (1, 23, 3))))
    moments = filmed_moments(rng.uniform(0.1, 0.5, (1, 2, 17, 3)), np.ones((1, 2)))
    rows = linearise(figure, values, moments, poses)
    by_unknowns, by_pose = 1e-6 * rng.normal(size=figure.columns.size), 1e-6 * rng.normal(size=(1, POSE))
    moved = linearise(figure, values.moved(by_unknowns, figure.columns), moments, poses.moved(by_pose))
    expected = rows.by_unknowns @ by_unknowns + rows.by_pose @ by_pose[0]
    assert np.abs(expected[0, -68:]).min() > 1e-9
    assert np.allclose(moved.residuals - rows.residuals, expected, rtol=1e-3, atol=1e-9)


@pytest.mark.long
def test_cameras_that_began_apart_calibrate_themselves_and_their_file_serves_again(motion, cameras, videos, tmp_path):
    found = calibrate(joined(videos), SIZED)
    assert found.notes[0] == "The cameras calibrated themselves from the performer"
    assert offsets_in(found.notes) == pytest.approx([-1.0, 1.533], abs=0.01)
    truth = motion.world()[0][60::2][: len(found.take)]
    origin = truth[0, 0] * [1, 0, 1]
    for own, true in zip(found.cameras.cameras, cameras, strict=True):
        assert np.degrees(Rotation.from_matrix(own.axes @ true.axes.T).magnitude()) < 3
        assert np.linalg.norm(own.centre + origin - true.centre) < 0.05 * np.linalg.norm(
            true.centre - truth[:, 0].mean(0)
        )
        assert own.matrix[0, 0] == pytest.approx(900, rel=0.05)
    assert limb_error(joints_from(found)[: len(truth)], truth) < 0.04

    write_cameras(tmp_path / "Calib.toml", found.cameras.cameras)
    table = tomllib.loads((tmp_path / "Calib.toml").read_text())["cam1"]
    centre = -Rotation.from_rotvec(table["rotation"]).inv().apply(table["translation"])
    assert centre[2] == pytest.approx(2.0, abs=0.15) and len(table["distortions"]) == 4  # Z is up, as in Pose2Sim
    again = calibrate(joined(videos), Setup(cameras=tmp_path / "Calib.toml"))
    assert offsets_in(again.notes) == pytest.approx([-1.0, 1.533], abs=0.01)
    assert np.allclose(again.cameras.cameras[1].centre, found.cameras.cameras[1].centre)


@pytest.mark.long
def test_a_camera_that_shows_something_else_is_named(motion, cameras, videos):
    backwards = replace(motion, pelvis=motion.pelvis[::-1], rotations=motion.rotations[::-1])
    other = film_as_mediapipe(part(backwards, 0, 5).resampled(30), cameras[2:])
    short = [each.between(0, 5) for each in videos[:2]]
    found = calibrate(joined([*short, other]), SIZED)
    assert found.notes[0] == "cam2 does not show the motion that the other cameras do, so it was left out"
    assert list(found.take.views) == ["cam0", "cam1"]
    with pytest.raises(InputError, match="could not calibrate themselves"):
        calibrate(joined([short[0], other]), SIZED)


@pytest.mark.long
def test_a_mirrored_video_is_named(videos):
    with pytest.raises(InputError, match="cam1 shows the mirror image of what cam0 does"):
        calibrate(joined([videos[0], mirrored(videos[1])]), SIZED)


@pytest.mark.long
def test_of_two_cameras_side_by_side_one_is_used(motion):
    short = part(motion, 0, 5).resampled(15)
    cameras = [webcam_before(short, angle, name=name) for name, angle in (("laptop", 0.0), ("webcam", 0.08))]
    found = calibrate(film_as_mediapipe(short, cameras), SIZED)
    assert "from nearly one direction, so laptop is used alone" in found.notes[-1]
    assert limb_error(joints_from(found), short.world()[0]) < 0.06


@pytest.fixture(scope="module")
def cases(shared):
    return shared.parent / "cases/laboratory"


def solved_case(cases, folder, calibration):
    return joints_from(calibrate(read_take(cases / folder, fps=30), Setup(cameras=cases / f"calib_{calibration}.toml")))


@pytest.mark.long
@pytest.mark.parametrize("calibration", ["origin_at_camera", "caliscope_nested"])
def test_other_programs_calibrations_give_what_the_control_does(cases, calibration):
    joints, control = (solved_case(cases, "pose", each) for each in (calibration, "control"))
    assert np.abs(joints[..., 1] - control[..., 1]).mean() < 0.01
    assert np.linalg.norm(joints[-1, 0] - joints[0, 0]) == pytest.approx(
        np.linalg.norm(control[-1, 0] - control[0, 0]), abs=0.01
    )


@pytest.mark.long
def test_someone_seen_from_the_waist_up_is_upright_though_the_first_camera_is_on_its_side(cases):
    joints = solved_case(cases, "pose_desk", "first_camera_on_its_side")
    assert quat.unit(joints[:, INDEX["head"]] - joints[:, 0])[:, 1].min() > 0.95


@pytest.mark.long
def test_solve_saves_the_cameras(cases, tmp_path):
    done = run(
        "solve", cases / "pose", "--fps", 30, "-o", tmp_path / "out.bvh", "--save-cameras", tmp_path / "Calib.toml"
    )
    assert done.returncode == 0 and "from 3 cameras" in done.stdout, done.stderr
    assert list(tomllib.loads((tmp_path / "Calib.toml").read_text())) == ["cam0", "cam1", "cam2", "metadata"]
