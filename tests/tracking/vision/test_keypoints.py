from dataclasses import replace

import numpy as np
import pytest

from filming import Shoot
from kinebridge import Body, InputError, Tracker, View, calibrate, track_offline
from kinebridge.core.keypoints import LAYOUTS
from kinebridge.simulation.layouts import parse_layout
from kinebridge.simulation.virtual_cameras import film
from kinebridge.simulation.virtual_sensors import wear
from kinebridge.tracking.priors.pca import PcaPrior
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, pair
from support import WEIGHT, joint_errors, moved, part, stacked, track

pytestmark = pytest.mark.long  # the cameras' kernels need a compile of their own

LIMBS = [joint for name in ("upper_arm", "forearm", "hand", "thigh", "shin", "foot") for joint in pair(name)]


@pytest.fixture(scope="module")
def stroll(demo):
    """The end of the T-pose, and some steps."""
    return part(demo, 0.6, 4.6)


def error(solved, performance, rows=slice(None)):
    return joint_errors(solved, performance)[rows, LIMBS].mean()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_is_recognised_and_followed(stroll, tmp_path, layout):
    shoot = Shoot(stroll, tmp_path, layout=layout)
    solved = shoot.solve(height=None, mass=70)
    assert shoot.found.cameras.layout == layout and error(solved, stroll) < 0.025
    assert shoot.found.body.height == pytest.approx(stroll.body.height, abs=0.04)
    assert solved.contact_forces[..., 1].sum(axis=1).mean() == pytest.approx(WEIGHT, rel=0.1)
    assert [each.noise for each in shoot.found.cameras.cameras] == pytest.approx([3] * 4, abs=1.2)


def test_bone_lengths_come_from_the_keypoints(stroll, tmp_path):
    joints = stroll.body.humanoid.pivots.copy()
    joints[pair("hand"), 0] *= 1.06
    longer = replace(stroll, body=Body.from_joints(joints, stroll.body.height))
    (shoot := Shoot(longer, tmp_path)).solve()
    found, true, usual = (
        np.linalg.norm(each.model.offsets[pair("hand")[0]]) for each in (shoot.found.body, longer.body, stroll.body)
    )
    assert abs(found - true) < 0.3 * abs(usual - true)


def test_a_bystander_who_crosses_the_pictures_is_ignored(stroll, tmp_path):
    shoot = Shoot(stroll, tmp_path)
    bystander = moved(stroll, (0.7, 0, stroll.pelvis[-1, 2]), np.pi)
    shoot.add_people(film(bystander, shoot.cameras, shoot.layout, seed=1), "cam1", "cam2", "cam3")
    shoot.alter(
        lambda people, row: people[:1] if 100 < row < 160 else people, "cam1", "cam2"
    )  # and hides the performer
    assert error(shoot.solve(), stroll) < 0.03


def test_swaps_of_left_and_right_are_undone(stroll, tmp_path):
    shoot = Shoot(stroll, tmp_path, count=3)
    shoot.alter(lambda people, row: shoot.mirrored(people, 2) if row % 60 > 30 else people, "cam1")
    shoot.alter(lambda people, row: shoot.mirrored(people, 1), "cam2")
    shoot.alter(lambda people, row: shoot.mirrored(people, 2) if 190 < row < 196 else people, "cam2", "cam3")
    solved = shoot.solve()
    assert error(solved, stroll) < 0.03 and joint_errors(solved, stroll)[10:, LIMBS].max() < 0.2


def test_cameras_that_see_nothing_for_a_while_or_ever(stroll, tmp_path):
    shoot = Shoot(stroll, tmp_path)
    shoot.alter(lambda people, row: people[:0], "cam4")
    shoot.alter(lambda people, row: people[:0] if 120 < row < 140 else people, "cam2", "cam3")
    shoot.alter(lambda people, row: people[:0] if 160 < row < 185 else people, "cam1", "cam2", "cam3")
    solved = shoot.solve()
    assert "cam4 sees nobody" in shoot.notes and np.isfinite(solved.positions).all()
    assert error(solved, stroll, slice(160)) < 0.03 and error(solved, stroll, slice(215, None)) < 0.03
    assert solved.confidence[170] == 0


