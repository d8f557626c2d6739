"""A calibration that goes on improving from the performer's own movement."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import evening
from evening import Evening, chained, clips_of, drift, slip, thinned
from kinebridge import Character, Retargeter, Setup, calibrate, read_take
from kinebridge.body.performance import Performance
from kinebridge.calibration.evidence import ANGLES, Poses
from kinebridge.calibration.expectations import any_posture
from kinebridge.inputs.files.sensor_csv import write_take
from kinebridge.inputs.files.setup_file import Mounting
from kinebridge.tracking.priors.postures import shipped_postures, turns_of
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, PARENTS, pair
from newcomers import RATE, newcomer, on_the_floor, scores
from scoring import mean_scores
from support import moved, run, seated, stacked

DANCER = evening.PERFORMERS[2]


@pytest.fixture(scope="module")
def motion(shared):
    return chained(clips_of(DANCER), 60)


@pytest.fixture(scope="module")
def visitor(demo):
    return newcomer(demo, "vr6", seed=1)


def refined(take, setup=None, **options):
    found = calibrate(take, setup)
    tracker = found.tracker(**options)
    return found, tracker, stacked(tracker.step_through(found.take))


def bone_lengths(positions):
    return np.linalg.norm(positions - positions[:, PARENTS], axis=-1)[:, 1:]


def test_the_expected_posture_is_one_step_away_and_facing_is_free(demo):
    rotations = demo.rotations[::150]
    expected = any_posture(rotations)
    nudged = Poses(np.zeros((len(rotations), 3)), rotations).moved(np.pad(-1e-4 * expected.errors, ((0, 0), (3, 0))))
    turns = turns_of(rotations)
    means = shipped_postures().means[shipped_postures().kinds_of(turns)]
    assert_allclose((turns_of(nudged.rotations) - turns)[:, 3:], 1e-4 * (means - turns)[:, 3:], atol=1e-7)
    assert_allclose(any_posture(moved(demo, heading=2.0).rotations[::150]).errors, expected.errors, atol=1e-9)
    assert expected.factors.shape[1] == ANGLES


@pytest.mark.long
@pytest.mark.parametrize("layout", ["vr3", "vr6", "slime"])
def test_movement_mends_the_arms_without_jerk_or_skate(motion, layout):
    people = [newcomer(thinned(motion, slice(30 * RATE)), layout, seed) for seed in range(3)]
    before, after = (
        mean_scores(scores(truth, refined(take, Setup(refine=each))[2].positions) for truth, _, take in people)
        for each in (False, True)
    )
    assert after["arms_deg"] < 0.92 * before["arms_deg"]
    assert after["jerk_ratio"] < 1.05 * before["jerk_ratio"] and after["legs_deg"] < 1.05 * before["legs_deg"]
    assert after["skate_cm_s"] < before["skate_cm_s"] + 0.3, "feet that no sensor holds give way to changing bones"


@pytest.mark.long
def test_imus_alone_find_out_which_way_the_performer_faced(motion):
    truth, _, take = newcomer(moved(motion, heading=np.radians(45)), "imu6")
    before, after = (Evening(truth, take, refine).scores(30, 60) for refine in (False, True))
    assert after["arms_deg"] < 0.6 * before["arms_deg"] and after["legs_deg"] < 0.6 * before["legs_deg"]


def test_it_is_causal_and_the_same_on_a_worker(visitor):
    take = visitor.take
    _, _, alone = refined(take)
    with ThreadPoolExecutor(1) as worker:
        _, _, helped = refined(take.rows(slice(600), take.sensors), worker=worker)
    assert_array_equal(helped.positions, alone.positions[:600])
    assert np.ptp(bone_lengths(helped.positions), axis=0).max() > 0.003, "or nothing was refined"


def test_bones_change_slowly(visitor):
    lengths = bone_lengths(refined(visitor.take)[2].positions)
    assert 0 < np.abs(np.diff(lengths, axis=0)).max() * RATE < 0.031


def test_what_the_setup_states_never_changes(visitor):
    truth, sensors, take = visitor
    worn = {each.name: each for each in sensors}
    stated = {
        "pelvis": Mounting(offset=worn["pelvis"].offset),
        "left_hand": Mounting(rotation=worn["left_hand"].rotation),
    }
    found, tracker, _ = refined(take, Setup(height=1.8, sensors=stated))
    first, last = (
        {each.name: each for each in group}
        for group in (found.sensors, tracker.learned.estimate.sensors(found.sensors))
    )
    assert_array_equal(last["pelvis"].offset, first["pelvis"].offset)
    assert_allclose(last["left_hand"].rotation, worn["left_hand"].rotation, atol=1e-12)
    assert np.linalg.norm(last["left_hand"].offset - first["left_hand"].offset) > 0.001
    body = tracker.learned.estimate.body()
    assert body.height == 1.8
    assert body.humanoid.pivots[INDEX["head"], 1] == pytest.approx(found.body.humanoid.pivots[INDEX["head"], 1])

    _, _, poses = refined(take, Setup(height=truth.body.height, joints=truth.body.humanoid.pivots))
    assert np.ptp(bone_lengths(poses.positions), axis=0).max() < 1e-9


@pytest.mark.long
def test_the_file_has_the_last_bones_and_the_switch_keeps_the_first(visitor, tmp_path):
    with (tmp_path / "take.csv").open("w") as file:
        write_take(file, visitor.take)
    (tmp_path / "off.toml").write_text("[calibration]\nrefine = false\n")
    said = {}
    for name, options in {"on": [], "flag": ["--no-refine"], "setup": ["--setup", "off.toml"]}.items():
        said[name] = run("solve", "take.csv", "-o", f"{name}.bvh", *options, cwd=tmp_path).stdout
    assert "mountings ±" in said["on"] and "±" not in said["flag"]
    assert (tmp_path / "flag.bvh").read_bytes() == (tmp_path / "setup.bvh").read_bytes()

    found, _, poses = refined(read_take(tmp_path / "take.csv"))
    on, off = (Performance.from_file(tmp_path / f"{name}.bvh", whole=True) for name in ("on", "flag"))
    assert_allclose(on.world()[0][-1], poses.positions[-1], atol=1e-4)
    first, kept, last = (bone_lengths(each.humanoid.pivots[None]) for each in (found.body, off.body, on.body))
    assert_allclose(kept, first, atol=1e-4)
    assert np.abs(last - first).max() > 0.003


@pytest.mark.long
@pytest.mark.parametrize("layout", ["vr3", "vr6"])
def test_with_no_pose_it_ends_near_where_a_t_pose_leads(motion, layout):
    posed, unposed = (Evening(*newcomer(motion, layout, posed=each)[::2]) for each in (True, False))
    assert unposed.tracker.learned.certainty.height == pytest.approx(motion.body.height, abs=0.04)
    assert unposed.scores(40, 60)["arms_deg"] < posed.scores(40, 60)["arms_deg"] + 3
    assert unposed.scores(40, 60)["floor_cm"] < 1.5


@pytest.mark.parametrize("height", [1.55, 1.85])
def test_someone_who_starts_seated_is_measured_on_standing_up_and_their_character_stays_upright(height):
    take = newcomer(seated(height, stands_at=3), "vr3", posed=False).take
    found, tracker, poses = refined(take)
    assert found.floor == 0 and "assumed" in found.notes[0]
    assert poses.positions[120, 0, 1] < 0.75 * found.body.humanoid.pivots[0, 1], "a short person standing"
    assert tracker.learned.certainty.height == pytest.approx(height, abs=0.03)
    assert np.abs(poses.positions[-1, pair("toes"), 1] - 0.02).max() < 0.02

    body = tracker.learned.estimate.body()
    assert poses.positions[-1, 0, 1] > 0.95 * body.humanoid.pivots[0, 1]
    played = list(found.tracker().step_through(found.take))
    *_, begun_wrong = map(Retargeter(found.body, Character("generic")).step, played)
    *_, begun_right = map(Retargeter(body, Character("generic")).step, played)
    assert begun_wrong.positions[0, 1] == pytest.approx(begun_right.positions[0, 1], abs=0.01)


def test_a_t_pose_on_a_chair_does_not_lower_the_floor():
    take = newcomer(seated(1.7, stands_at=9, arms_out=True), "vr3", posed=False).take
    found = calibrate(take)
    assert found.floor == 0 and any("sitting" in note for note in found.notes)
    assert found.body.height == pytest.approx(1.7, abs=0.08)


@pytest.mark.long
def test_a_repeated_move_leads_nowhere(shared):
    path, start, end = evening.HABITS["One move"]
    clip = on_the_floor(Performance.from_file(shared / path).resampled(RATE))
    solved = Evening(*newcomer(chained([thinned(clip, slice(start * RATE, end * RATE))], 360), "vr6")[::2])
    metres, degrees = solved.change_since(60)
    assert metres < 0.015 and degrees < 3 and not solved.tracker.slips


@pytest.mark.long
@pytest.mark.parametrize("rate", [0, 6])
def test_drift_is_followed_and_none_is_added(motion, rate):
    truth, _, take = newcomer(chained([motion], 430), "slime", drifting=False)
    drift(take, rate)
    solved = Evening(truth, take)
    assert solved.scores(370, 429)["legs_deg"] < solved.scores(4, 63)["legs_deg"] + 1
    assert_allclose(np.abs(np.degrees(solved.tracker.drifts[3:])), rate * 430 / 60, atol=10)


@pytest.mark.long
@pytest.mark.parametrize("case", ["A thigh's IMU, 30° around the leg", "The waist's tracker, 8 cm down"])
def test_a_strap_that_slips_is_named_and_found_again(motion, case):
    layout, name, degrees, metres = evening.SLIPS[case]
    truth, sensors, take = newcomer(motion, layout)
    steady = Evening(truth, take)
    slip(take, next(each for each in sensors if each.name == name), 20 * RATE, degrees, metres)
    slipped = Evening(truth, take)
    assert not steady.tracker.slips
    assert name in [each.sensor for each in slipped.tracker.slips if 20 < each.time < 35]
    errors = [each.scores(45, 60)["pos_cm"] for each in (steady, slipped, Evening(truth, take, refine=False))]
    assert errors[1] - errors[0] < 0.5 * (errors[2] - errors[0])


@pytest.mark.long
def test_offline_fits_the_whole_take_first_and_on_both_sides_of_a_slip(motion, tmp_path):
    truth, sensors, take = newcomer(thinned(motion, slice(50 * RATE)), "slime", seed=1)
    slip(take, next(each for each in sensors if each.name == "left_shin"), 25 * RATE, (0, 60, 0), (0, 0, 0))
    with (tmp_path / "take.csv").open("w") as file:
        write_take(file, take)
    done = run("solve", "take.csv", "--offline", "-o", "whole.bvh", cwd=tmp_path)
    run("solve", "take.csv", "--offline", "--no-refine", "-o", "first.bvh", cwd=tmp_path)
    assert "moved on the body, and calibrated anew: left_shin" in done.stderr
    whole, first = (
        Performance.from_file(tmp_path / f"{name}.bvh", whole=True).world()[0] for name in ("whole", "first")
    )
    early, late = slice(4 * RATE, 12 * RATE), slice(35 * RATE, None)
    assert scores(truth, whole, early)["arms_deg"] < scores(truth, first, early)["arms_deg"] - 0.5
    assert scores(truth, whole, early)["legs_deg"] < scores(truth, first, early)["legs_deg"] + 0.5
    assert scores(truth, whole, late)["legs_deg"] < 0.6 * scores(truth, first, late)["legs_deg"]


@pytest.mark.long
def test_wild_readings_and_silences_leave_a_usable_estimate(visitor):
    rng = np.random.default_rng(0)
    take = visitor.take.only(visitor.take.sensors)
    for kind in (take.positions, take.orientations):
        for name, track in kind.items():
            kind[name] = wild = track.copy()
            wild[300:500] = rng.normal(0, 10.0 ** rng.integers(0, 4), wild[300:500].shape)
            wild[550:700] = np.nan
    found, tracker, poses = refined(take)
    assert np.isfinite(poses.positions).all()
    assert tracker.learned.certainty.height == pytest.approx(found.body.height, abs=0.05)


@pytest.mark.long
def test_a_sensor_that_missed_the_t_pose_is_mounted_by_movement(motion):
    _, sensors, take = newcomer(thinned(motion, slice(20 * RATE)), "slime")
    take.orientations["left_shin"][: 5 * RATE] = np.nan
    found, tracker, _ = refined(take)
    shin = [each.name for each in found.sensors].index("left_shin")
    true = next(each.rotation for each in sensors if each.name == "left_shin")
    first, last = found.sensors[shin].rotation, tracker.learned.estimate.values.mountings[shin]
    assert quat.angle(quat.relative(last, true)) < 0.6 * quat.angle(quat.relative(first, true))
