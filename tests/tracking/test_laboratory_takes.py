"""Real marker and IMU takes, solved and held against force plates and Vicon."""

import re

import numpy as np
import pytest

import plates
import xsens
from kinebridge import Setup, Tracker, calibrate, read_setup, read_take
from kinebridge_retarget.formats.bvh import read_bvh
from support import knee_angles, run, stacked

TRIALS = {trial.name: trial for trial in plates.TRIALS}


WALK = TRIALS["opensim_subject01/walk"]


@pytest.mark.long
def test_real_xsens_against_vicon(shared):
    angles, distances = xsens.compare()
    assert angles.max() < 7.5 and distances.max() < 0.065


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("opencap_subject4/walking1", 6),
        ("rajagopal_walk/walk", 6),
        ("opensim_subject01/walk", 6),
        ("opencap_subject4/squats1", 6),
        ("hamner_subject04/run400", 12),
        ("opencap_subject4/DJ1", 12),
    ],
)
def test_forces_against_the_plates(shared, name, most):
    found, poses = plates.solve(trial := TRIALS[name])
    vertical, horizontal, delays = plates.compare(trial, poses)
    assert vertical < most and plates.marker_residual(found, poses) < 0.02
    if trial.kind == "Walking":
        assert horizontal < 3 and np.mean(delays) < 35
    if name.endswith("/walk"):
        assert min(np.corrcoef(ours, theirs)[0, 1] for _, ours, theirs in plates.moments(trial, poses).values()) > 0.85


@pytest.mark.long
def test_the_centre_of_pressure_of_someone_standing_is_where_the_plates_have_it(shared):
    trial = TRIALS["opencap_subject4/squats1"]._replace(name="opencap_subject4/static1")
    solved = stacked(plates.solve(trial)[1])
    measured = plates.read_storage(plates.FOLDER / f"{trial.name}_grf.mot")
    ours = np.average(solved.contact_centres[..., 0], weights=solved.contact_forces[..., 1])
    theirs = np.average(
        [measured[f"{foot}px"] for foot in trial.plates], weights=[measured[f"{foot}vy"] for foot in trial.plates]
    )
    assert ours == pytest.approx(theirs, abs=0.015)


@pytest.mark.long
@pytest.mark.parametrize(("sparse", "most", "latest"), [(False, 5, 12), (True, 9, 19)], ids=["markers", "11 sensors"])
def test_causal_walking_against_the_plates(shared, sparse, most, latest):
    walks = [trial for trial in plates.TRIALS if trial.kind == "Walking"]
    scores = [plates.compare(trial, plates.solve(trial, offline=False, sparse=sparse)[1]) for trial in walks]
    vertical, _, delays = zip(*scores, strict=True)
    assert np.mean(vertical) < most and np.mean(np.concatenate(delays)) < latest


@pytest.mark.long
def test_a_trc_file_solves_with_no_setup(shared, tmp_path):
    options = "--mass", 72.6, "--height", 1.8, "--offline", "--static", WALK.path.with_name("static.trc")
    done = run("solve", WALK.path, *options, "-o", "out.bvh", "--forces", "forces.mot", cwd=tmp_path)
    assert done.returncode == 0 and re.search(r"treadmill was found to run at 1\.[01]", done.stderr), done.stderr
    forces = plates.read_storage(tmp_path / "forces.mot")
    assert np.mean(forces["ground_force_r_vy"] + forces["ground_force_l_vy"]) == pytest.approx(72.6 * 9.81, rel=0.03)
    assert np.ptp(forces["ground_force_r_px"]) < 1.2  # in the laboratory, as OpenSim's markers are
    assert len(read_bvh(tmp_path / "out.bvh").world()[0]) == 151


@pytest.mark.long
def test_unknown_markers_are_assigned_and_made_rigid(shared, tmp_path):
    (path := tmp_path / "walk.trc").write_text(WALK.path.read_text().replace("R.Thigh.", "Odd"))
    (setup := tmp_path / "setup.toml").write_text(
        '[sensors.plate]\nbone = "right_thigh"\nmarkers = ["OddUpper", "OddFront", "OddRear"]\n'
    )
    found = calibrate(read_take(path), read_setup(setup))
    assert "plate" in found.take.orientations and "oddupper" not in " ".join(found.notes)
    ours, usual = (
        stacked(map(Tracker(each.body, each.sensors, floor=each.floor).step, each.take))
        for each in (found, calibrate(read_take(WALK.path), Setup()))
    )
    assert np.degrees(np.abs(knee_angles(ours) - knee_angles(usual))).mean() < 3
