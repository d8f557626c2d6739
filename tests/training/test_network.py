"""The network in torch, and fitting it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kinebridge import InputError
from kinebridge.body.performance import Performance
from kinebridge.tracking.priors.encoding import FEATURES
from kinebridge.training.corpus import Clip, Corpus, digest
from kinebridge_kernels.priors.learned import OUTPUTS
from kinebridge_kernels.priors.network import run_network
from support import absent, part, run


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


@pytest.fixture
def new_fit(torch, demo_file):
    from kinebridge.training.checkpoint import Checkpoint
    from kinebridge.training.fitting import Fit

    clips = [Clip.of(Performance.from_file(demo_file))] * 2
    return lambda path, clips=clips: Fit(Corpus(clips), Checkpoint(path, digest(clips)))


@pytest.mark.long
def test_a_fit_that_resumes_ends_as_one_that_never_stopped(torch, new_fit, tmp_path):
    whole = new_fit(path := tmp_path / "fit.npz")
    for _ in range(2):
        whole.step(1.0)
    whole.save()
    resumed = new_fit(path)
    assert resumed.progress == whole.progress
    before = whole.network.last.weight.clone()
    for fit in (whole, resumed):
        fit.step(0.5)
    assert not torch.equal(whole.network.last.weight, before)
    assert all(map(torch.equal, whole.network.parameters(), resumed.network.parameters()))


@pytest.mark.long
def test_a_checkpoint_of_other_clips_or_a_cut_one_is_refused_and_kept(new_fit, demo_file, tmp_path):
    new_fit(path := tmp_path / "fit.npz").save()
    saved = path.read_bytes()
    with pytest.raises(InputError, match=r"fit\.npz: it holds an unfinished fit to other clips"):
        new_fit(path, [Clip.of(part(Performance.from_file(demo_file), 0, 5))] * 2)
    assert path.read_bytes() == saved
    path.write_bytes(saved[: len(saved) // 2])
    with pytest.raises(InputError, match=r"fit\.npz: not a checkpoint"):
        new_fit(path)


@pytest.mark.long
def test_the_command_goes_on_from_its_checkpoint(new_fit, demo_file, tmp_path):
    fit = new_fit(checkpoint := tmp_path / "mine.checkpoint.npz")
    fit.progress = fit.progress._replace(steps=9, seconds=3599.9)
    fit.save()
    done = run("fit", "learned", demo_file, demo_file, "--no-validate", "--minutes", 60, "-o", tmp_path / "mine.npz")
    assert done.returncode == 0 and "after 60 minutes" in done.stderr, done.stderr
    assert (tmp_path / "mine.npz").exists() and not checkpoint.exists()
