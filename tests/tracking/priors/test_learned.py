from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kinebridge import SEGMENTS, Body, InputError, Tracker
from kinebridge.simulation.layouts import LAYOUTS
from kinebridge.simulation.performer import perform
from kinebridge.tracking.priors.learned import LearnedPrior
from kinebridge.tracking.priors.prior import Evidence
from kinebridge.tracking.priors.weights import Weights, shipped_weights
from kinebridge_retarget import quaternions as quat
from support import ROOT, both, follow, joint_errors, moved, part, posed


def test_a_damaged_file_never_reaches_the_kernel(tmp_path):
    weights, body = shipped_weights(), Body.from_height()
    first, *rest = weights.dense
    short = replace(weights, dense=[first._replace(weights=first.weights[:-1]), *rest])
    for damaged, cause in ((short, "wrong shape"), (replace(weights, whitenings=-weights.whitenings), "definite")):
        with (path := tmp_path / "prior.npz").open("wb") as file:
            damaged.save(file)
        with pytest.raises(InputError, match=rf"prior\.npz: .*{cause}"):
            Tracker(body, [], str(path))


@pytest.mark.long
@pytest.mark.parametrize("layout", ["vr3", "imu6"])
def test_heading_place_size_and_rate_hardly_matter(plan, demo, layout):
    def legs(performance, every=1):
        return follow(part(performance, 0, 7), layout).rotations[::every, 15:]

    def apart(other):
        return np.degrees(quat.angle(quat.relative(usual, other)).mean())

    usual = legs(demo)
    assert apart(legs(moved(demo, (30, 0, -7), 2.0))) < 0.1
    assert apart(legs(replace(demo, body=Body.from_height(1.5), pelvis=demo.pelvis * 1.5 / 1.75))) < 1.5
    assert apart(legs(perform(plan, 180), 3)) < 2


@pytest.mark.parametrize(
    "layout", ["head", "pelvis:q", "left_hand:p,right_foot:p", "left_toes,upper_spine:q", "head,left_shin:qa"]
)
def test_any_set_of_sensors_gives_a_body_that_stands(walk, layout):
    solved = follow(walk, layout)
    low = 0.2 if layout == "left_hand:p,right_foot:p" else 0.15  # two bare points fit a stoop just as well
    assert np.abs(solved.positions[:, 0, 1] - walk.pelvis[:, 1]).mean() < low
    assert solved.residuals.mean() < 0.02 and np.isfinite(joint_errors(solved, walk)).all()


def shown(motion, layout, lift=0.0):
    positions, orientations = (each[0] for each in motion.world())
    sensed = np.array([[kind in LAYOUTS[layout].get(name, "") for kind in "pqa"] for name in SEGMENTS])
    return Evidence(0.0, positions + lift * quat.UP, orientations, sensed, motion.rotations[0])


def test_thick_soles_do_not_straighten_the_guessed_legs():
    crouching = posed(0.1, **both(thigh=(-0.5, 0, 0), shin=(1.0, 0, 0), foot=(-0.5, 0, 0)))
    bare = crouching.body
    shod = SimpleNamespace(model=bare.model, humanoid=SimpleNamespace(pivots=bare.humanoid.pivots + 0.05 * quat.UP))
    usual, in_shoes, on_a_step = (
        LearnedPrior(body).estimate(shown(crouching, "vr3", lift)).rotations
        for body, lift in ((bare, 0.0), (shod, 0.05), (bare, 0.05))
    )
    assert quat.angle(quat.relative(usual, in_shoes)).max() < 0.002
    assert quat.angle(quat.relative(usual, on_a_step)).max() > 0.05


def test_a_version_1_network_estimates_what_it_did_in_the_first_release():
    motion = posed(0.1, left_upper_arm=(0, -0.3, 0.9), right_shin=(0.7, 0, 0))
    prior = LearnedPrior(motion.body, Weights.load(ROOT / "tests/version1/network.npz"))
    estimate = prior.estimate(shown(motion, "vr6"))
    turns = (0.15507, 0.06588, 0.18495), (-0.00505, 0.11997, -0.18734)
    assert_allclose(quat.log(estimate.rotations[[7, 19]]), turns, atol=1e-3)
    assert_allclose(estimate.precision[[0, 57], [0, 57]], [0.58775, 0.74392], rtol=1e-3)
    assert_allclose(estimate.hints.stillness, [0.48802, 0.51283, 0.51963, 0.54688], atol=1e-3)
