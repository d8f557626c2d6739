"""The fitting loop, which runs for a set time."""

import time
from collections.abc import Callable

import numpy as np
import torch

from kinebridge.simulation.layouts import LAYOUTS
from kinebridge.tracking.priors.weights import Weights
from kinebridge.training.corpus import Corpus
from kinebridge.training.examples import Batch, observe
from kinebridge.training.losses import Losses, measure, whitening_matrix
from kinebridge.training.motions import draw_motions
from kinebridge.training.network import BLOCKS, HIDDEN, MEMORY, WIDTH, Network

_SEQUENCES, _FRAMES = 40, 96
_WARM_UP = 50  # steps
_COOL_DOWN = 0.7  # of the time


def train(corpus: Corpus, seconds: float, report: Callable[[str], None]) -> Network:
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    rng = np.random.default_rng(0)
    network = Network()
    inner = [each for part in (network.first, network.blocks) for each in part.parameters() if each.ndim == 2]
    others = [each for each in network.parameters() if not any(each is matrix for matrix in inner)]
    optimisers = (
        torch.optim.Muon(inner, lr=2.5e-3, weight_decay=0.15, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(others, lr=1.5e-3, betas=(0.9, 0.98), weight_decay=0.0, fused=True),
    )
    start = time.monotonic()
    done = 0
    running = 0.0
    while (left := 1 - (time.monotonic() - start) / seconds) > 0:
        done += 1
        loss = evaluate(network, observe(draw_motions(corpus, _SEQUENCES, _FRAMES, True, rng), rng)).total()
        network.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 2.0)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = optimiser.defaults["lr"] * min(done / _WARM_UP, left / _COOL_DOWN, 1)
            optimiser.step()
        running += (loss.item() - running) / min(done, 100)
        report(f"Fitting: {left * seconds / 60:.0f} minutes left, step {done}, loss {running:.3f}")
    return network.eval()


def evaluate(network: Network, batch: Batch) -> Losses:
    features, steps = (torch.as_tensor(each, dtype=torch.float32).transpose(0, 1) for each in batch[:2])
    return measure(network(features.contiguous(), steps), network.whitening, batch)


def validate(network: Network, corpus: Corpus) -> dict[str, Losses]:
    """With exact sensors in each named layout."""
    rng = np.random.default_rng(1)
    motions = draw_motions(corpus, 4 * _SEQUENCES, _FRAMES, False, rng)
    with torch.no_grad():
        return {name: evaluate(network, observe(motions, rng, layout)) for name, layout in LAYOUTS.items()}


def export(network: Network) -> Weights:
    layers = [network.first, *(layer for block in network.blocks for layer in block.children()), network.last]
    dense = [(each.weight.detach().numpy(), each.bias.detach().numpy()) for each in layers]
    whitening = whitening_matrix(network.whitening).detach().double().numpy()
    return Weights.rounded((WIDTH, MEMORY, HIDDEN, BLOCKS), dense, whitening.T @ whitening)
