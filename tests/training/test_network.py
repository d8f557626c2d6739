"""The network in torch, and fitting it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kinebridge.tracking.priors.encoding import FEATURES
from kinebridge_kernels.priors.learned import OUTPUTS
from kinebridge_kernels.priors.network import run_network
from support import absent, run


@pytest.fixture
def torch():
    try:
        import torch
    except ImportError:
        absent("needs torch")
    return torch


@pytest.mark.long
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


@pytest.mark.long
def test_users_can_fit_their_own_clips(torch, demo_file, folder):
    prior = folder / "mine.npz"
    done = run("fit", "learned", demo_file, folder / "truth.bvh", demo_file, "--minutes", 0.03, "-o", prior)
    assert "left out" in done.stdout and "imu6" in done.stdout, done.stderr
    assert run("solve", folder / "sensors.csv", "--prior", prior).returncode == 0
