"""The tracker follows, stays causal, and survives what breaks trackers."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from kinebridge import JOINTS, Body, Estimate, InputError, Observations, Sensor, Tracker
from kinebridge.simulation.faults import as_worn
from kinebridge.simulation.layouts import LAYOUTS
from kinebridge.simulation.performer import perform
from kinebridge.simulation.virtual_sensors import wear
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX
from pseudo_inverse import PseudoInverseIk
from support import both, follow, joint_errors, knee_angles, moved, part, posed, stacked, track


def worn(performance):
    return wear(performance, LAYOUTS["paper"])


def within_limits(solved, body, tolerance):
    turns, limits = quat.log(solved.rotations[:, 1:]), body.limits.angles
    return ((turns > limits[..., 0] - tolerance) & (turns < limits[..., 1] + tolerance)).all()


@pytest.mark.long
@pytest.mark.parametrize("rate", [30, 120, 240])
def test_the_same_accuracy_at_every_rate(plan, demo, rate):
    performance = perform(plan, rate)
    solved = follow(performance)
    at_60_hz = joint_errors(follow(demo), demo).mean()
    assert at_60_hz < 0.018  # mostly the pelvis, which has no position and is the prior's guess
    assert joint_errors(solved, performance).mean() == pytest.approx(at_60_hz, rel=0.03)
    assert np.linalg.norm(solved.root_force, axis=1).mean() < 35


@pytest.mark.parametrize(
    ("layout", "metres"),
    [
        ("vr6", 0.007),
        ("slime", 0.02),
        ("imu17", 0.02),
        ("vr3", 0.1),
        ("head:p,left_hand:p,right_hand:p,left_foot:p,right_foot:p", 0.04),
    ],
)
def test_other_layouts(demo, layout, metres):
    assert joint_errors(follow(demo, layout), demo).mean() < metres


def test_orientations_alone_keep_the_body_on_the_floor_and_carry_it_along(demo):
    walk = part(demo, 0, 7)
    solved = follow(walk, "imu6")
    assert np.abs(solved.positions[:, 0, 1] - walk.pelvis[:, 1]).max() < 0.12
    assert solved.positions[-1, 0, 2] == pytest.approx(walk.pelvis[-1, 2], rel=0.5)


@pytest.mark.parametrize("options", [{"prior": "reference"}, {"null_space": True}, {"motion_filter": False}], ids=str)
def test_options(walk, options):
    assert joint_errors(follow(walk, **options), walk).mean() < 0.015


def test_cutting_a_take_short_changes_no_earlier_pose(walk):
    sensors, take = worn(walk)
    whole, cut = track(walk.body, sensors, take), track(walk.body, sensors, take.between(0, 3))
    assert_array_equal(cut.rotations, whole.rotations[:180])
    assert_array_equal(cut.contact_forces, whole.contact_forces[:180])


def test_a_users_prior_decides_what_the_sensors_leave_open():
    class Pointing:
        def estimate(self, evidence):
            rotations = quat.identities(len(JOINTS))
            rotations[JOINTS.index("left_elbow")] = quat.exp([0, -1.0, 0])
            return Estimate(rotations, 400 * np.eye(66))

    solved = follow(posed(0.5), "head,pelvis,left_foot", prior=Pointing())
    assert_allclose(quat.log(solved.rotations[-1, INDEX["left_forearm"]]), [0, -1, 0], atol=0.02)


def test_sensors_win_over_the_prior_where_the_data_never_moved_a_joint():
    wrist = 0.7 * np.sin(np.arange(360) / 12)[:, None] * quat.FORWARD
    solved = follow(posed(6, **both(upper_arm=(0, 0, -1.2), forearm=(0, -1.2, 0), hand=wrist)))
    assert solved.residuals[180:, :, 1].max() < np.radians(3)


def test_invalid_readings_are_counted_and_signs_do_not_matter(walk):
    sensors, take = worn(walk)
    clean, rng = track(walk.body, sensors, take), np.random.default_rng(0)
    for turns in take.orientations.values():
        turns *= rng.choice([-1, 1], (len(turns), 1))
    assert_allclose(track(walk.body, sensors, take).positions, clean.positions, atol=1e-6)

    take.orientations["pelvis"][[0, 150]], take.orientations["head"][151, 2] = 0, np.nan
    take.positions["left_foot"][170], take.positions["head"][171, 0] = np.nan, np.inf
    tracker = Tracker(walk.body, sensors)
    solved = stacked(map(tracker.step, take))
    assert tracker.skipped == 5 and solved.confidence[170] < 0.92 < 0.99 < solved.confidence[100]
    assert all(np.isfinite(values).all() for values in vars(solved).values())
    assert_allclose(solved.positions[-30:], clean.positions[-30:], atol=0.003)


@pytest.mark.parametrize("layout", ["paper", "vr3", "head:p,left_hand:p,right_hand:p,left_foot:p,right_foot:p"])
def test_facing_backwards_far_away_gives_the_same_motion(demo, layout):
    walking = part(demo, 3.3, 5)
    here, there = follow(walking, layout), follow(moved(walking, (20, 0, -20), np.pi), layout)
    assert_allclose((there.positions - [20, 0, -20]) * [-1, 1, -1], here.positions, atol=0.002)


def test_a_start_in_mid_air(plan, demo):
    start = dict(plan.moves)["jump"] + 0.97
    rest = part(demo, start, start + 2)
    solved = follow(rest)
    assert not solved.contact_forces[:6].any()
    errors = joint_errors(solved, rest).mean(axis=1)
    assert errors.max() < 0.07  # with no past, the network cannot tell a jump from a step up
    assert errors[30:].max() < 0.04
    assert_allclose(solved.positions[-1], follow(part(demo, start - 2, start + 2)).positions[-1], atol=0.005)


def test_a_hand_target_five_metres_away_for_ten_seconds():
    still = posed(14, **both(upper_arm=(0, 0, -1.3), forearm=(0, -0.4, 0)))
    sensors, take = worn(still)
    take.positions["left_hand"][60:660] += [3, 0, 4]
    solved = track(still.body, sensors, take)
    assert within_limits(solved, still.body, 0.2)
    assert joint_errors(solved, still)[:, [INDEX["head"], INDEX["left_foot"], INDEX["right_hand"]]].max() < 0.03
    assert np.abs(np.diff(solved.positions[300:660], axis=0)).max() < 0.002, "it must not shake"
    assert_allclose(solved.positions[-60:], follow(still).positions[-60:], atol=0.02)


def test_a_knee_pressed_on_its_limit_for_a_thousand_frames():
    backwards = np.interp(np.arange(1240), [0, 60, 1060, 1120], [0, -0.6, -0.6, 0.5])
    pressed = posed(1240 / 60, left_shin=backwards[:, None] * quat.LEFT)
    solved = follow(pressed, "vr6,left_thigh:q,left_shin:q")
    assert within_limits(solved, pressed.body, 0.01)
    assert knee_angles(solved)[500, 0] == pytest.approx(np.radians(-2), abs=0.005)
    assert knee_angles(solved)[-1, 0] == pytest.approx(0.5, abs=0.03)


def test_a_slow_squat_through_a_straight_knee():
    bend = 0.6 * (1 + np.cos(np.arange(720) * np.pi / 180))[:, None] * quat.LEFT
    solved = follow(posed(12, **both(thigh=-bend / 2, shin=bend, foot=-bend / 2, upper_arm=(0, -1.2, 0))))
    knees = knee_angles(solved)
    assert -0.04 < knees.min() < 0.25 and knees.max() > 1.0
    assert np.abs(np.diff(knees, 2, axis=0)).max() < 0.004


def test_the_body_is_found_again_after_every_sensor_jumps(walk):
    sensors, before = worn(walk)
    elsewhere = moved(walk, (3, 0, 1), 2.5)
    after = worn(elsewhere)[1]
    solved = track(walk.body, sensors, [(before if row < 150 else after)[row] for row in range(len(before))])
    assert joint_errors(solved, elsewhere)[-45:].mean() < 0.02


def test_a_returning_sensor_eases_in(demo):
    wave = part(demo, 17, 20)
    sensors, take = worn(wave)
    take.positions["right_hand"][20:70] = take.orientations["right_hand"][20:70] = np.nan
    solved = track(wave.body, sensors, take)
    errors = joint_errors(solved, wave)[:, INDEX["right_hand"]]
    assert errors[69] > 0.3 and errors[70] > 0.6 * errors[69] and errors[110:].max() < 0.02


def test_no_sensors_at_all_then_a_gap_then_a_repeated_time(walk):
    sensors, take = worn(walk)
    tracker = Tracker(walk.body, sensors)
    nothing = tracker.step(Observations(-1.0))
    assert nothing.confidence == 0 and np.isfinite(nothing.positions).all()
    poses = [tracker.step(take[row]) for row in (0, 1, 2, 200, 201, 201)]
    assert np.linalg.norm(poses[3].positions - walk.world()[0][200], axis=1).mean() < 0.03
    assert_array_equal(poses[-1].rotations, poses[-2].rotations)


def test_the_filter_calms_a_noisy_prior(walk):
    class Noisy:
        def __init__(self):
            self.rng = np.random.default_rng(0)

        def estimate(self, evidence):
            truth = walk.rotations[round(evidence.time * 60), 1:]
            return Estimate(quat.multiply(truth, quat.exp(self.rng.normal(0, 0.12, (22, 3)))), np.eye(66) / 0.02**2)

    limits = walk.body.limits
    gentle = replace(walk, body=walk.body.with_limits(replace(limits, torques=0.25 * limits.torques)))

    def jerk(**options):
        return np.abs(np.diff(follow(gentle, prior=Noisy(), **options).positions, 3, axis=0)).mean()

    assert jerk() < 0.95 * jerk(motion_filter=False)


def test_misuse_is_explained():
    body, head = Body.from_height(), Sensor("head")
    tracker = Tracker(body, [head])
    tracker.step(Observations(1.0, {"head": (0, 1.7, 0)}))
    for message, misuse in {
        "time goes backwards": lambda: tracker.step(Observations(0.5)),
        "'haed' is not a sensor.*Did you mean 'head'": lambda: tracker.step(Observations(2.0, {"haed": (0, 1, 0)})),
        "expected 4 numbers": lambda: tracker.step(Observations(2.0, {}, {"head": (0, 1, 0)})),
        "'waist' is not a segment": lambda: Tracker(body, [Sensor("waist")]),
        "two sensors are named 'head'": lambda: Tracker(body, [head, head]),
        "offset must be x, y, z in metres": lambda: Tracker(body, [replace(head, offset=(0, 8, 8))]),
        "'cluster' is not a prior": lambda: Tracker(body, [head], "cluster"),
        "height of 175 is outside": lambda: Body.from_height(175),
    }.items():
        with pytest.raises(InputError, match=message):
            misuse()


@pytest.mark.parametrize("layout", ["paper", "slime", "imu6"])
@pytest.mark.parametrize("fault", ["wrong mountings", "wild readings", "swapped sensors", "blackout"])
def test_no_fault_of_the_sensors_throws_the_body(demo, layout, fault):
    walking, rng = part(demo, 3, 7).resampled(90), np.random.default_rng(1)
    sensors, take = wear(walking, LAYOUTS[layout])
    readings = [*take.positions.values(), *take.orientations.values()]
    if fault == "wrong mountings":
        sensors = [replace(sensor, rotation=rng.normal(size=4)) for sensor in sensors]
    elif fault == "swapped sensors":
        first, second = readings[:2]
        first[90:180], second[90:180] = second[90:180].copy(), first[90:180].copy()
    for values in readings:
        wild = (rng.random(len(values)) < 0.05) & (fault == "wild readings")
        values[wild] += rng.normal(size=values[wild].shape)
        values[90 : 220 if fault == "blackout" else 0] = np.nan
    heights = track(walking.body, sensors, take).positions[:, 0, 1]
    assert np.abs(heights - walking.pelvis[:, 1]).max() < (1.0 if fault == "wrong mountings" else 0.3)


def test_stepping_through_a_take_is_stepping_each_row(walk):
    sensors, take = wear(walk, LAYOUTS["slime"])
    poses = Tracker(walk.body, sensors).step_through(take := as_worn(take, 1.0))
    assert_array_equal(stacked(poses).rotations, track(walk.body, sensors, take).rotations)


def test_the_benchmarks_baseline_of_plain_ik_follows_a_walk(walk):
    sensors, take = wear(walk, LAYOUTS["paper"])
    solved = stacked(map(PseudoInverseIk(walk.body, sensors, "clusters").step, take))
    assert joint_errors(solved, walk).mean() < 0.04
