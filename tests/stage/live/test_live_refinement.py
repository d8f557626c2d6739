"""A live performer's calibration as it starts without a pose, improves, and is kept."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from evening import PERFORMERS, chained, clips_of, slip
from kinebridge import InputError, Setup
from kinebridge.cli.status_view import _lines
from kinebridge.simulation.layouts import parse_layout
from kinebridge.simulation.virtual_sensors import wear
from kinebridge.stage.live.store import CalibrationStore
from kinebridge.stage.pipeline import Pipeline
from kinebridge.stage.recording.reader import RecordedTake
from kinebridge.stage.recording.replay import solved_again, solved_offline
from newcomers import ARMS
from staging import Rehearsal, misses, url
from support import HANDS, part, seated

WALK = range(60, 270)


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
        assert poses[-1].positions[0, 1] == pytest.approx(truth.pelvis[-1, 1], abs=0.04)
        assert "height 1.6" in shown(live) or "height 1.59" in shown(live)
    assert CalibrationStore(store).calibrations["Performer"].body.height == pytest.approx(1.6, abs=0.025)
    for live_pose, again in zip(filter(None, poses), solved(tmp_path / "take.mcap"), strict=True):
        assert np.array_equal(live_pose.positions, again.positions)
    first = solved(tmp_path / "take.mcap", solved_offline)[0]
    assert truth.body.as_in(first.positions, first.orientations).height == pytest.approx(1.6, abs=0.025)

    with Rehearsal(vmc, calibration_file=store) as live:
        live.hold(0.5, live.hardware(truth, "vr3", vmc))
        assert "stored calibration is in use" in live.said
        assert live.performer.tracker.calibration.body.height == pytest.approx(1.6, abs=0.025)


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
    assert RecordedTake(path).tracks["Performer"].main.body.height == pytest.approx(1.85, abs=0.025)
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
