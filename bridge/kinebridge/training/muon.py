"""Muon (Jordan et al. 2024), with the step size of Liu et al. 2025.

torch's own works in half precision only. On a processor that lacks it, that takes three quarters of a fit's time.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

_MOMENTUM = 0.9
_QUINTIC = 3.4445, -4.775, 2.0315  # a s + b s³ + c s⁵ draws every singular value s toward one
_ITERATIONS = 4
_ADAM_STEP = 0.2  # the root mean square of AdamW's steps, for a learning rate of one


class Muon(torch.optim.Optimizer):
    """Steps each matrix along the orthogonal matrix that is nearest to its Nesterov momentum."""

    def __init__(self, matrices: Iterable[Tensor], lr: float, weight_decay: float) -> None:
        super().__init__(matrices, {"lr": lr, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            for matrix in group["params"]:
                momentum = self.state[matrix].setdefault("momentum_buffer", torch.zeros_like(matrix))
                momentum.lerp_(matrix.grad, 1 - _MOMENTUM)
                direction = _orthogonalised(matrix.grad.lerp(momentum, _MOMENTUM))
                matrix *= 1 - group["lr"] * group["weight_decay"]
                matrix -= group["lr"] * _ADAM_STEP * max(matrix.shape) ** 0.5 * direction


def _orthogonalised(matrix: Tensor) -> Tensor:
    """By Newton-Schulz iteration."""
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    a, b, c = _QUINTIC
    matrix = matrix / matrix.norm().clamp(min=1e-7)
    if torch.cpu._is_avx512_bf16_supported():
        matrix = matrix.bfloat16()  # which is exact enough, and three times as fast
    for _ in range(_ITERATIONS):
        gram = matrix @ matrix.T
        matrix = a * matrix + (b * gram + c * gram @ gram) @ matrix
    return matrix.float()
