"""One camera with no calibration, alone or with worn sensors."""

import re
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

import newcomers
from filming import TWINS, desk_camera, joints_from, limb_error, mirrored, rolled, without_performer
from kinebridge import InputError, Setup, View, calibrate, track_offline
from kinebridge.core.keypoints import LAYOUTS
from kinebridge.core.take import listed_rows
from kinebridge.inputs.files.camera_toml import write_cameras
from kinebridge.simulation.virtual_cameras import film, film_as_mediapipe, webcam_before
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, pair
from support import moved, part, recentre, seated

pytestmark = pytest.mark.long
SIZED = Setup(height=1.75)
RATE = 30


@pytest.fixture(scope="module")
def motion(demo):
    """A walk, a turn and a squat."""
    return part(demo, 1, 11).resampled(RATE)


@pytest.fixture(scope="module")
def camera(motion):
    return webcam_before(motion, height=1.9)


@pytest.fixture(scope="module")
def take(motion, camera):
    return film_as_mediapipe(motion, [camera])


def speeds(joints, segments):
    return RATE * np.linalg.norm(np.diff(joints[:, segments], axis=0), axis=-1)


def test_tilt_floor_and_pose_come_from_the_performer(motion, camera, take):
    found = calibrate(take, SIZED)
    joints, truth = joints_from(found), motion.world()[0]
    own = found.cameras.cameras[0]
    assert np.degrees(quat.angle(quat.relative(quat.exp(own.rotation), quat.exp(camera.rotation)))) < 4
    assert own.centre[1] == pytest.approx(1.9, abs=0.25) and not found.notes
    assert limb_error(joints, truth) < 0.06
    assert np.ptp(joints[:, 0, 2]) == pytest.approx(np.ptp(truth[:, 0, 2]), rel=0.2)  # the walk toward the camera

    is_planted = speeds(truth, pair("toes")) < 0.1
    assert speeds(joints * [1, 0, 1], pair("toes"))[is_planted].mean() < 0.05
    assert np.abs(joints[1:, pair("toes"), 1] - truth[1:, pair("toes"), 1])[is_planted].mean() < 0.02

    offline = track_offline(found.body, found.sensors, found.take, floor=found.floor, cameras=found.cameras)
    assert limb_error(np.array([pose.positions for pose in offline]), truth) < limb_error(joints, truth) + 0.002


def test_keypoints_with_no_guess_no_size_and_no_height(motion, camera):
    found = calibrate(film(motion, [camera], LAYOUTS["COCO-17"], noise=2.0, outliers=0.01))
    assert "1280 by 720 is assumed" in found.notes[0] and "height was assumed to be 1.75 m" in found.notes[1]
    assert limb_error(joints_from(found), motion.world()[0]) < 0.07


def test_a_calibration_gives_the_lens_and_other_sizes_are_scaled_to_it(motion, camera, take, tmp_path):
    large = replace(camera, size=(1920.0, 1080.0), matrix=np.diag([1.5, 1.5, 1]) @ camera.matrix)
    write_cameras(tmp_path / "Calib.toml", [large])
    found = calibrate(take, replace(SIZED, cameras=tmp_path / "Calib.toml"))
    assert np.allclose(found.cameras.cameras[0].matrix, large.matrix)
    assert limb_error(joints_from(found), motion.world()[0]) < 0.06

    write_cameras(tmp_path / "Calib.toml", [replace(camera, size=(640.0, 480.0))])
    with pytest.raises(InputError, match=r"640 by 480 pixels, but those of webcam are 1280 by 720.*another shape"):
        calibrate(take, replace(SIZED, cameras=tmp_path / "Calib.toml"))


@pytest.mark.parametrize(("degrees", "said"), [(25, None), (90, "on its side"), (180, "upside down")])
def test_a_rolled_camera(motion, camera, degrees, said):
    short = part(motion, 0, 4)
    found = calibrate(film_as_mediapipe(short, [rolled(camera, np.radians(degrees))]), SIZED)
    assert said in found.notes[0] if said else not found.notes
    assert limb_error(joints_from(found), short.world()[0]) < 0.06


