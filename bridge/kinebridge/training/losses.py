"""How far the network's outputs are from the truth. Frames come as (T, B), and after any vector's components."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from kinebridge.tracking.priors.encoding import FOOT_POINTS, KNOWN_SITES
from kinebridge.training.examples import Batch
from kinebridge_kernels.fitting.errors import Truth, measure_errors, pull_back_errors
from kinebridge_kernels.priors import learned
from kinebridge_retarget.segments import PARENTS, SEGMENTS, split_side

_STARTS = learned.TURN_SPREADS, learned.VELOCITY, learned.SPREADS, learned.STILLNESS, learned.SHARES
_LEAST_SPREAD = 0.008  # rad
_SPEED_TIME = 0.08  # s: turns an error of speed into one of place
_SURPRISE_STRIDE = 4  # frames: neighbours have much the same errors
_PLACED, _UNPLACED = 0.6, 3.0  # the weight of travel. The tracker uses it only where no sensor has a position
_TAILS = 8  # the degrees of freedom of Student's distribution
_SITE_SEGMENTS = torch.as_tensor(KNOWN_SITES.segments)
# How much each joint's place counts. Skeletons put the first three near their neighbours, and all eyes are on the feet.
_EMPHASIS = {"lower_spine": 0.4, "lower_neck": 0.4, "shoulder": 0.4, "foot": 1.25, "toes": 1.25}
_IMPORTANCE = torch.tensor([_EMPHASIS.get(split_side(name)[1], 1.0) for name in SEGMENTS])


class Losses(NamedTuple):
    place: Tensor  # sizes
    speed: Tensor  # sizes in _SPEED_TIME
    slip: Tensor  # likewise, of the feet while they are truly still
    angle: Tensor  # rad
    joint: Tensor  # rad
    travel: Tensor  # sizes a second
    stillness: Tensor  # cross entropy
    surprise: Tensor  # of the errors under the stated spreads
    tilt: Tensor  # rad, of a camera

    def total(self) -> Tensor:
        weights = 10.0, 8.0, 6.0, 1.5, 1.0, 1.0, 0.6, 0.1, 1.5
        return torch.stack([weight * loss for weight, loss in zip(weights, self, strict=True)]).sum()


class PoseErrors(torch.autograd.Function):
    """From each segment's X and Y axes (N, 23, 2, 3) to the errors (3, 3, N, 23) of `measure_errors`."""

    @staticmethod
    def forward(context: Any, axes: Tensor, truth: Truth) -> Tensor:
        given = axes.detach().contiguous().numpy()
        orientations = np.empty_like(truth.orientations)
        errors = np.empty((3, 3, *given.shape[:2]), given.dtype)
        measure_errors(given, truth, orientations, errors)
        context.measured = given, truth, orientations, errors
        return torch.from_numpy(errors)

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor, None]:
        axes, truth, orientations, errors = context.measured
        by_errors = gradients[0].contiguous().numpy()
        by_axes = np.empty_like(axes)
        pull_back_errors(axes, truth, orientations, errors, by_errors, np.empty(axes.shape[1:]), by_axes)
        return torch.from_numpy(by_axes), None


