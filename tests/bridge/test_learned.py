from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kinebridge import Body, InputError, Tracker
from kinebridge.simulation.performer import perform
from kinebridge.tracking.priors.encoding import FEATURES
from kinebridge.tracking.priors.weights import shipped_weights
from kinebridge_kernels.priors.learned import OUTPUTS
from kinebridge_kernels.priors.network import run_network
from kinebridge_retarget import quaternions as quat
from support import absent, follow, joint_errors, moved, part, run


@pytest.fixture
def torch():
    try:
        import torch
    except ImportError:
        absent("needs torch")
    return torch


def test_the_kernel_computes_what_torch_does(torch):
    from kinebridge.training.fitting import export
    from kinebridge.training.network import Network

    torch.manual_seed(0)
    network, rng = Network().eval(), np.random.default_rng(0)
    network.last.weight.data *= 50
    features = (rng.normal(size=(20, FEATURES)) * (rng.random((20, FEATURES)) < 0.4)).astype(np.float32)
    steps = np.r_[np.inf, rng.uniform(0.004, 0.05, 19)]
    theirs = network(torch.tensor(features)[:, None], torch.tensor(steps, dtype=torch.float32)[:, None]).detach()[:, 0]
    weights, ours = export(network), np.full((20, OUTPUTS), np.nan, np.float32)
    activity = weights.new_activity()
    for step, seen, out in zip(steps, features, ours, strict=True):
        run_network(weights.layers, step, seen, activity, out)
    assert theirs.std() > 0.5
    assert_allclose(ours, theirs, atol=0.03)  # the weights are rounded to bytes


def test_the_memorys_gradient_agrees_with_finite_differences(torch):
    from kinebridge.training.network import _Fade

    inputs = [torch.rand(5, 2, 3, dtype=torch.float64, requires_grad=True) for _ in range(2)]
    assert torch.autograd.gradcheck(_Fade.apply, inputs)


def test_users_can_fit_their_own_clips(torch, demo_file, folder):
    prior = folder / "mine.npz"
    done = run("fit", "learned", demo_file, folder / "truth.bvh", demo_file, "--minutes", 0.03, "-o", prior)
    assert "left out" in done.stdout and "imu6" in done.stdout, done.stderr
    assert run("solve", folder / "sensors.csv", "--prior", prior).returncode == 0


def test_a_damaged_file_never_reaches_the_kernel(tmp_path):
    weights, body = shipped_weights(), Body.from_height()
    short = replace(weights, weights=weights.weights[:-1])
    for damaged, cause in ((short, "wrong shape"), (replace(weights, correlation=-weights.correlation), "definite")):
        with (path := tmp_path / "prior.npz").open("wb") as file:
            damaged.save(file)
        with pytest.raises(InputError, match=rf"prior\.npz: .*{cause}"):
            Tracker(body, [], str(path))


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
    assert np.abs(solved.positions[:, 0, 1] - walk.pelvis[:, 1]).mean() < 0.15
    assert solved.residuals.mean() < 0.02 and np.isfinite(joint_errors(solved, walk)).all()
