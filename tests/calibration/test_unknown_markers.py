"""Markers whose names say nothing, or the wrong thing."""

from dataclasses import replace

import numpy as np
import pytest

import plates
from kinebridge import Setup, calibrate, read_setup, read_take
from kinebridge.calibration.markers.naming import sides_agree, with_short_names
from kinebridge.cli.marker_setup import marker_setup
from kinebridge.core.marker_sets import landmark
from kinebridge.core.take import Take
from kinebridge.inputs.files.setup_file import Mounting
from kinebridge_retarget.segments import INDEX
from shared_data import SHARED
from strangers_markers import compare, disguised

pytestmark = pytest.mark.long


@pytest.fixture
def legs(shared):
    return read_take(SHARED / "cases/laboratory/control_legs.trc")


def renamed(take, rename, change=1.0):
    return replace(take, positions={rename(name): change * track for name, track in take.positions.items()})


def segments(found):
    return {sensor.name: sensor.segment for sensor in found.sensors}


@pytest.mark.parametrize(("name", "mirror"), [("c3d/bmclab_gait.c3d", False), ("hamner_subject04/run400.trc", True)])
def test_real_trials_without_names_in_any_axes(shared, name, mirror):
    take = read_take(plates.FOLDER / name)
    distance, angle, notes = compare(take, calibrate(take), seed=3, mirror=mirror)
    assert distance < 1 and angle < 3
    assert "Left and right cannot be told" in " ".join(notes)


def test_markers_on_the_upper_body_alone(shared):
    take = read_take(plates.FOLDER / "opensim_subject01/walk.trc")
    names = [name for name in take.positions if landmark(name).segment < INDEX["left_thigh"]]
    found = calibrate(renamed(take.only(names), lambda name: f"m{names.index(name)}"))
    assert [each.segment_index for each in found.sensors] == [landmark(name).segment for name in names]
    assert "Guessed, for want of any marker: the left leg, the right leg" in " ".join(found.notes)


def test_private_names_tell_the_handedness_and_things_in_the_room_are_left_out(legs):
    def private(name):
        return f"punkt{name[1:]}_{'li' if name[0] == 'l' else 're'}"

    take = renamed(legs, private, change=[1, 1, -1])
    take.positions["stativ"] = np.tile([0.0, 1.0, 1.5], (len(take), 1))
    found = calibrate(take)
    assert segments(found) == {private(name): segment for name, segment in segments(calibrate(legs)).items()}
    notes = " ".join(found.notes)
    assert "left-handed" in notes and "do not move with the body: stativ" in notes


def test_one_stated_marker_tells_left_from_right(legs):
    take, _ = disguised(legs, seed=1, mirror=True)
    heel = next(name for name, track in take.positions.items() if same_path(track, legs.positions["lhee"]))
    found = calibrate(take, Setup().with_sites({heel: "left_foot"}))
    assert np.linalg.det(found.take.laboratory.axes) < 0
    assert "cannot be told" not in " ".join(found.notes)


def same_path(first, second):
    return np.allclose(np.linalg.norm(first, axis=1), np.linalg.norm(second, axis=1))


def test_a_name_that_means_something_else_here_is_passed_over(legs):
    found = calibrate(renamed(legs, lambda name: "lbak" if name == "ltib" else name))
    assert segments(found)["lbak"] == "left_shin"
    assert "Not where their names say, so the names were passed over: lbak" in found.notes


def test_what_inspect_prints_is_a_setup_that_gives_the_same_body(legs, tmp_path):
    take, _ = disguised(legs, seed=2, any_turn=False)
    take = renamed(take, lambda name: 'a."quoted"]' if name == "m1" else name)
    (path := tmp_path / "setup.toml").write_text("\n".join(marker_setup(take)))
    stated, named = calibrate(take, read_setup(path)), calibrate(legs)
    assert not any("placed by their motion" in each for each in stated.notes)
    assert sorted(segments(stated).values()) == sorted(segments(named).values())
    assert np.abs(stated.body.humanoid.pivots - named.body.humanoid.pivots).max() < 0.02


def test_points_that_are_no_body_are_doubted():
    random = np.random.default_rng(0)
    tracks = random.uniform(0, 0.8, (12, 1, 3)) + 0.15 * np.sin(
        np.arange(60)[:, None] / random.uniform(3, 9, (12, 1, 3))
    )
    take = Take(np.arange(60) / 60, {f"m{n}": track for n, track in enumerate(tracks)}, {}, {}, "noise.trc", "markers")
    assert "The markers fit a body badly" in " ".join(calibrate(take).notes)


def test_sides_by_pairs_of_names():
    names = {"gknee": "LKNE", "dknee": "RKNE", "gheel": "LHEE", "dheel": "RHEE", "gtoe": "LTOE", "dtoe": "RTOE"}
    landmarks = {name: landmark(usual) for name, usual in names.items()}
    assert sides_agree(landmarks) is True
    assert sides_agree(dict(zip(landmarks, reversed(landmarks.values()), strict=True))) is False
    assert sides_agree({f"m{n}": each for n, each in enumerate(landmarks.values())}) is None


def test_a_setup_may_keep_a_subjects_prefix():
    setup = Setup(sensors={"anna_p1": Mounting("left_shin"), "plate": Mounting(markers=("anna_a", "anna_b", "c"))})
    sensors = with_short_names(setup, ["p1", "a", "b", "c"]).sensors
    assert sensors["p1"].bone == "left_shin" and sensors["plate"].markers == ("a", "b", "c")
