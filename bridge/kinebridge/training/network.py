"""The learned prior's network in torch. `kinebridge_kernels.priors.network` is the same arithmetic for one frame."""

import math
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from kinebridge.tracking.priors.weights import FOR_SENSORS, FORMAT_VERSION, Ends, Layer, Weights, shipped_weights
from kinebridge_kernels.priors import learned
from kinebridge_kernels.priors.network import FASTEST, SLOWEST
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.segments import SEGMENTS

SIZES = WIDTH, MEMORY, HIDDEN, BLOCKS = 256, 96, 320, 4
WHITENINGS = 8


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
        self.write.bias.data[MEMORY:] = torch.linspace(math.log(0.1), math.log(25), MEMORY)

    def forward(self, stream: Tensor, steps: Tensor) -> Tensor:
        normal = functional.layer_norm(stream, (WIDTH,))
        if torch.is_autocast_enabled("cpu"):
            normal = normal.bfloat16()  # once, for both layers that read it
        goal, pace = self.write(normal).float().chunk(2, dim=-1)
        kept = torch.exp(-steps * (SLOWEST + pace.clamp(max=FASTEST).exp()))
        memory = _Fade.apply(kept, goal - kept * goal).to(normal.dtype)
        return stream + self.add(functional.relu(self.read(torch.cat([normal, memory], dim=-1))))


class Network(nn.Module):
    """A first layer, blocks of equal width, and a last layer that gives the pose and how sure it is."""

    def __init__(self, ends: Ends = FOR_SENSORS) -> None:
        super().__init__()
        self.first = nn.Linear(ends.features, WIDTH)
        self.last = nn.Linear(WIDTH, learned.SHARES + WHITENINGS + ends.further_outputs)
        self.blocks = nn.ModuleList(Block() for _ in range(BLOCKS))
        self.couplings = nn.Parameter(0.01 * torch.randn(WHITENINGS, learned.DOFS, learned.DOFS))
        self.last.weight.data *= 0.02
        self.last.bias.data[:] = 0
        self.last.bias.data[: learned.TURN_SPREADS] = torch.eye(3)[:2].ravel().repeat(len(SEGMENTS))
        self.last.bias.data[learned.TURN_SPREADS : learned.VELOCITY] = -2.0

    def whitenings(self) -> Tensor:
        """Each W is triangular with a unit diagonal. The precision is S⁻¹ Wᵀ W S⁻¹, for a mix of them and spreads S."""
        return self.couplings.tril(-1) + torch.eye(learned.DOFS)

    def forward(self, features: Tensor, steps: Tensor) -> Tensor:
        """(T, B, features) and (T, B) s to (T, B, outputs). Half precision triples the speed where the CPU has it."""
        with torch.autocast("cpu", enabled=self.training and torch.cpu._is_avx512_bf16_supported()):
            stream = self.first(features).float()
            for block in self.blocks:
                stream = block(stream, steps.clamp(max=100)[..., None])
        return self.last(functional.layer_norm(stream, (WIDTH,)))

    def export(self) -> Weights:
        dense = [Layer.rounded(each.weight.detach().numpy(), each.bias.detach().numpy()) for each in self._dense()]
        return Weights(SIZES, dense, self.whitenings().detach().numpy())

    def take(self, weights: Weights) -> None:
        for own, layer in zip(self._dense(), weights.dense, strict=True):
            own.weight.data[:] = torch.as_tensor((layer.weights * layer.scales).T)
            own.bias.data[:] = torch.as_tensor(layer.biases)
        self.couplings.data[:] = torch.as_tensor(weights.whitenings)

    def _dense(self) -> list[Any]:
        return [self.first, *(layer for block in self.blocks for layer in block.children()), self.last]


def starting_weights(name: str) -> Weights:
    """For `--start-from`: `learned`, or a file."""
    weights = shipped_weights() if name.casefold() == "learned" else Weights.load(Path(name))
    if (weights.version, tuple(weights.sizes), len(weights.whitenings)) != (FORMAT_VERSION, SIZES, WHITENINGS):
        raise InputError(f"{name}: this network has an older shape, so a fit cannot start from it. It still tracks")
    return weights
