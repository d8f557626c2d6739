"""A learned prior's weights, and their file format."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinebridge.core.archive import open_archive
from kinebridge.tracking.priors.encoding import FEATURES, READINGS, RECALL
from kinebridge.tracking.priors.view_encoding import TILT_OUTPUTS, VIEW_FEATURES
from kinebridge_kernels.jit import Floats, Ints, Singles
from kinebridge_kernels.maths.lanes import LANES, ROWS
from kinebridge_kernels.priors import learned
from kinebridge_kernels.priors.features import STALENESS
from kinebridge_kernels.priors.learned import DOFS
from kinebridge_kernels.priors.network import Activity, Layers, is_sparse
from kinebridge_retarget.segments import SITES

FORMAT_VERSION = 2
_WIDEST = 4096
_MOST_WHITENINGS = 64
_STALE_FEATURES = STALENESS * len(SITES)  # which version 1 lacks
_VERSION_1_OUTPUTS = 147


class Ends(NamedTuple):
    """What a network takes, and what it gives besides a prior's estimate."""

    features: int
    further_outputs: int = 0


FOR_SENSORS = Ends(FEATURES)
FOR_A_CAMERA = Ends(VIEW_FEATURES, TILT_OUTPUTS)


class Layer(NamedTuple):
    weights: NDArray[np.int8]  # (inputs, outputs)
    scales: Floats  # of each output's weights
    biases: Floats

    @staticmethod
    def rounded(matrix: Floats, biases: Floats) -> "Layer":
        """From an (outputs, inputs) matrix."""
        scales = np.abs(matrix).max(axis=1) / 127 + 1e-12
        return Layer(np.rint(matrix.T / scales).astype(np.int8), scales, biases)


@dataclass(frozen=True, eq=False)
class Weights:
    sizes: Sequence[int]  # the widths of the stream, of a memory and of a hidden layer, and the number of blocks
    dense: Sequence[Layer]  # the first, three for each block, and the last
    whitenings: Floats  # (K, 66, 66) lower triangular
    version: int = FORMAT_VERSION  # of the file that they came from. Their layout is always the newest

    @property
    def recall(self) -> float:
        return RECALL if self.version > 1 else 0.0

    @property
    def inputs(self) -> int:
        return len(self.dense[0].weights)

    @property
    def outputs(self) -> int:
        return len(self.dense[-1].biases)

    @cached_property
    def layers(self) -> Layers:
        """As the kernel takes them."""
        matrices = [each.weights if is_sparse(n) else _padded(each.weights.T) for n, each in enumerate(self.dense)]
        counts = [(0, 0), *((matrix.size, len(each.biases)) for matrix, each in zip(matrices, self.dense, strict=True))]
        return Layers(
            weights=np.concatenate(matrices, axis=None),
            scales=np.concatenate([layer.scales for layer in self.dense], dtype=np.float32),
            biases=np.concatenate([layer.biases for layer in self.dense], dtype=np.float32),
            starts=np.cumsum(counts, axis=0, dtype=np.int64),
        )

    @cached_property
    def packed_whitenings(self) -> Singles:
        """As the kernel takes them."""
        return np.ascontiguousarray(self.whitenings[:, *np.tril_indices(DOFS)], np.float32)

    def new_activity(self) -> Activity:
        width, memory, hidden, blocks = self.sizes
        widest = max(self.inputs, self.outputs, width + memory, hidden, 2 * memory) + LANES
        return Activity(
            memories=np.zeros((blocks, memory), np.float32),
            stream=np.zeros(width, np.float32),
            joined=np.zeros(width + memory, np.float32),
            hidden=np.zeros(max(hidden, 2 * memory), np.float32),
            rounded=np.zeros(widest, np.int16),
            sums=np.zeros(widest, np.int32),
            active=np.zeros(widest, np.int64),
        )

    def save(self, file: BinaryIO) -> None:
        if self.version != FORMAT_VERSION:
            raise ValueError("the newest format cannot hold an older network")
        np.savez_compressed(
            file,
            version=FORMAT_VERSION,
            sizes=self.sizes,
            weights=np.concatenate([layer.weights.ravel() for layer in self.dense]),
            scales=self.layers.scales,
            biases=self.layers.biases,
            whitenings=self.whitenings.astype(np.float32),
        )

    @staticmethod
    def load(path: Path, ends: Ends = FOR_SENSORS) -> "Weights":
        """The kernel checks no index, so every size is checked here."""
        with open_archive(path, FORMAT_VERSION) as arrays:
            sizes = [int(size) for size in arrays["sizes"]]
            if not 0 < min(sizes) <= max(sizes) <= _WIDEST:
                raise ValueError("its sizes are out of range")
            if int(arrays["version"]) == 1:
                return _from_version_1(sizes, arrays)
            whitenings = _checked_whitenings(arrays["whitenings"])
            outputs = learned.SHARES + len(whitenings) + ends.further_outputs
            return Weights(sizes, _read_layers(sizes, ends.features, outputs, arrays), whitenings)

    @staticmethod
    def is_in(path: Path) -> bool:
        with open_archive(path, math.inf) as arrays:
            return "weights" in arrays


