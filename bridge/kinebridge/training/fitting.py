"""The fitting loop, which runs for a set time and can be interrupted."""

import time
from collections.abc import Callable

import numpy as np
import torch

from kinebridge.simulation.layouts import LAYOUTS
from kinebridge.tracking.priors.weights import Weights
from kinebridge.training.checkpoint import Checkpoint, Progress
from kinebridge.training.corpus import Corpus
from kinebridge.training.examples import Batch, observe
from kinebridge.training.losses import Losses, measure, whitening_matrix
from kinebridge.training.motions import draw_motions
from kinebridge.training.network import BLOCKS, HIDDEN, MEMORY, WIDTH, Network

_SEQUENCES, _FRAMES = 40, 96
_WARM_UP = 50  # steps
_COOL_DOWN = 0.7  # of the time
_LOSS_MEMORY = 100  # steps
_SAVE_INTERVAL = 60.0  # s


class Fit:
    """Owns the network and its optimisers. It starts from the checkpoint if that exists, and otherwise from nothing."""

    def __init__(self, corpus: Corpus, checkpoint: Checkpoint) -> None:
        torch.manual_seed(0)
        torch.set_flush_denormal(True)
        self.network = Network()
        self._corpus = corpus
        self._checkpoint = checkpoint
        self._optimisers = _optimisers(self.network)
        self.progress = checkpoint.restore(self.network, self._optimisers)

    def run(self, seconds: float, report: Callable[[str], None]) -> Network:
        """Until that much time has gone into the fit, earlier runs included."""
        saved_at = self.progress.seconds
        while self.progress.seconds < seconds:
            left = seconds - self.progress.seconds
            self.step(left / seconds)
            report(f"Fitting: {left / 60:.0f} minutes left, step {self.progress.steps}, loss {self.progress.loss:.3f}")
            if self.progress.seconds >= saved_at + _SAVE_INTERVAL:
                self.save()
                saved_at = self.progress.seconds
        return self.network.eval()

    def step(self, share_left: float) -> None:
        """One batch. It is drawn from the step's number, so a fit that resumes sees what it would have seen."""
        started = time.monotonic()
        steps = self.progress.steps + 1
        rng = np.random.default_rng(steps)
        torch.manual_seed(steps)
        motions = draw_motions(self._corpus, _SEQUENCES, _FRAMES, True, rng)
        loss = evaluate(self.network, observe(motions, rng)).total()
        self.network.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 2.0)
        pace = min(steps / _WARM_UP, share_left / _COOL_DOWN, 1)
        for optimiser in self._optimisers:
            optimiser.param_groups[0]["lr"] = optimiser.defaults["lr"] * pace
            optimiser.step()
        self.progress = Progress(
            steps=steps,
            seconds=self.progress.seconds + time.monotonic() - started,
            loss=self.progress.loss + (loss.item() - self.progress.loss) / min(steps, _LOSS_MEMORY),
        )

    def save(self) -> None:
        self._checkpoint.save(self.progress, self.network, self._optimisers)


def _optimisers(network: Network) -> list[torch.optim.Optimizer]:
    """Muon for the inner matrices, and AdamW for the rest."""
    inner = [each for part in (network.first, network.blocks) for each in part.parameters() if each.ndim == 2]
    others = [each for each in network.parameters() if not any(each is matrix for matrix in inner)]
    return [
        torch.optim.Muon(inner, lr=2.5e-3, weight_decay=0.15, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(others, lr=1.5e-3, betas=(0.9, 0.98), weight_decay=0.0, fused=True),
    ]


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
