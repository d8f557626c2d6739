"""A newcomer: no setup, a T-pose as people hold one, and straps wherever they fit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kinebridge import Body, Setup, calibrate
from kinebridge.calibration.estimate import Estimate, updated
from kinebridge.calibration.evidence import ANGLES, POSE, Moments, Poses, linearise
from kinebridge.calibration.expectations import Expected
from kinebridge.calibration.unknowns import PROPORTIONS, Figure, Values
from kinebridge.inputs.files.setup_file import Mounting
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, PARENTS, SEGMENTS
from kinebridge_retarget.skeleton import to_world
from newcomers import newcomer, scores
from support import part, solve

SITES = np.array([INDEX[name] for name in ("head", "left_hand", "right_hand", "pelvis", "left_foot", "right_foot")])
FIGURE = Figure(Body.from_height(), SITES)


@pytest.fixture(scope="module")
def steps(walk):
    return part(walk, 1.5, 4.5)


def random_scene(rng, count):
    """True values and poses, and what exact sensors read of them."""
    values = Values(
        rng.normal(size=PROPORTIONS),
        rng.normal(0, 0.05, (len(SITES), 3)),
        quat.exp(rng.normal(size=(6, 3))),
        np.zeros(6),
        0.0,
    )
    poses = Poses(rng.normal(size=(count, 3)), quat.exp(rng.normal(0, 0.4, (count, len(SEGMENTS), 3))))
    joints, orientations = to_world(PARENTS, poses.rotations, FIGURE.bones(values.proportions))
    moments = Moments.of_trackers(
        positions=poses.roots[:, None] + joints[:, SITES] + quat.rotate(orientations[:, SITES], values.offsets),
        orientations=quat.multiply(orientations[:, SITES], values.mountings),
        planted=np.zeros((count, 2)),
    )
    return values, poses, moments


def test_derivatives_agree_with_finite_differences():
    rng = np.random.default_rng(0)
    values, poses, moments = random_scene(rng, 2)
    moments = moments._replace(planted=np.ones((2, 2)), level=np.ones((2, 2)))
    step = 1e-7 * rng.normal(size=FIGURE.columns.size)
    pose_steps = 1e-7 * rng.normal(size=(2, POSE))
    rows = linearise(FIGURE, values, moments, poses)
    after = linearise(FIGURE, values.moved(step, FIGURE.columns), moments, poses.moved(pose_steps))
    expected = rows.by_unknowns @ step + np.einsum("mri,mi->mr", rows.by_pose, pose_steps)
    assert_allclose(after.residuals - rows.residuals, expected, rtol=1e-3, atol=1e-9)


def test_evidence_finds_what_is_unknown_and_leaves_what_is_known():
    values, poses, moments = random_scene(np.random.default_rng(1), 40)
    columns = FIGURE.columns
    spreads = np.full(columns.size, 0.3)
    spreads[columns.proportions] = spreads[columns.headings] = 0
    guess = values.moved(0.3 * spreads * np.random.default_rng(2).normal(size=columns.size), columns)

    def nearly_known(rotations):
        return Expected(quat.log(quat.relative(poses.rotations, rotations)).reshape(-1, ANGLES), 0.01 * np.eye(ANGLES))

    found = updated(Estimate(FIGURE, guess, np.diag(spreads**2)), moments, poses, nearly_known, 6).estimate
    assert (found.values.proportions == values.proportions).all()
    assert_allclose(found.values.offsets, values.offsets, atol=0.001)
    assert quat.angle(quat.relative(found.values.mountings, values.mountings)).max() < 0.002
    assert found.spreads[columns.offsets].max() < 0.01
    assert found.spreads[columns.floor] == pytest.approx(0.3), "no foot was planted"


@pytest.mark.parametrize("layout", ["vr3", "vr6", "slime"])
def test_drooping_arms_neither_lower_the_floor_nor_bend_the_tracked_arms(steps, layout):
    results = []
    for seed in range(4):
        truth, _, take = newcomer(steps, layout, seed)
        assert calibrate(take).floor == 0
        results.append(scores(truth, solve(take).positions))
    assert max(each["floor_cm"] for each in results) < 2.5
    assert np.mean([each["arms_deg"] for each in results]) < 14


@pytest.mark.parametrize("height", [0.08, 0.15])
def test_foot_trackers_above_the_ankles_are_found_on_the_shins(steps, height):
    truth, _, take = newcomer(steps, "vr6", ankles=height)
    found = calibrate(take)
    assert found.floor == 0
    assert {SEGMENTS[each.segment_index] for each in found.sensors} >= {"left_shin", "right_shin"}
    assert any("taken to be on the shin" in note for note in found.notes)
    assert scores(truth, solve(take).positions)["floor_cm"] < 2.5


def test_a_tracker_stays_on_the_bone_that_the_setup_states(steps):
    stated = Setup(sensors={name: Mounting(bone=name) for name in ("left_foot", "right_foot")})
    found = calibrate(newcomer(steps, "vr6", ankles=0.15).take, stated)
    assert {SEGMENTS[each.segment_index] for each in found.sensors} >= {"left_foot", "right_foot"}
    assert any("bone = 'left_shin' would fit better" in note for note in found.notes)
