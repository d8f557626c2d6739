"""Recorded people: the independent scorer on motion capture, and a VR player."""

import numpy as np
import pytest

from kinebridge import read_setup, read_take
from kinebridge.body.performance import Performance
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, pair
from scoring import mean_scores, score_clip
from shared_data import DEV_CLIPS, yardstick
from support import WEIGHT, knee_angles, run, solve


@pytest.mark.long
@pytest.mark.parametrize(("prior", "position"), [("clusters", 1.8), ("reference", 2.2)])
def test_accuracy_on_performers_that_the_prior_never_saw(shared, prior, position):
    scores = mean_scores(score_clip(clip, prior=prior) for clip in sorted(DEV_CLIPS.glob("*.bvh")))
    assert scores["pos_cm"] <= position and scores["angle_deg"] <= 4.3
    assert scores["jerk_ratio"] <= 1.3 and scores["skate_cm_s"] <= 4.5


@pytest.mark.long
def test_the_default_prior_with_sensors_as_worn(shared):
    clips = enumerate(sorted(DEV_CLIPS.glob("*.bvh")))
    scores = mean_scores(score_clip(clip, field=True, seed=seed) for seed, clip in clips)
    assert scores["pos_cm"] <= 2.4 and 0.6 <= scores["jerk_ratio"] <= 1.5 and scores["skate_cm_s"] <= 6


@pytest.mark.parametrize("clip", ["12_01", "10_04", "03_01", "03_03"])
def test_contacts_explain_walking(shared, tmp_path, clip):
    yardstick("take").write(DEV_CLIPS / f"{clip}.bvh", "paper", False, tmp_path)
    solved = solve(read_take(tmp_path / "sensors.csv"), read_setup(tmp_path / "setup.toml"))
    assert np.linalg.norm(solved.root_force[135:], axis=1).mean() < 0.1 * WEIGHT
    assert solved.contact_forces[..., 1].min() >= 0


@pytest.mark.long
def test_five_minutes_of_beat_saber_from_height_alone(shared, tmp_path):
    log = np.loadtxt(shared / "vr/beatsaber_vive_pro2.csv", delimiter=",", skiprows=1)
    header, columns, devices = ["time"], [log[:, :1]], {}
    for name, unity in zip(("head", "left_hand", "right_hand"), np.split(log[:, 1:], 3, axis=1), strict=True):
        devices[name] = unity[:, :3] * [-1, 1, 1]
        columns += [devices[name], unity[:, [6, 3, 4, 5]] * [1, 1, -1, -1]]
        header += [f"{name}.{channel}" for channel in ("px", "py", "pz", "qw", "qx", "qy", "qz")]
    np.savetxt(tmp_path / "vr.csv", np.hstack(columns), "%.6f", ",", header=",".join(header), comments="")
    assert run("solve", "vr.csv", "--height", 1.9, "-o", "vr.bvh", cwd=tmp_path).returncode == 0

    solved = Performance.from_file(tmp_path / "vr.bvh")
    positions, orientations = solved.world()
    assert solved.times[-1] == pytest.approx(log[-1, 0], abs=0.05)
    for name, track in devices.items():
        seen = np.transpose([np.interp(solved.times, log[:, 0], axis) for axis in track.T])
        assert np.percentile(np.linalg.norm(positions[:, INDEX[name]] - seen, axis=1), 99) < 0.15
    trunk = quat.unit(positions[:, INDEX["lower_neck"]] - positions[:, 0])
    assert np.percentile(trunk[:, 1], 1) > np.cos(np.radians(35))
    assert quat.rotate(orientations[:, 0], quat.UP)[:, 1].min() > 0.5
    assert np.median(positions[:, [INDEX["left_foot"], INDEX["right_foot"]], 1].min(axis=1)) < 0.13
    assert np.percentile(positions[:, pair("toes"), 1].min(axis=1), [1, 99]) == pytest.approx([0.03, 0.03], abs=0.04)
    assert knee_angles(solved).min() > -0.1