def measure(outputs: Tensor, whitenings: Tensor, batch: Batch) -> Losses:
    """`outputs` are (T, B, outputs)."""
    widths = np.diff([0, *_STARTS, learned.SHARES + len(whitenings), outputs.shape[2]]).tolist()
    axes, log_spreads, velocity, spreads, stillness, log_shares, tilt = outputs.split(widths, dim=2)
    misses, tilts, turns = _pose_errors(axes, batch)
    steps = time_first(batch.steps)
    trust = torch.as_tensor(batch.trust, dtype=torch.float32)

    speeds = _length(misses.diff(dim=1)) / steps[1:, :, None]
    anchored = _anchored(misses, batch)
    slips = _length(anchored[..., FOOT_POINTS].diff(dim=1)) / steps[1:, :, None]
    # A sensor that comes or goes moves the anchor.
    is_steady = time_first(batch.placed).diff(dim=0).abs().sum(2, keepdim=True) == 0
    angles = _length(tilts)
    emphasis = torch.where(time_first(batch.placed.any(axis=2)) > 0, _PLACED, _UNPLACED)
    travel = _length((velocity - time_first(batch.velocities)).movedim(2, 0)) * steps.isfinite()
    contacts = functional.binary_cross_entropy_with_logits(stillness, time_first(batch.stillness), reduction="none")

    some = slice(_SURPRISE_STRIDE - 1, None, _SURPRISE_STRIDE)
    joint_errors = turns.detach()[:, some, :, 1:].movedim(0, -1).flatten(2)
    surprise = _surprise(joint_errors, log_spreads[some], log_shares[some], whitenings)
    for miss, spread in zip((angles[..., 0], travel), spreads.unbind(2), strict=True):
        surprise = surprise + 0.2 * (miss.detach() * (-spread).exp() + spread).mean()
    return Losses(
        place=(_length(anchored) * _IMPORTANCE).mean(),
        speed=_SPEED_TIME * (speeds * _IMPORTANCE).mean(),
        slip=_SPEED_TIME * (slips * is_steady * time_first(batch.stillness)[1:]).mean(),
        angle=angles.mean(),
        joint=_length(turns).mean(),
        travel=(travel * emphasis * trust).mean(),
        stillness=(contacts.mean(2) * trust).mean(),
        surprise=surprise,
        tilt=torch.zeros(()) if batch.tilts is None else _tilt_error(tilt, time_first(batch.tilts)),
    )


def _tilt_error(outputs: Tensor, truth: Tensor) -> Tensor:
    """With the surprise of the errors under their stated spreads, by Laplace's distribution."""
    tilts, log_spreads = outputs.chunk(2, dim=2)
    misses = (tilts - truth.nan_to_num()).abs()
    surprise = misses.detach() * (-log_spreads).exp() + log_spreads
    return ((misses + 0.02 * surprise) * truth.isfinite()).sum(2).mean()


def joint_distances(outputs: Tensor, batch: Batch) -> Tensor:
    """(T, B, 23) sizes from the true places."""
    misses, _, _ = _pose_errors(outputs[..., : learned.TURN_SPREADS], batch)
    return _length(_anchored(misses, batch))


def _pose_errors(axes: Tensor, batch: Batch) -> Tensor:
    return PoseErrors.apply(axes.reshape(-1, len(SEGMENTS), 2, 3), _truth(batch)).unflatten(2, axes.shape[:2])


def _anchored(misses: Tensor, batch: Batch) -> Tensor:
    """The tracker puts the body where its position sensors are, so the error counts from those."""
    placed = torch.zeros(misses.shape[1:])
    placed[..., _SITE_SEGMENTS] = time_first(batch.placed)
    placed /= placed.sum(2, keepdim=True).clamp(min=1)
    return misses - (misses * placed).sum(3, keepdim=True)


def _surprise(errors: Tensor, log_spreads: Tensor, log_shares: Tensor, whitenings: Tensor) -> Tensor:
    """Negative log likelihood for each dimension, with Student's tails so that a glitch does not set the spreads.

    A mix of triangular matrices with unit diagonals has a determinant of one.
    """
    standard = (errors + _LEAST_SPREAD * torch.randn_like(errors)) * (-log_spreads).exp()
    each = (standard @ whitenings.flatten(0, 1).T).unflatten(-1, whitenings.shape[:2])
    white = (log_shares.softmax(-1)[..., None] * each).sum(-2)
    return (_TAILS + 1) / 2 * torch.log1p(white.square() / _TAILS).mean() + log_spreads.mean()


def _truth(batch: Batch) -> Truth:
    def by_frame(array: Any) -> Any:
        return np.ascontiguousarray(array.swapaxes(0, 1)).reshape(-1, *array.shape[2:])

    offsets = np.tile(batch.offsets, (batch.steps.shape[1], 1, 1))
    return Truth(PARENTS, by_frame(batch.headings), offsets, by_frame(batch.joints), by_frame(batch.orientations))


def time_first(array: object) -> Tensor:
    """(B, T, ...) to (T, B, ...)."""
    return torch.as_tensor(array).transpose(0, 1).to(torch.float32, memory_format=torch.contiguous_format)


def _length(vectors: Tensor) -> Tensor:
    return ((vectors * vectors).sum(0) + 1e-7).sqrt()
