"""A learned prior's weights, and their file format."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from kinebridge.core.archive import open_archive
from kinebridge.tracking.priors.encoding import FEATURES
from kinebridge_kernels.jit import Floats, Ints
from kinebridge_kernels.maths.lanes import LANES, ROWS
from kinebridge_kernels.priors.learned import DOFS, OUTPUTS
from kinebridge_kernels.priors.network import Activity, Layers

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Weights:
    sizes: Ints  # the widths of the stream, of a memory and of a hidden layer, and the number of blocks
    weights: NDArray[np.int8]  # each layer's (inputs, outputs), flat, as in the file
    layers: Layers
    correlation: Floats  # (66, 66)

    @staticmethod
    def rounded(sizes: Sequence[int], dense: Sequence[tuple[Floats, Floats]], correlation: Floats) -> "Weights":
        """From each layer's (outputs, inputs) matrix and its biases."""
        scales = [np.abs(matrix).max(axis=1) / 127 + 1e-12 for matrix, _ in dense]
        weights = [np.rint(matrix.T / scale).ravel() for (matrix, _), scale in zip(dense, scales, strict=True)]
        parts = weights, scales, [biases for _, biases in dense]
        return _checked(np.array(sizes), *map(np.concatenate, parts), correlation)  # type: ignore[call-arg]

    def new_activity(self) -> Activity:
        width, memory, hidden, blocks = self.sizes
        shapes = (blocks, memory), width, width + memory, max(hidden, 2 * memory)
        memories, stream, joined, scratch = (np.zeros(shape, np.float32) for shape in shapes)
        widest = max(FEATURES, OUTPUTS, width + memory, hidden, 2 * memory) + LANES
        return Activity(memories, stream, joined, scratch, np.zeros(widest, np.int16), np.zeros(widest, np.int32))

    def save(self, file: BinaryIO) -> None:
        _, scales, biases, _ = self.layers
        np.savez_compressed(
            file,
            version=FORMAT_VERSION,
            sizes=self.sizes,
            weights=self.weights,
            scales=scales,
            biases=biases,
            correlation=self.correlation,
        )

    @staticmethod
    def load(path: Path) -> "Weights":
        with open_archive(path, FORMAT_VERSION) as arrays:
            return _checked(*(arrays[key] for key in ("sizes", "weights", "scales", "biases", "correlation")))

    @staticmethod
    def is_in(path: Path) -> bool:
        with open_archive(path, math.inf) as arrays:
            return "weights" in arrays


@cache
def shipped_weights() -> Weights:
    return Weights.load(Path(__file__).with_name("learned.npz"))


def _checked(sizes: Ints, weights: Floats, scales: Floats, biases: Floats, correlation: Floats) -> Weights:
    """The kernel checks no index, so every size is checked here."""
    width, memory, hidden, blocks = sizes = sizes.astype(np.int64)
    if not (sizes.min() > 0 and sizes.max() <= 4096):
        raise ValueError("its sizes are out of range")
    block = [(width, 2 * memory), (width + memory, hidden), (hidden, width)]
    shapes = np.array([(0, 0), (FEATURES, width), *block * blocks, (width, OUTPUTS)])
    starts = np.cumsum(np.column_stack([shapes.prod(axis=1), shapes[:, 1]]), axis=0, dtype=np.int64)
    count, outputs = starts[-1]
    if weights.shape != (count,) or not scales.shape == biases.shape == (outputs,) or correlation.shape != (DOFS, DOFS):
        raise ValueError("its layers have the wrong shape")
    if not all((np.abs(each) < 1e6).all() for each in (scales, biases, correlation)):
        raise ValueError("it holds numbers that are not finite")
    np.linalg.cholesky(correlation)  # raises a ValueError unless positive definite
    stored = weights.astype(np.int8)
    matrices = (
        flat.reshape(shape).T for flat, shape in zip(np.split(stored, starts[1:-1, 0]), shapes[1:], strict=True)
    )
    padded = [np.pad(each, ((0, -len(each) % ROWS), (0, -each.shape[1] % LANES))).ravel() for each in matrices]
    starts[1:, 0] = np.cumsum([len(each) for each in padded])
    layers = Layers(np.concatenate(padded), scales.astype(np.float32), biases.astype(np.float32), starts)
    return Weights(sizes, stored, layers, np.array(correlation, float, order="C"))
