"""How far the network's outputs are from the truth. Components come first, and frames (T, B) last."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from kinebridge.tracking.priors import encoding
from kinebridge.training.examples import Batch
from kinebridge_kernels.priors import learned
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import PARENTS

_STARTS = learned.TURN_SPREADS, learned.PELVIS, learned.VELOCITY, learned.SPREADS, learned.STILLNESS
_LEAST_SPREAD = 0.008  # rad
_SPEED_TIME = 0.08  # s: turns an error of speed into one of place


class Losses(NamedTuple):
    place: Tensor  # sizes
    speed: Tensor  # sizes in _SPEED_TIME
    angle: Tensor  # about rad
    joint: Tensor  # rad
    travel: Tensor  # sizes a second
    stillness: Tensor  # cross entropy
    surprise: Tensor  # of the errors under the stated spreads

    def total(self) -> Tensor:
        weights = 10.0, 6.0, 2.0, 2.0, 0.6, 0.5, 0.08
        return torch.stack([weight * loss for weight, loss in zip(weights, self, strict=True)]).sum()


def measure(outputs: Tensor, whitening: Tensor, batch: Batch) -> Losses:
    outputs = outputs.permute(2, 0, 1).contiguous()
    steps = _tensor(batch.steps)
    turns, log_spreads, pelvis_axes, velocity, spreads, stillness = outputs.tensor_split(_STARTS)
    turns = turns.unflatten(0, (-1, 3))
    true_turns = _tensor(batch.turns)
    pelvis = _from_axes(*pelvis_axes.chunk(2))
    true_pelvis = _tensor(quat.to_matrix(batch.pelvis))
    offsets = _tensor(batch.offsets[:, None])
    places, axes = _pose(pelvis, turns, offsets)
    true_places, true_axes = _pose(true_pelvis, true_turns, offsets)

    # The tracker puts the body where its position sensors are, so the error counts from those.
    misses = places - true_places
    placed = _tensor(batch.placed)[:, None]
    from_sensors = misses - (misses[encoding.KNOWN_SITES.segments] * placed).sum(0) / placed.sum(0).clamp(min=1)
    headings = _tensor(batch.headings)
    x, y, z = misses.unbind(1)
    sine = headings.sin()
    cosine = headings.cos()
    drift = torch.stack([cosine * x + sine * z, y, cosine * z - sine * x], 1).diff(dim=2) / steps[1:]
    tilts = _length((axes - true_axes).flatten(1, 2), 1) / 2**0.5
    travel = _length(velocity - _tensor(batch.velocities), 0) * steps.isfinite()

    errors = (turns - true_turns).flatten(0, 1)
    surprise = whitened(errors.detach(), log_spreads, whitening)
    for miss, spread in zip((tilts[0], travel), spreads, strict=True):
        surprise = surprise + 0.2 * (miss.detach() * (-spread).exp() + spread).mean()
    return Losses(
        place=_length(from_sensors, 1).mean(),
        speed=_SPEED_TIME * _length(drift, 1).mean(),
        angle=tilts.mean(),
        joint=errors.abs().mean(),
        travel=travel.mean(),
        stillness=functional.binary_cross_entropy_with_logits(stillness, _tensor(batch.stillness)),
        surprise=surprise,
    )


def whitening_matrix(parameters: Tensor) -> Tensor:
    """W, triangular with a unit diagonal. The precision is S⁻¹ Wᵀ W S⁻¹, for S the diagonal of the spreads."""
    return parameters.tril(-1) + torch.eye(len(parameters))


def whitened(errors: Tensor, log_spreads: Tensor, parameters: Tensor) -> Tensor:
    """Negative log likelihood for each dimension, with Student's tails so that a glitch does not set the spreads."""
    errors = errors + _LEAST_SPREAD * torch.randn(errors.shape[0], 1, errors.shape[2])
    white = whitening_matrix(parameters) @ (errors * (-log_spreads).exp()).flatten(1)
    return 4.5 * torch.log1p(white.square() / 8).mean() + log_spreads.mean()


def _tensor(array: object) -> Tensor:
    """(B, T, ...) to (..., T, B)."""
    values = torch.as_tensor(array)
    return values.permute(*range(2, values.ndim), 1, 0).to(torch.float32, memory_format=torch.contiguous_format)


def _length(vectors: Tensor, axis: int) -> Tensor:
    return (vectors.square().sum(axis) + 1e-7).sqrt()


def _from_axes(left: Tensor, up: Tensor) -> Tensor:
    y = up / _length(up, 0)
    z = torch.linalg.cross(left, y, dim=0)
    z = z / _length(z, 0)
    return torch.stack([torch.linalg.cross(y, z, dim=0), y, z], 1)


def _pose(pelvis: Tensor, turns: Tensor, offsets: Tensor) -> tuple[Tensor, Tensor]:
    """Joints (23, 3, T, B) from the pelvis, and orientations (23, 3, 3, T, B), by Rodrigues' formula."""
    angle = _length(turns, 1)
    x, y, z = (turns / angle[:, None]).unbind(1)
    sine = angle.sin()
    cosine = angle.cos()
    sx, sy, sz = sine * x, sine * y, sine * z
    vx, vy, vz = ((1 - cosine) * axis for axis in (x, y, z))
    xy, xz, yz = vx * y, vx * z, vy * z
    entries = cosine + vx * x, xy - sz, xz + sy, xy + sz, cosine + vy * y, yz - sx, xz - sy, yz + sx, cosine + vz * z
    places = [torch.zeros_like(pelvis[0])]
    axes = [pelvis]
    for parent, local, offset in zip(
        PARENTS[1:], torch.stack(entries, 1).unflatten(1, (3, 3)), offsets[1:], strict=True
    ):
        places.append(places[parent] + (axes[parent] * offset).sum(1))
        axes.append((axes[parent][:, :, None] * local).sum(1))
    return torch.stack(places), torch.stack(axes)