def test_the_one_camera_that_sees_anybody_is_used_alone(stroll, tmp_path):
    shoot = Shoot(part(stroll, 0, 1), tmp_path)
    shoot.alter(lambda people, row: None, "cam2", "cam3", "cam4")
    assert shoot.solve().positions[:, INDEX["head"], 1] == pytest.approx(1.6, abs=0.1)
    assert shoot.found.cameras.is_lone and "cam4 sees nobody, so it was left out" in shoot.notes


def test_a_performer_who_comes_in_late_is_found(stroll, tmp_path):
    shoot = Shoot(stroll, tmp_path)
    shoot.alter(lambda people, row: people[: row > 100])
    assert error(shoot.solve(), stroll, slice(125, None)) < 0.03


@pytest.mark.parametrize(("kept", "of", "most"), [(1, 2, 0.025), (1, 4, 0.035), (2, 8, 0.045)])
def test_detections_on_some_frames_only(stroll, tmp_path, kept, of, most):
    shoot = Shoot(stroll, tmp_path)
    shoot.alter(lambda people, row: people if row % of < kept else None)
    assert error(shoot.solve(wear(stroll, parse_layout("imu6"))[1]), stroll) < most


@pytest.mark.parametrize("layout", ["imu6", "vr3"])
def test_sensors_with_a_world_and_mountings_of_their_own_are_brought_in(stroll, tmp_path, layout):
    elsewhere = moved(stroll, (1.0, 0, -2.0), 1.1)
    shoot = Shoot(stroll, tmp_path, count=2)
    solved, truth = shoot.solve(wear(elsewhere, parse_layout(layout))[1]), stroll if layout == "imu6" else elsewhere
    turns = quat.angle(quat.relative(truth.world()[1], solved.orientations))[:, pair("shin") + pair("thigh")]
    assert "turned by -6" in shoot.notes and error(solved, truth) < 0.045 and np.degrees(turns.mean()) < 10


def test_late_pictures_are_allowed_for(stroll, tmp_path):
    shoot = Shoot(stroll, tmp_path)
    found = calibrate(wear(stroll, parse_layout("imu6"))[1].with_views(shoot.take), shoot.setup)

    def late_by_six_frames(age):
        rows = (
            replace(
                seen, views={name: View(view.people, age) for name, view in found.take[max(row - 6, 0)].views.items()}
            )
            for row, seen in enumerate(found.take)
        )
        return error(track(found.body, found.sensors, rows, cameras=found.cameras), stroll, slice(120, None))

    assert late_by_six_frames(0.1) < min(0.6 * late_by_six_frames(0.0), 0.05)


def test_offline_is_smoother(stroll, tmp_path):
    shoot = Shoot(stroll, tmp_path)
    causal, found = shoot.solve(), shoot.found
    offline = stacked(track_offline(found.body, found.sensors, found.take, cameras=found.cameras))
    jerks = [np.abs(np.diff(each.positions, 3, axis=0)).mean() for each in (offline, causal)]
    assert error(offline, stroll) < 0.025 and jerks[0] < jerks[1] / 2


def test_the_pca_prior_holds_the_unusual_directions_firmly(stroll, tmp_path):
    prior = PcaPrior()
    weights = np.linalg.eigvalsh(prior.estimate(None).precision)
    assert 10 < prior.components < 40 and np.allclose(weights[prior.components :], weights[-1])
    shoot = Shoot(stroll, tmp_path)
    found = calibrate(shoot.take, shoot.setup)
    assert error(track(found.body, found.sensors, found.take, prior="pca", cameras=found.cameras), stroll) < 0.03


