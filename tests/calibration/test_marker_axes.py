"""Up, the floor and handedness of a marker file, and what is said when a body fits it badly."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import plates
from kinebridge import InputError, Setup, calibrate, read_setup, read_take
from kinebridge.body.performance import Performance
from kinebridge.calibration.markers.tracks import Tracks
from kinebridge.calibration.markers.up import find_up
from kinebridge.core.long_take import LongTake
from kinebridge.core.marker_sets import landmarks_of
from kinebridge.inputs.files.setup_file import parse_up
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX
from newcomers import on_the_floor
from shared_data import SHARED
from strangers_markers import marked
from support import run

pytestmark = pytest.mark.long
CASES = SHARED / "cases/laboratory"
NO_PLATES = np.zeros((0, 4, 3))


def solved(name, setup=None):
    found = calibrate(read_take(CASES / name), setup)
    return found, list(found.tracker().step_through(found.take))


def tracks_of(take, turn=quat.IDENTITY):
    tracks = Tracks.of(LongTake.of(take), {name: each for name, each in landmarks_of(take.positions).items() if each})
    return tracks._replace(points=quat.rotate(turn, tracks.points))


def test_someone_on_their_back_stays_there_unless_up_is_stated(shared):
    found, poses = solved("lying_on_back.c3d")
    assert "Z is up in this file, and Y in the results" in found.notes and found.floor == 0
    assert poses[-1].positions[: INDEX["head"] + 1, 1].max() < 0.2
    assert quat.rotate(poses[-1].orientations[0], quat.FORWARD)[1] > 0.9
    found, poses = solved("lying_on_back.c3d", Setup(up="-X"))
    assert poses[-1].positions[:, 1].max() > 1.5 and not any("certain" in each for each in found.notes)


def test_a_tilted_file_is_levelled(shared):
    found, poses = solved("tilted_9_degrees.trc")
    assert any("tilted by 9°" in each for each in found.notes)
    left, right = poses[-1].contact_forces[:2, 1]
    assert 0.4 < left / (left + right) < 0.6


def test_labels_show_a_mirrored_file(shared):
    (found, poses), (control, expected) = solved("mirrored.trc"), solved("control_legs.trc")
    assert_allclose(poses[-1].positions, expected[-1].positions, atol=0.002)
    assert "left-handed" in " ".join(found.notes) and "left-handed" not in " ".join(control.notes)


def test_a_files_own_mass_counts_unless_another_is_given(shared):
    take = read_take(CASES / "c3d_states_mass.c3d")
    assert calibrate(take).body.mass == 95
    assert calibrate(take, Setup(mass=60)).body.mass == 60


@pytest.mark.parametrize("name", ["walking1", "static1", "STS1", "DJ1"])
def test_up_is_found_in_real_trials_however_they_are_turned(shared, name):
    turn = quat.exp([0.5, 1.0, -2.0])
    take = read_take(plates.FOLDER / f"opencap_subject4/{name}.trc")
    up = find_up(tracks_of(take, turn), NO_PLATES)
    assert up.direction @ quat.rotate(turn, quat.UP) > np.cos(np.radians(3))


def test_stairs_and_plates_keep_a_sloping_walk_from_being_levelled(shared):
    assert find_up(tracks_of(read_take(CASES / "stairs_down.trc")), NO_PLATES).text == "y"
    uphill = tracks_of(read_take(CASES / "control.trc"), quat.exp([0, 0, np.radians(4)]))
    assert np.degrees(find_up(uphill, NO_PLATES).tilt) == pytest.approx(4, abs=0.5)
    assert find_up(uphill, np.array([[[0, 0, 0], [0.6, 0, 0], [0.6, 0, 0.4], [0, 0, 0.4]]])).text == "y"


def test_crawling_is_not_stood_upright(shared):
    take = marked(on_the_floor(Performance.from_file(shared / "bvh/accad_crawl.bvh")))
    assert find_up(tracks_of(take), NO_PLATES).text == "y"


def test_a_bad_fit_names_its_likely_cause(shared):
    take = read_take(CASES / "control_legs.trc")
    small = replace(take, positions={name: 0.6 * track for name, track in take.positions.items()})
    assert "the file's unit or scale is wrong" in " ".join(calibrate(small).notes)
    assert "someone taller than 1.55 m" in " ".join(
        calibrate(read_take(CASES / "control.trc"), Setup(height=1.55)).notes
    )

    swapped = {name: track.copy() for name, track in take.positions.items()}
    for name in ("ank", "hee", "toe"):
        swapped[f"l{name}"][:50], swapped[f"r{name}"][:50] = (take.positions[side + name][:50] for side in "rl")
    assert "labels that are swapped" in " ".join(calibrate(replace(take, positions=swapped)).notes)


def test_the_command_doubts_a_body_that_hangs_upside_down(shared, tmp_path):
    done = run("solve", CASES / "control_legs.trc", "--up", "-y", cwd=tmp_path)
    assert done.returncode == 0 and "give --up" in done.stderr, done.stderr


def test_up_is_an_axis_or_a_direction(tmp_path):
    assert_allclose([parse_up(text, "--up") for text in ("+Z", "0, 3, 4")], [[0, 0, 1], [0, 0.6, 0.8]])
    for text in ("w", "0,0,0", "1,2", "nan,1,0"):
        (path := tmp_path / "setup.toml").write_text(f'[calibration]\nup = "{text}"')
        with pytest.raises(InputError, match=r"setup\.toml: calibration\.up: .* is neither an axis"):
            read_setup(path)