@cache
def shipped_weights() -> Weights:
    return Weights.load(Path(__file__).with_name("learned.npz"))


@cache
def shipped_camera_weights() -> Weights:
    return Weights.load(Path(__file__).with_name("filmed.npz"), FOR_A_CAMERA)


def _padded(matrix: NDArray[np.int8]) -> NDArray[np.int8]:
    return np.pad(matrix, ((0, -len(matrix) % ROWS), (0, -matrix.shape[1] % LANES)))


def _read_layers(sizes: Sequence[int], features: int, outputs: int, arrays: Mapping[str, Any]) -> list[Layer]:
    width, memory, hidden, blocks = sizes
    block = [(width, 2 * memory), (width + memory, hidden), (hidden, width)]
    shapes = np.array([(features, width), *block * blocks, (width, outputs)])
    weight_ends: Ints = np.cumsum(shapes.prod(axis=1))
    output_ends: Ints = np.cumsum(shapes[:, 1])
    weights = arrays["weights"].astype(np.int8)
    scales = _finite(arrays["scales"])
    biases = _finite(arrays["biases"])
    if weights.shape != (weight_ends[-1],) or not scales.shape == biases.shape == (output_ends[-1],):
        raise ValueError("its layers have the wrong shape")
    matrices = map(np.reshape, np.split(weights, weight_ends[:-1]), shapes)
    return list(map(Layer, matrices, np.split(scales, output_ends[:-1]), np.split(biases, output_ends[:-1])))


def _checked_whitenings(whitenings: Floats) -> Floats:
    if whitenings.shape[1:] != (DOFS, DOFS) or not 0 < len(whitenings) <= _MOST_WHITENINGS:
        raise ValueError("its whitening matrices have the wrong shape")
    if np.triu(_finite(whitenings), 1).any() or whitenings.diagonal(axis1=1, axis2=2).min() <= 0:
        raise ValueError("its precision would not be positive definite")
    return whitenings


def _finite(values: Floats) -> Floats:
    if not (np.abs(values) < 1e6).all():
        raise ValueError("it holds numbers that are not finite")
    return values


def _from_version_1(sizes: Sequence[int], arrays: Mapping[str, Any]) -> Weights:
    """It is told nothing of lost readings, gives joints' rotation vectors, and has one precision C = Wᵀ W."""
    first, *inner, last = _read_layers(sizes, FEATURES - _STALE_FEATURES, _VERSION_1_OUTPUTS, arrays)
    first = first._replace(weights=np.insert(first.weights, [READINGS - _STALE_FEATURES] * _STALE_FEATURES, 0, axis=0))

    turns = learned.AXES + 6 + 6 * np.arange(DOFS // 3)[:, None] + np.arange(3)
    spreads = range(learned.TURN_SPREADS, learned.VELOCITY)
    pelvis = range(learned.AXES, learned.AXES + 6)
    places = [*turns.ravel(), *spreads, *pelvis, *range(learned.VELOCITY, learned.SHARES)]
    widened = Layer(
        weights=np.zeros((len(last.weights), learned.SHARES + 1), np.int8),
        scales=np.zeros(learned.SHARES + 1),
        biases=np.zeros(learned.SHARES + 1),
    )
    widened.weights[:, places] = last.weights
    widened.scales[places] = last.scales
    widened.biases[places] = last.biases

    whitening: Any = np.linalg.cholesky(_finite(arrays["correlation"])[::-1, ::-1]).T[::-1, ::-1]
    return Weights(sizes, [first, *inner, widened], _checked_whitenings(whitening[None]), version=1)