@pytest.mark.parametrize(
    ("turn", "scale", "said"),
    [
        (quat.from_matrix(np.roll(np.eye(3), 1, axis=0)), 1, ""),  # Z up
        (quat.IDENTITY, 1000, "millimetres"),
        (quat.IDENTITY, 100, "centimetres"),
        (quat.IDENTITY, 1 / 0.11, "scaled to the performer's height"),
    ],
)
def test_the_calibrations_unit_and_up_are_found(stroll, tmp_path, turn, scale, said):
    shoot = Shoot(stroll, tmp_path)
    shoot.describe(each.moved(turn, scale=scale) for each in shoot.cameras)
    assert error(shoot.solve(), stroll) < 0.04 and said in shoot.notes


def test_a_calibration_in_the_first_cameras_frame_is_levelled(stroll, tmp_path):
    shoot = Shoot(stroll, tmp_path)
    shoot.describe(
        each.moved(quat.exp(shoot.cameras[0].rotation), shoot.cameras[0].translation) for each in shoot.cameras
    )
    heights = shoot.solve().positions[..., 1]
    assert "no floor at zero" in shoot.notes and np.abs(heights - stroll.world()[0][..., 1]).mean() < 0.03


def test_a_camera_that_was_knocked_is_named_and_left_out(stroll, tmp_path):
    shoot = Shoot(stroll, tmp_path)
    shoot.describe([*shoot.cameras[:3], shoot.cameras[3].moved(shift=np.array([0.0, 0.6, 0]))])
    assert error(shoot.solve(), stroll) < 0.025 and "cam4 does not show the performer where" in shoot.notes


def test_keypoints_as_fractions_of_the_picture(stroll, tmp_path):
    shoot = Shoot(stroll, tmp_path, layout="MediaPipe-33")
    shoot.alter(lambda people, row: people / [1920, 1080, 1])
    assert error(shoot.solve(), stroll) < 0.025 and "cam1 are fractions" in shoot.notes


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda shoot: shoot.describe(shoot.cameras[:3]), "Calib.toml: it has no camera for cam4"),
        (
            lambda shoot: shoot.describe([*shoot.cameras[:3], shoot.cameras[3].moved(scale=1000)]),
            "cam4 is .* same unit",
        ),
        (lambda shoot: shoot.alter(lambda people, row: people * [3, 3, 1], "cam2"), "cam2 are 1920 by 1080 pixels"),
        (lambda shoot: shoot.alter(lambda people, row: None), "nobody was found"),
        (lambda shoot: shoot.describe(each.moved(scale=9) for each in shoot.cameras), "not metres.* --height"),
        (
            lambda shoot: shoot.describe(each.moved(shift=np.full(3, 1.5 * n)) for n, each in enumerate(shoot.cameras)),
            "Calib.toml: .*agree",
        ),
    ],
)
def test_what_does_not_fit_together_is_named(stroll, tmp_path, spoil, message):
    spoil(shoot := Shoot(part(stroll, 0, 1), tmp_path))
    with pytest.raises(InputError, match=message):
        shoot.solve(height=None)


def test_wild_detections_leave_the_pose_finite(stroll, tmp_path):
    shoot, rng = Shoot(stroll, tmp_path), np.random.default_rng(0)
    found = calibrate(shoot.take, shoot.setup)
    tracker = Tracker(found.body, found.sensors, cameras=found.cameras)
    for row, seen in enumerate(found.take):
        wild = {name: View(rng.choice([np.nan, np.inf, -1e30, 0, 1, 500, 900], (20, 25, 3))) for name in seen.views}
        pose = tracker.step(replace(seen, views=wild) if 60 < row < 90 else seen)
        assert np.isfinite(pose.positions).all()
    assert np.abs(pose.positions - stroll.world()[0][-1]).mean() < 0.03
    with pytest.raises(InputError, match="'cam9' is not a camera"):
        tracker.step(replace(seen, time=9.0, views={"cam9": seen.views["cam1"]}))
