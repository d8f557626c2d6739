"""The fitting loop, which runs for a set time and can be interrupted."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch

from kinebridge.simulation.layouts import LAYOUTS
from kinebridge.tracking.priors.encoding import size_of
from kinebridge.tracking.priors.weights import FOR_A_CAMERA, FOR_SENSORS, Ends, Weights
from kinebridge.training.checkpoint import Checkpoint, Progress
from kinebridge.training.corpus import Corpus
from kinebridge.training.examples import Batch, observe_as_worn, observe_exactly
from kinebridge.training.filming import observe_as_filmed
from kinebridge.training.losses import joint_distances, measure, time_first
from kinebridge.training.motions import Motions, draw_motions, draw_varied_motions
from kinebridge.training.muon import Muon
from kinebridge.training.network import Network
from kinebridge.training.validation import POSTURES, postures_of

_SEQUENCES = 80
_FRAMES = 64
_WARM_UP = 50  # steps
_COOL_DOWN = 0.7  # of the time
_LOSS_MEMORY = 100  # steps
_SAVE_INTERVAL = 60.0  # s
_CHECKED_SEQUENCES = 200
_CHECKED_FRAMES = 150


class Lesson(NamedTuple):
    """What a network is fitted to see."""

    ends: Ends
    observe: Callable[[Motions, int, np.random.Generator], Batch]
    strides: tuple[int, ...]  # in turn, it is shown every such frame. Neighbours teach little but steadiness


WORN = Lesson(FOR_SENSORS, observe_as_worn, (1, 2, 3, 4))
FILMED = Lesson(FOR_A_CAMERA, observe_as_filmed, (1, 2, 2, 3))


class Fit:
    """Owns the network and its optimisers. It starts from the checkpoint, else from `start`, else from nothing."""

    def __init__(
        self, corpus: Corpus, checkpoint: Checkpoint, start: Weights | None = None, lesson: Lesson = WORN
    ) -> None:
        torch.manual_seed(0)
        torch.set_flush_denormal(True)
        self.network = Network(lesson.ends)
        if start:
            self.network.take(start)
        self._corpus = corpus
        self._lesson = lesson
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
        stride = self._lesson.strides[steps % len(self._lesson.strides)]
        motions = draw_varied_motions(self._corpus, _SEQUENCES, stride * _FRAMES, rng)
        batch = self._lesson.observe(motions, stride, rng)
        loss = measure(_outputs(self.network, batch), self.network.whitenings(), batch).total()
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
        Muon(inner, lr=3e-3, weight_decay=0.08),
        torch.optim.AdamW(others, lr=1.5e-3, betas=(0.9, 0.98), weight_decay=0.0, fused=True),
    ]


def _outputs(network: Network, batch: Batch) -> torch.Tensor:
    return network(time_first(batch.features), time_first(batch.steps))


def validate(network: Network, corpus: Corpus) -> dict[str, dict[str, float]]:
    """For exact sensors in each named layout, the mean error of the joints in m, by posture."""
    motions = draw_motions(corpus, _CHECKED_SEQUENCES, _CHECKED_FRAMES, np.random.default_rng(0))
    sizes = size_of(motions.offsets)[:, None]
    postures = postures_of(motions.pelvis[..., 1] / sizes, motions.foot_speeds)
    errors = {}
    for name, layout in LAYOUTS.items():
        batch = observe_exactly(motions, layout)
        with torch.no_grad():
            distances = joint_distances(_outputs(network, batch), batch).mean(2).numpy().T * sizes
        errors[name] = {POSTURES[each]: float(distances[postures == each].mean()) for each in np.unique(postures)}
    return errors