def test_someone_at_a_desk_sits_still_with_resting_legs():
    sitting = part(seated(1.75, stands_at=99), 0, 6).resampled(RATE)
    found = calibrate(film_as_mediapipe(sitting, [desk_camera(sitting)], severity=0.7), SIZED)
    joints = joints_from(found)
    assert found.notes == ("desk does not show the legs, so the performer is taken to be seated",)
    assert np.abs(joints[:, 0, 1] - sitting.pelvis[:, 1]).max() < 0.1
    assert joints[:, pair("toes"), 1].max() < 0.06
    assert speeds(joints, pair("shin") + pair("foot")).mean() < 0.025
    assert (joints[:, INDEX["head"]].std(axis=0) < (0.005, 0.005, 0.025)).all()  # its distance is least sure


def test_a_short_while_with_the_legs_in_view_shows_the_floor(motion, camera, take):
    track = take.views["webcam"].copy()
    for row in range(len(track) - 30):
        people = track[row].people.copy()
        people[:, 23:] = 0  # from the hips down
        track[row] = track[row]._replace(people=people)
    found = calibrate(replace(take, views={"webcam": track}), SIZED)
    assert not found.notes and joints_from(found)[-20:, pair("toes"), 1].min(axis=1).max() < 0.06


def test_leaving_the_picture_and_coming_back_elsewhere(motion, take):
    gone = slice(60, 190)
    found = calibrate(without_performer(take, gone), SIZED)
    poses = list(found.tracker().step_through(found.take))
    joints, truth = np.array([pose.positions for pose in poses]), motion.world()[0]
    waiting = joints[gone][-RATE:]
    assert speeds(waiting, slice(None)).max() < 0.1 and poses[gone.stop - 1].confidence == 0
    assert np.allclose(waiting[:, INDEX["head"], 1], 1.6, atol=0.06) and waiting[:, pair("hand"), 1].max() < 1.0
    assert np.linalg.norm(truth[gone.stop, 0] - waiting[-1, 0]) > 1
    back = slice(gone.stop + 2, gone.stop + 12)
    assert np.linalg.norm(joints[back, 0] - (truth[back, 0] - truth[0, 0] * [1, 0, 1]), axis=1).max() < 0.4
    assert limb_error(joints[back], truth[back]) < 0.07


def test_a_bystander_is_not_followed_even_while_the_performer_is_unseen(motion, camera, take):
    standing = replace(motion, pelvis=motion.pelvis[[0] * len(take)], rotations=motion.rotations[[0] * len(take)])
    other = film_as_mediapipe(moved(standing, (-1.5, 0, -4.0)), [camera], seed=1).views["webcam"]
    own = without_performer(take, slice(100, 115)).views["webcam"]
    both = [
        a._replace(people=np.vstack([a.people, b.people]), guesses=np.vstack([a.guesses, b.guesses]))
        for a, b in zip(other, own, strict=True)
    ]
    found = calibrate(replace(take, views={"webcam": listed_rows(len(take), dict(enumerate(both)))}), SIZED)
    joints = joints_from(found)
    assert np.abs(joints[:, 0, 0]).max() < 0.4 and limb_error(joints, motion.world()[0]) < 0.065


def test_a_detector_that_takes_the_front_for_the_back_for_a_while_changes_nothing(take):
    found = calibrate(take.rows(slice(100), []), SIZED)
    track = found.take.views["webcam"].copy()
    for row in range(50, 70):
        track[row] = track[row]._replace(people=track[row].people[:, TWINS], guesses=track[row].guesses[:, TWINS])
    flipped = replace(found, take=replace(found.take, views={"webcam": track}))
    assert np.abs(joints_from(flipped) - joints_from(found)).max() < 0.03


def test_a_moving_camera_and_an_empty_picture_are_named(take):
    track = take.views["webcam"].copy()
    for row in range(60, 91):
        track[row] = track[row]._replace(is_moving=True)
    assert "webcam moves between 2.0 and 3.0 s" in calibrate(replace(take, views={"webcam": track}), SIZED).notes[0]
    with pytest.raises(InputError, match="nobody was found"):
        calibrate(without_performer(take, slice(None)))


