"""The learned prior's network in torch. `kinebridge_kernels.network` is the same arithmetic for one frame."""

import math
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from kinebridge.tracking.priors.encoding import FEATURES
from kinebridge_kernels.priors import learned
from kinebridge_kernels.priors.network import FASTEST, SLOWEST

WIDTH, MEMORY, HIDDEN, BLOCKS = 256, 128, 384, 3


class _Fade(torch.autograd.Function):
    """m[t] = kept[t] m[t − 1] + added[t], along the first axis."""

    @staticmethod
    def forward(context: Any, kept: Tensor, added: Tensor) -> Tensor:
        memory = added.clone()
        for before, now, share in zip(memory[:-1], memory[1:], kept[1:], strict=True):
            now.addcmul_(share, before)
        context.save_for_backward(kept, memory)
        return memory

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor, Tensor]:
        kept, memory = context.saved_tensors
        total = gradients[0].clone()
        for before, now, share in reversed(list(zip(total[:-1], total[1:], kept[1:], strict=True))):
            before.addcmul_(share, now)
        return total * functional.pad(memory[:-1], (0, 0, 0, 0, 1, 0)), total


class Block(nn.Module):
    """A memory that follows dm/dt = rate (goal − m), solved exactly over each step, then a layer that reads it."""

    def __init__(self) -> None:
        super().__init__()
        self.write = nn.Linear(WIDTH, 2 * MEMORY)
        self.read = nn.Linear(WIDTH + MEMORY, HIDDEN)
        self.add = nn.Linear(HIDDEN, WIDTH)
        self.write.bias.data[MEMORY:] = torch.linspace(math.log(0.3), math.log(25), MEMORY)

    def forward(self, stream: Tensor, steps: Tensor) -> Tensor:
        normal = functional.layer_norm(stream, (WIDTH,))
        goal, pace = self.write(normal).float().chunk(2, dim=-1)
        kept = torch.exp(-steps * (SLOWEST + pace.clamp(max=FASTEST).exp()))
        memory = _Fade.apply(kept, goal - kept * goal)
        return stream + self.add(functional.relu(self.read(torch.cat([normal, memory], dim=-1))))


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Linear(FEATURES, WIDTH)
        self.last = nn.Linear(WIDTH, learned.OUTPUTS)
        self.blocks = nn.ModuleList(Block() for _ in range(BLOCKS))
        self.whitening = nn.Parameter(torch.zeros(learned.DOFS, learned.DOFS))  # see `losses.whitened`
        self.last.weight.data *= 0.02
        self.last.bias.data[:] = 0
        self.last.bias.data[learned.PELVIS : learned.VELOCITY] = torch.eye(3)[:2].ravel()
        self.last.bias.data[learned.TURN_SPREADS : learned.PELVIS] = -2.0

    def forward(self, features: Tensor, steps: Tensor) -> Tensor:
        """(T, B, FEATURES) and (T, B) s to (T, B, OUTPUTS). Half precision triples the speed where the CPU has it."""
        with torch.autocast("cpu", enabled=self.training and torch.cpu._is_avx512_bf16_supported()):
            stream = self.first(features).float()
            for block in self.blocks:
                stream = block(stream, steps.clamp(max=100)[..., None])
        return self.last(functional.layer_norm(stream, (WIDTH,)))
