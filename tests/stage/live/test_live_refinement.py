"""A live performer's calibration as it starts without a pose, improves, and is kept."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from evening import PERFORMERS, chained, clips_of, slip
from kinebridge import InputError, Setup
from kinebridge.body.performance import Performance
from kinebridge.cli.status_view import _lines
from kinebridge.inputs.files.setup_file import Mounting
from kinebridge.simulation.layouts import parse_layout
from kinebridge.simulation.virtual_sensors import wear
from kinebridge.stage.live.store import CalibrationStore
from kinebridge.stage.pipeline import Pipeline
from kinebridge.stage.recording.reader import RecordedTake
from kinebridge.stage.recording.replay import solved_again, solved_offline
from kinebridge_retarget.mapper import leg_bones
from kinebridge_retarget.segments import pair
from newcomers import ARMS
from staging import Rehearsal, misses, url
from support import HANDS, part, run, seated

WALK = range(60, 270)
UPRIGHT = 0.045  # m: `seated` stands straighter than people do, and so passes for taller


def shown(live):
    return "\n".join(line for line, _ in _lines(live.status))


def solved(path, solve=solved_again):
    take = RecordedTake(path)
    return list(solve(take, "Performer", take.tracks["Performer"].main.body, Pipeline()))


@pytest.mark.long
def test_a_seated_performer_needs_no_pose_and_is_remembered(tmp_path):
    truth = seated(1.6, stands_at=3)
    vmc, store = url("vmc"), tmp_path / "calibration.toml"
    with Rehearsal(vmc, calibration_file=store, record=tmp_path / "take.mcap") as live:
        poses = live.play(range(len(truth.times)), live.hardware(truth, "vr3", vmc))
        assert all(poses[50:]) and "without a pose" in live.said
        assert poses[100].positions[0, 1] < 0.6 and poses[-1].positions[0, 1] > 0.93 * truth.pelvis[-1, 1]
        assert "height 1.6" in shown(live)
    assert CalibrationStore(store).calibrations["Performer"].body.height == pytest.approx(1.6, abs=UPRIGHT)
    for live_pose, again in zip(filter(None, poses), solved(tmp_path / "take.mcap"), strict=True):
        assert np.array_equal(live_pose.positions, again.positions)
    first = solved(tmp_path / "take.mcap", solved_offline)[0]
    assert truth.body.as_in(first.positions, first.orientations).height == pytest.approx(1.6, abs=UPRIGHT)

    with Rehearsal(vmc, calibration_file=store) as live:
        live.hold(0.5, live.hardware(truth, "vr3", vmc))
        assert "stored calibration is in use" in live.said
        assert live.performer.tracker.calibration.body.height == pytest.approx(1.6, abs=UPRIGHT)


def test_devices_on_a_desk_are_nobody(walk):
    def on_the_desk(take):
        for row, name in enumerate(("head", *HANDS)):
            take.positions[name][:] = [0.0, 0.25, -0.25][row], 0.8, 0.0

    with Rehearsal(vmc := url("vmc")) as live:
        assert live.hold(1.5, live.hardware(walk, "vr3", vmc, alter=on_the_desk)) is None


@pytest.mark.long
def test_nameless_trackers_wait_for_the_pose_while_the_headset_is_followed(walk, tmp_path):
    vmc, store = url("vmc"), tmp_path / "calibration.toml"
    with Rehearsal(vmc, calibration_file=store) as live:
        trackers = live.hardware(walk, "vr6", vmc)
        assert live.play(range(150, 270), trackers)[-1] and len(live.performer.tracker.calibration.sites) == 3
        assert live.prompt.startswith("Tracking. To add the other sensors, hold a T-pose") and not store.exists()
        live.hold(1.2, trackers)
        assert len(live.performer.tracker.calibration.sites) == 6 and live.prompt == "Tracking"
        assert misses(live.play(WALK, trackers), walk, WALK) < 0.02


@pytest.mark.long
def test_trackers_that_a_stored_calibration_lacks_are_asked_for(walk, tmp_path):
    vmc, store = url("vmc"), tmp_path / "calibration.toml"
    with Rehearsal(vmc, calibration_file=store) as live:
        live.hold(1, live.hardware(walk, "vr3", vmc))
    with Rehearsal(vmc, calibration_file=store) as live:
        live.hold(1.5, live.hardware(walk, "vr6", vmc))
        assert "Not calibrated yet" in live.said and len(live.performer.tracker.calibration.sites) == 6


@pytest.mark.long
def test_a_take_that_begins_late_starts_from_what_has_been_learned(tmp_path):
    truth = seated(1.85, stands_at=1)
    with Rehearsal(vmc := url("vmc"), record=tmp_path / "first.mcap") as live:
        live.command("stop")
        devices = live.hardware(truth, "vr3", vmc)
        live.play(range(len(truth.times)), devices)
        live.command("record")
        poses = live.play(range(-60, 0), devices)
        path = live.stage.recorder.path
    assert RecordedTake(path).tracks["Performer"].main.body.height == pytest.approx(1.85, abs=UPRIGHT)
    assert_allclose(solved(path)[-1].positions[ARMS], poses[-1].positions[ARMS], atol=0.02)


@pytest.mark.long
def test_with_the_switch_off_nothing_changes_live_or_in_the_take(walk, tmp_path):
    with Rehearsal(vmc := url("vmc"), role={"setup": Setup(refine=False)}, record=tmp_path / "take.mcap") as live:
        trackers = live.hardware(walk, "vr6", vmc)
        live.hold(1, trackers)
        last = live.play(WALK, trackers)[-1]
        body = live.performer.tracker.calibration.body
        assert body.as_in(last.positions, last.orientations) is body and "±" not in shown(live)
    assert np.array_equal(solved(tmp_path / "take.mcap")[-1].positions, last.positions)


@pytest.mark.long
def test_the_status_says_how_sure_it_is_and_which_sensor_moved(shared):
    truth = part(chained(clips_of(PERFORMERS[2]), 30).led_in(60), 0, 27)
    waist = next(each for each in wear(truth, parse_layout("vr6"))[0] if each.name == "pelvis")
    with Rehearsal(address := url("osc")) as live:
        devices = live.hardware(
            truth, "vr6", address, alter=lambda take: slip(take, waist, 720, (0, 0, 0), (0, -0.1, 0))
        )
        live.play(range(720), devices)
        assert "mountings ±" in shown(live) and "moved" not in shown(live) + live.said
        assert all(0 < sensor["doubt"][0] < 0.04 for sensor in live.status["performers"][0]["sensors"])
        live.play(range(720, len(truth.times)), devices)
        assert "seems to have moved: pelvis" in shown(live) and "pelvis's sensor seems to have moved" in live.said


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("unknowns = [0, ", "unknowns = [900, ", "unknowns must be rising"),
        ("unknowns = [0, ", "unknowns = [", "factor must be"),
        ("factor = [0.", "factor = [99.", "factor must be within"),
    ],
)
def test_a_damaged_uncertainty_is_named(walk, tmp_path, old, new, cause):
    vmc, store = url("vmc"), tmp_path / "calibration.toml"
    with Rehearsal(vmc, calibration_file=store) as live:
        live.hold(1, live.hardware(walk, "vr3", vmc))
    store.write_text(store.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"calibrations.Performer.uncertainty.{cause}"):
        CalibrationStore(store)


def lifted(rows, metres):
    def alter(take):
        ease = np.convolve(np.isin(np.arange(len(take)), rows), np.ones(30) / 30, "same")
        for track in take.positions.values():
            track[:, 1] += metres * ease

    return alter


@pytest.mark.long
@pytest.mark.parametrize("metres", [0.3, 6.0])
def test_a_moment_higher_up_is_not_the_stature(tmp_path, metres):
    vmc, store = url("vmc"), tmp_path / "calibration.toml"
    with Rehearsal(vmc, calibration_file=store) as live:
        devices = live.hardware(seated(1.6, stands_at=-2), "vr3", vmc, alter=lifted(range(120, 260), metres))
        live.play([*range(720), *range(400, 720), *range(400, 720)], devices)
    assert CalibrationStore(store).calibrations["Performer"].body.height == pytest.approx(1.6, abs=UPRIGHT)


@pytest.mark.long
def test_a_stature_that_no_pose_showed_is_measured_again_the_next_day_even_after_a_day_unrefined(tmp_path):
    vmc, store = url("vmc"), tmp_path / "calibration.toml"
    for height, refine in ((1.6, True), (1.6, False), (1.85, True)):
        with Rehearsal(vmc, calibration_file=store, role={"setup": Setup(refine=refine)}) as live:
            live.play(range(500), devices := live.hardware(seated(height, stands_at=-2), "vr3", vmc))
            live.command("reset")
            live.hold(0.2, devices, row=500)
        kept = 0.1 * (height - 1.6)  # the headset's stored offset is still that of the smaller head
        assert CalibrationStore(store).calibrations["Performer"].body.height == pytest.approx(
            height, abs=UPRIGHT + kept
        )


def test_a_mistyped_bone_is_a_prompt_and_no_crash(walk):
    with Rehearsal(address := url("osc"), role={"setup": Setup(sensors={"head": Mounting("haed")})}) as live:
        assert live.hold(1, live.hardware(walk, "vr3", address)) is None and "haed" in live.prompt


@pytest.mark.long
def test_streams_and_files_of_the_performers_own_skeleton_stay_on_the_floor_as_it_shrinks(tmp_path):
    truth, out, take = seated(1.55, stands_at=3), url("vmc"), tmp_path / "take.mcap"
    with Rehearsal(vmc := url("vmc"), role={"sinks": (out,)}, record=take) as live:
        last = live.play(range(720), live.hardware(truth, "vr3", vmc))[-1]
        assert leg_bones(live.performer.router.streams[out].humanoid.pivots) == pytest.approx(
            leg_bones(last.positions), abs=0.02
        )
    run("solve", take, "-o", tmp_path / "out.bvh")
    toes = Performance.from_file(tmp_path / "out.bvh", whole=True).world()[0][:, pair("toes"), 1].min(axis=1)
    assert np.abs(toes - np.array([pose.positions[pair("toes"), 1].min() for pose in solved(take)])).max() < 0.025
    stated = Setup(height=1.75)
    recorded = RecordedTake(take)
    body = recorded.tracks["Performer"].main.body
    *_, last = solved_again(recorded, "Performer", body, Pipeline(stated))
    assert body.as_in(last.positions, last.orientations).height == pytest.approx(1.75, abs=0.005)
