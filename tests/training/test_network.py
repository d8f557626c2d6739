"""The network in torch, and fitting it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kinebridge import InputError
from kinebridge.body.performance import Performance
from kinebridge.cli.fit import run_fit_filmed
from kinebridge.tracking.priors.encoding import FEATURES
from kinebridge.tracking.priors.weights import FOR_A_CAMERA, Weights, shipped_camera_weights, shipped_weights
from kinebridge.training.clips import Clip, digest
from kinebridge.training.corpus import Corpus
from kinebridge.training.examples import observe_as_worn
from kinebridge.training.motions import draw_varied_motions
from kinebridge.training.sources import Source
from kinebridge_kernels.priors.network import run_network
from support import ROOT, absent, part, run


@pytest.fixture
def torch():
    try:
        import torch
    except ImportError:
        absent("needs torch")
    return torch


@pytest.mark.long
def test_the_kernel_computes_what_torch_does(torch):
    from kinebridge.training.network import Network

    torch.manual_seed(0)
    network, rng = Network().eval(), np.random.default_rng(0)
    network.last.weight.data *= 50
    features = (rng.normal(size=(20, FEATURES)) * (rng.random((20, FEATURES)) < 0.4)).astype(np.float32)
    steps = np.r_[np.inf, rng.uniform(0.004, 0.05, 19)]
    theirs = network(torch.tensor(features)[:, None], torch.tensor(steps, dtype=torch.float32)[:, None]).detach()[:, 0]
    weights = network.export()
    ours = np.full((20, weights.outputs), np.nan, np.float32)
    activity = weights.new_activity()
    for step, seen, out in zip(steps, features, ours, strict=True):
        run_network(weights.layers, step, seen, activity, out)
    assert theirs.std() > 0.5
    assert_allclose(ours, theirs, atol=0.03)  # the weights are rounded to bytes


def test_the_memorys_gradient_agrees_with_finite_differences(torch):
    from kinebridge.training.network import _Fade

    inputs = [torch.rand(5, 2, 3, dtype=torch.float64, requires_grad=True) for _ in range(2)]
    assert torch.autograd.gradcheck(_Fade.apply, inputs)


def test_muon_steps_as_torchs_own_does(torch):
    from kinebridge.training.muon import Muon

    torch.manual_seed(0)
    start = torch.randn(24, 16)
    ours, theirs = (start.clone().requires_grad_() for _ in range(2))
    options = {"lr": 0.01, "weight_decay": 0.5}
    oracle = torch.optim.Muon([theirs], momentum=0.9, ns_steps=4, adjust_lr_fn="match_rms_adamw", **options)
    muon = Muon([ours], **options)
    for gradient in torch.randn(5, 24, 16):
        ours.grad = gradient.clone()
        theirs.grad = gradient.clone()
        muon.step()
        oracle.step()
    assert (ours - theirs).norm() < 0.02 * (theirs - start).norm()  # theirs is in half precision


@pytest.mark.long
def test_users_can_fit_their_own_clips(torch, demo_file, folder):
    prior = folder / "mine.npz"
    done = run("fit", "learned", demo_file, folder / "truth.bvh", demo_file, "--minutes", 0.03, "-o", prior)
    assert "left out" in done.stdout and "imu6" in done.stdout, done.stderr
    assert run("solve", folder / "sensors.csv", "--prior", prior).returncode == 0


@pytest.mark.long
def test_the_pose_errors_gradient_agrees_with_finite_differences(torch, demo):
    from kinebridge.training.losses import PoseErrors, _truth

    rng = np.random.default_rng(0)
    motions = draw_varied_motions(Corpus([Clip.of(demo, Source(ROOT))]), 1, 2, rng)
    truth = _truth(observe_as_worn(motions, 1, rng))
    axes = torch.tensor(rng.normal(size=(2, 23, 2, 3)), requires_grad=True)
    assert torch.autograd.gradcheck(lambda axes: PoseErrors.apply(axes, truth), [axes])


@pytest.mark.long
def test_a_fit_can_start_from_the_shipped_network_and_leave_out_a_named_performer(torch, demo_file, tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.bvh").write_bytes(demo_file.read_bytes())
    (tmp_path / "index.tsv").write_text("clip\tperformer\na\tfirst\nb\tsecond\n")
    command = "fit", "learned", tmp_path, "--minutes", 0.01, "--leave-out", "Second", "-o", tmp_path / "mine.npz"
    done = run(*command, "--start-from", "learned")
    assert "on 1 clip of 1 performer, left out" in done.stdout and "cm moving" in done.stdout, done.stderr
    own, shipped = (each.layers.weights for each in (Weights.load(tmp_path / "mine.npz"), shipped_weights()))
    assert np.corrcoef(own, shipped)[0, 1] > 0.99
    refused = run(*command, "--start-from", ROOT / "tests/version1/network.npz")
    assert refused.returncode and "network.npz: this network has an older shape" in refused.stderr


@pytest.mark.long
def test_the_network_for_one_camera_is_fitted_by_its_command(torch, demo_file, tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.bvh").write_bytes(demo_file.read_bytes())
    run_fit_filmed([tmp_path], 0.01, [], tmp_path / "mine.npz")
    own, shipped = Weights.load(tmp_path / "mine.npz", FOR_A_CAMERA), shipped_camera_weights()
    assert (own.inputs, own.outputs) == (shipped.inputs, shipped.outputs) and np.isfinite(own.layers.scales).all()


@pytest.fixture
def new_fit(torch, demo_file):
    from kinebridge.training.checkpoint import Checkpoint
    from kinebridge.training.fitting import Fit

    clips = [Clip.of(Performance.from_file(demo_file), Source(demo_file))] * 2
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
        new_fit(path, [Clip.of(part(Performance.from_file(demo_file), 0, 5), Source(demo_file))] * 2)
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