def test_wild_detections_leave_the_pose_finite_and_get_a_note(take):
    rng = np.random.default_rng(0)
    wild = [
        View(rng.uniform(0, (1280, 720, 1), (2, 33, 3)), size=(1280, 720), guesses=rng.normal(0, 3, (2, 33, 3)))
        for _ in range(60)
    ]
    found = calibrate(
        replace(take.rows(slice(60), []), views={"webcam": listed_rows(60, dict(enumerate(wild)))}), SIZED
    )
    assert np.isfinite(joints_from(found)).all() and "so it may be wrong" in found.notes[-1]


def leg_error(joints, truth):
    return np.linalg.norm(joints - truth.world()[0], axis=-1)[newcomers.START :, newcomers.LEGS].mean()


@pytest.fixture(scope="module")
def in_a_headset(demo):
    """The squat, the jump and the kick, of which a headset tells little."""
    truth, _, worn = newcomers.newcomer(part(demo, 8, 18), "vr3")
    return truth, worn, film_as_mediapipe(truth.resampled(RATE), [webcam_before(truth, angle=0.6)])


def test_a_webcam_joins_a_headset_though_it_began_later(in_a_headset):
    truth, worn, filmed = in_a_headset
    found = calibrate(worn.with_views(filmed.between(0.8, 99)))
    assert any("webcam began 0." in note and "after the sensors" in note for note in found.notes)
    assert float(found.notes[-1].split()[5]) == pytest.approx(0.8, abs=0.03)
    assert leg_error(joints_from(found), truth) < 0.6 * leg_error(joints_from(calibrate(worn)), truth)


def test_a_lost_controller_does_not_spoil_the_alignment(in_a_headset):
    _, worn, filmed = in_a_headset
    worn = deepcopy(worn)
    worn.positions["left_hand"][200:] = worn.orientations["left_hand"][200:] = np.nan
    assert "webcam began 4.0" in calibrate(worn.with_views(filmed.between(4.02, 99))).notes[-1]


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda filmed, other: mirrored(filmed), "the pictures of webcam are mirrored"),
        (lambda filmed, other: other, "webcam does not show the person who wears the sensors"),
        (lambda filmed, other: without_performer(filmed, slice(2, None)), "webcam hardly shows the performer"),
        (lambda filmed, other: without_performer(filmed, slice(None)), "The pictures show nobody"),
    ],
)
def test_a_camera_that_would_make_a_headset_worse_is_left_out(in_a_headset, take, spoil, said):
    _, worn, filmed = in_a_headset
    found = calibrate(worn.with_views(spoil(filmed, take)))
    assert said in "".join(found.notes) and found.cameras is None and not found.take.views


def test_the_camera_stays_in_the_room_when_the_headset_is_recentred(in_a_headset):
    _, worn, filmed = in_a_headset
    found = calibrate(worn.with_views(filmed))
    row, heading, shift = 400, 1.2, np.array([1.0, 0, -0.5])
    jumped = replace(found.take, positions=deepcopy(worn.positions), orientations=deepcopy(worn.orientations))
    recentre(jumped, worn.sensors, row, heading, shift)
    joints = joints_from(replace(found, take=jumped))
    expected = quat.rotate(quat.about_up(heading), joints_from(found)) + shift
    assert np.linalg.norm(joints - expected, axis=-1)[row + 30 :].mean() < 0.02


def test_a_webcam_gives_imus_their_place_in_the_room(demo):
    truth, _, worn = newcomers.newcomer(part(demo, 2, 9), "imu6")
    found = calibrate(worn.with_views(film_as_mediapipe(truth.resampled(RATE), [webcam_before(truth, angle=0.6)])))
    joints = quat.rotate(quat.about_up(0.6), joints_from(found))
    assert float(re.search(r"turned by (\S+)°", found.notes[-1])[1]) == pytest.approx(-np.degrees(0.6), abs=7)
    assert limb_error(joints, truth.world()[0]) < 0.045
