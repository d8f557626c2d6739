"""Noise, losses, outliers and drift; planted feet and flight; smoothing, prediction and offline solving."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kinebridge import InputError, Observations, Tracker, track_offline
from kinebridge.body.performance import Performance
from kinebridge.inputs.files.sensor_csv import write_take
from kinebridge.simulation.faults import as_worn
from kinebridge.simulation.layouts import parse_layout
from kinebridge.simulation.virtual_sensors import wear
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, pair
from support import both, follow, joint_errors, part, posed, run, stacked, track

ARMS_DOWN = both(upper_arm=(0, 0, -1.35))
HAND, TOES = INDEX["right_hand"], pair("toes")


def jerk(positions):
    return np.linalg.norm(np.diff(positions, 3, axis=0), axis=-1)


def sliding(solved, performance):
    """m/s of toes that are truly at rest."""
    speeds, truth = (
        np.linalg.norm(np.diff(p[:, TOES, ::2], axis=0), axis=-1) * 60
        for p in (solved.positions, performance.world()[0])
    )
    return speeds[truth < 0.05].mean()


def lowest(solved, body):
    surface = body.surface
    centres = solved.positions[:, surface.bodies] + quat.rotate(solved.orientations[:, surface.bodies], surface.centres)
    return (centres[..., 1] - surface.radii).min(axis=1)


def waving(seconds, hertz=1.0):
    swing = 0.5 * np.sin(2 * np.pi * hertz * np.arange(round(60 * seconds)) / 60)[:, None] * quat.UP
    return posed(
        seconds, left_upper_arm=(0, 0, -1.3), right_upper_arm=np.add(swing, (0, 0.5, 0.4)), right_forearm=(0, 0.8, 0)
    )


@pytest.mark.parametrize(("layout", "metres"), [("paper", 0.025), ("vr6", 0.02), ("slime", 0.03), ("vr3", 0.07)])
def test_worn_sensors_give_a_smooth_motion_with_planted_feet(demo, layout, metres):
    sensors, exact = wear(demo, parse_layout(layout))
    solved = track(demo.body, sensors, take := as_worn(exact, 1.0))
    assert joint_errors(solved, demo).mean() < metres and sliding(solved, demo) < (0.12 if layout == "vr3" else 0.05)
    assert jerk(solved.positions[:, INDEX["head"]]).mean() < 0.25 * jerk(take.positions["head"]).mean()


@pytest.mark.parametrize("layout", ["slime", "vr3", "imu6"])
def test_nothing_sinks_and_a_standing_body_does_not_float(demo, layout):
    heights = lowest(follow(demo, layout), demo.body)
    assert heights.min() > -0.025 and np.median(heights) < 0.015


def test_without_positions_travel_comes_from_the_feet_and_a_jump_is_a_parabola(plan, demo):
    solved, model = follow(demo, "imu6"), demo.body.model
    assert np.linalg.norm((solved.positions[420, 0] - demo.pelvis[420])[::2]) < 0.17 * demo.pelvis[420, 2]
    height = (model.masses @ (solved.positions + quat.rotate(solved.orientations, model.centres)))[
        :, 1
    ] / model.masses.sum()
    flight = np.flatnonzero(lowest(solved, demo.body) > 0.04)
    assert len(flight) > 6 and abs(flight.mean() / 60 - dict(plan.moves)["jump"] - 1.0) < 0.15
    assert 2 * np.polyfit(flight / 60, height[flight], 2)[0] == pytest.approx(-9.81, rel=0.1)


def test_with_three_points_a_slow_shuffle_becomes_steps():
    still = posed(14, **ARMS_DOWN)
    solved = follow(replace(still, pelvis=still.pelvis + np.outer(still.times, [0.08, 0, 0])), "vr3")
    speeds = np.linalg.norm(np.diff(solved.positions[:, TOES, ::2], axis=0), axis=-1) * 60
    assert np.median(speeds) < 0.03 and np.abs(solved.positions[-1, TOES, 0].mean() - 1.12) < 0.35
    assert np.percentile(speeds.min(axis=1), 95) < 0.05, "one foot stays while the other moves"


def test_an_accelerometer_carries_a_hidden_marker_even_if_it_is_late():
    motion = waving(8, 1.3)

    def miss(kinds, late):
        sensors, take = wear(motion, parse_layout(f"head,pelvis,right_hand:{kinds}"))
        take.positions["right_hand"] += np.random.default_rng(0).normal(0, 0.001, (480, 3))
        take.positions["right_hand"][400:425] = np.nan
        for name, felt in take.accelerations.items():
            world = np.roll(quat.rotate(take.orientations[name], felt), late, axis=0)
            take.accelerations[name] = quat.rotate(quat.inverse(take.orientations[name]), world)
        return joint_errors(track(motion.body, sensors, take), motion)[400:425, HAND].mean()

    assert max(miss("pqa", 0), miss("pqa", 2)) < min(0.02, miss("pq", 0) / 2)


def test_outliers_and_swapped_markers_are_undone(demo):
    walk = part(demo, 0, 7)
    sensors, take = wear(walk, parse_layout("paper"))
    clean, rng = track(walk.body, sensors, take), np.random.default_rng(0)
    for row in range(100, 400, 23):
        take.positions[rng.choice(["head", "left_hand"])][row : row + rng.integers(1, 4)] += (
            quat.unit(rng.normal(size=3)) * 0.5
        )
    left, right = take.positions["left_foot"], take.positions["right_foot"]
    left[200:290], right[200:290] = right[200:290].copy(), left[200:290].copy()
    assert np.linalg.norm(track(walk.body, sensors, take).positions - clean.positions, axis=-1).max() < 0.03


@pytest.mark.long
def test_a_chest_imu_that_is_silent_while_lying_down_causes_no_jump_and_is_reported(tmp_path):
    ease = np.clip((np.arange(600) / 60 - 1.5) / 4, 0, 1)[:, None]
    lying = posed(
        10,
        pelvis=ease * ease * (3 - 2 * ease) * [-1.45, 0, 0],
        **both(upper_arm=np.minimum(4 * ease, 1) * [0, 0, -1.3]),
    )
    sensors, take = wear(lying, parse_layout("slime"))
    take.orientations["chest"][200:380] = take.accelerations["chest"][200:380] = np.nan
    solved, chest = track(lying.body, sensors, take), INDEX["chest"]
    assert np.linalg.norm(np.diff(solved.positions[190:420], 2, axis=0), axis=-1).max() < 0.004
    assert (
        quat.angle(quat.relative(solved.orientations[190:419, chest], solved.orientations[191:420, chest])).max() < 0.03
    )
    assert solved.confidences[300, chest] < solved.confidences[190, chest] - 0.03 and solved.confidence[300] < 0.95
    with (tmp_path / "take.csv").open("w") as file:
        write_take(file, take)
    assert "chest for 3.0 s from 3.3 s" in run("solve", tmp_path / "take.csv").stderr


@pytest.mark.parametrize(
    ("drift", "seconds", "left"), [(1 / 60, 30, 1.5), (0.25, 100, 17)], ids=["1° a minute", "15° a minute"]
)
def test_headings_are_corrected_continuously_through_two_turns(demo, drift, seconds, left):
    rows = np.abs(np.arange(60 * seconds) % 600 - 300) + 120  # walks there and back
    turns = quat.about_up(np.linspace(0, 4 * np.pi, len(rows)))
    rotations = demo.rotations[rows]
    rotations[:, 0] = quat.multiply(turns, rotations[:, 0])
    motion = Performance(
        demo.body, np.arange(len(rows)) / 60, quat.rotate(turns, demo.pelvis[rows] * [1, 1, 0.2]), rotations
    )
    sensors, take = wear(motion, parse_layout("paper"))
    take.orientations["pelvis"] = quat.multiply(
        quat.about_up(np.radians(drift) * take.times), take.orientations["pelvis"]
    )
    tracker = Tracker(motion.body, sensors)
    corrections = np.degrees([tracker.step(observations) and tracker.headings for observations in take])
    assert np.abs(np.diff(corrections, axis=0)).max() < 0.011
    assert abs(corrections[-1, -1] + drift * seconds) < left


def test_a_segments_confidence_tells_its_error(demo):
    solved = follow(demo, "vr3")
    assert np.corrcoef(solved.confidences.mean(axis=0), joint_errors(solved, demo).mean(axis=0))[0, 1] < -0.6
    assert (
        solved.confidences[:, INDEX["left_foot"]].mean()
        < 0.7
        < 0.9
        < follow(demo, "vr6").confidences[:, INDEX["left_foot"]].mean()
    )


@pytest.mark.parametrize(
    ("options", "seconds"), [({}, 0), ({"smoothing": 0.06}, 0.06), ({"prediction": 0.03}, -0.03)], ids=str
)
def test_smoothing_lags_and_prediction_leads_by_what_they_say(options, seconds):
    motion = waving(6, 0.5)
    ours, truth = follow(motion, "vr6", **options).positions[120:, HAND], motion.world()[0][120:, HAND]
    velocity = np.gradient(truth, axis=0) * 60
    assert np.sum((truth - ours) * velocity) / np.sum(velocity**2) == pytest.approx(seconds, abs=0.005)


def test_smoothing_smooths_and_prediction_keeps_the_limits(demo):
    sensors, take = wear(demo, parse_layout("vr6"))
    rough, smooth = (track(demo.body, sensors, as_worn(take, 1.0), smoothing=each) for each in (0, 0.08))
    assert jerk(smooth.positions).mean() < 0.7 * jerk(rough.positions).mean()
    turns = quat.log(track(demo.body, sensors, take, prediction=0.1).rotations[:, 1:])
    assert (turns >= demo.body.limits.angles[..., 0] - 1e-9).all()
    with pytest.raises(InputError, match="smoothing of 60 s"):
        Tracker(demo.body, sensors, smoothing=60)


@pytest.mark.parametrize("layout", ["vr6", "imu6"])
def test_offline_is_as_close_and_smoother_and_still_has_forces(demo, layout):
    sensors, exact = wear(motion := part(demo, 0, 12), parse_layout(layout))
    take = as_worn(exact, 1.0, seed=1)
    causal, offline = track(motion.body, sensors, take), stacked(track_offline(motion.body, sensors, take))

    def error(solved):
        errors = solved.positions - motion.world()[0]
        return np.linalg.norm(errors - (layout == "imu6") * errors[:, :1], axis=-1).mean()

    assert error(offline) < error(causal) * (1.1 if layout == "imu6" else 1)  # its error is mostly the prior's guess
    assert jerk(offline.positions).mean() < jerk(causal.positions).mean()
    assert_allclose(offline.positions[-1, 0], motion.pelvis[-1], atol=0.47)
    assert offline.contact_forces[..., 1].sum(axis=1).mean() == pytest.approx(70 * 9.81, rel=0.05)


def test_a_slower_stream_in_the_same_table_is_followed_without_steps():
    motion = waving(4)
    sensors, take = wear(motion, parse_layout("vr6"))
    take.positions["right_hand"][1::2] = take.orientations["right_hand"][1::2] = np.nan
    solved = track(motion.body, sensors, take)
    assert joint_errors(solved, motion)[60:, HAND].max() < 0.01
    assert np.isfinite(
        Tracker(motion.body, sensors).step(Observations(0.0, {}, {}, {"head": (0, 9.8, 0)})).positions
    ).all()
