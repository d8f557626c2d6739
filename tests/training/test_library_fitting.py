"""Fitting a pose library to clips."""

import numpy as np
import pytest

from kinebridge.outputs.files.motion_file import write_bvh
from kinebridge.tracking.priors.postures import Postures, turns_of
from kinebridge.training.spectral import spectral_clusters
from support import follow, joint_errors, run


def test_spectral_clusters_follow_shapes_not_distances():
    rng = np.random.default_rng(0)
    angles, radii = rng.uniform(0, 2 * np.pi, 4000), np.repeat([1.0, 3.0], 2000)
    labels = spectral_clusters(np.column_stack([radii * np.cos(angles), radii * np.sin(angles)]), 150, rng)
    assert len(set(labels)) == 150 and not set(labels[:2000]) & set(labels[2000:])


@pytest.mark.long
def test_postures_fitted_on_a_performers_clips_find_those_clips_usual(tmp_path, demo):
    for name in ("one", "two"):
        with (tmp_path / f"{name}.bvh").open("w") as file:
            write_bvh(file, demo.body.humanoid, demo.times, demo.pelvis, demo.rotations)
    done = run("fit", "postures", tmp_path, "-o", tmp_path / "mine.npz", "--kinds", 2)
    assert "2 kinds" in done.stdout, done.stderr
    postures = Postures.load(tmp_path / "mine.npz")
    turns = turns_of(demo.rotations)
    kinds = postures.kinds_of(turns)
    whitened = np.linalg.solve(postures.factors[kinds], (turns - postures.means[kinds])[..., None])
    assert 0.05 < np.mean(whitened**2) < 1.5 and postures.shares.sum() == pytest.approx(1)


@pytest.mark.long
def test_a_prior_fitted_on_the_performers_own_clips_beats_the_shipped_one(tmp_path, demo):
    with (tmp_path / "Mine.BVH").open("w") as file:
        write_bvh(file, demo.body.humanoid, demo.times, demo.pelvis, demo.rotations)
    assert run("fit", "prior", tmp_path, "-o", tmp_path / "mine.npz", "--clusters", 100).returncode == 0
    own, shipped = (
        joint_errors(follow(demo, prior=name), demo).mean() for name in (str(tmp_path / "mine.npz"), "clusters")
    )
    assert own < 0.7 * shipped
