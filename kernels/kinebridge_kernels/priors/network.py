"""The learned prior's network for one frame. `kinebridge.training.network` is the same arithmetic in torch."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinebridge_kernels.jit import Ints, Singles, kernel
from kinebridge_kernels.maths.lanes import LANES, ROWS, row_dots

SLOWEST = 0.3  # 1/s: no memory outlasts what fitting has seen by much
FASTEST = 6.0  # the logarithm of a rate in 1/s
_WRITE, _READ, _ADD = range(3)


class Layers(NamedTuple):
    """Dense layers end to end: the first, three for each block, and the last. Bytes keep them in the cache.

    Each matrix is (outputs, inputs), padded to whole ROWS and LANES, or else (inputs, outputs) if it `is_sparse`.
    """

    weights: NDArray[np.int8]  # flat
    scales: Singles  # of each output's weights
    biases: Singles
    starts: Ints  # (layers + 1, 2) in `weights`, and in the other two


class Activity(NamedTuple):
    memories: Singles  # (blocks, M) carried between frames
    stream: Singles  # (W,)
    joined: Singles  # (W + M,) the stream normalised, then a block's memory
    hidden: Singles  # as wide as the widest layer
    rounded: NDArray[np.int16]  # a layer's inputs
    sums: NDArray[np.int32]  # and its outputs
    active: Ints  # which of its inputs are not zero


def is_sparse(layer: int) -> bool:
    """Most of its inputs are zero: those of the first are of absent sensors, and the others have been rectified."""
    return layer == 0 or (layer - 1) % 3 == _ADD


@kernel
def run_network(layers: Layers, h: float, features: Singles, activity: Activity, outputs_out: Singles) -> None:
    """Each memory follows dm/dt = rate (goal − m), solved exactly over the step, so any frame rate gives the same."""
    stream = activity.stream
    joined = activity.joined
    hidden = activity.hidden
    width = len(stream)
    _sparse(layers, 0, features, activity, stream)
    for block, memory in enumerate(activity.memories):
        _normalise(stream, joined)
        _dense(layers, 1 + 3 * block + _WRITE, joined[:width], activity, hidden)
        rates = hidden[len(memory) :]
        recalled = joined[width:]
        for i in range(len(memory)):
            kept = _exp(-np.float32(h) * (np.float32(SLOWEST) + _exp(min(rates[i], np.float32(FASTEST)))))
            recalled[i] = memory[i] = hidden[i] + kept * (memory[i] - hidden[i])
        count = _dense(layers, 1 + 3 * block + _READ, joined, activity, hidden)
        for i in range(count):
            hidden[i] = max(hidden[i], np.float32(0))
        _sparse(layers, 1 + 3 * block + _ADD, hidden[:count], activity, joined)
        for i in range(width):
            stream[i] += joined[i]
    _normalise(stream, joined)
    _dense(layers, len(layers.starts) - 2, joined[:width], activity, outputs_out)


@kernel
def _dense(layers: Layers, layer: int, inputs: Singles, activity: Activity, outputs_out: Singles) -> int:
    """In whole numbers, of which a processor multiplies and adds 32 at once. Rounding the inputs costs 1e-4."""
    weights = layers.weights[layers.starts[layer, 0] :]
    first = layers.starts[layer, 1]
    count = layers.starts[layer + 1, 1] - first
    width = -(-len(inputs) // LANES) * LANES
    rounded = activity.rounded
    sums = activity.sums
    squares = np.float32(1e-20)
    for i in range(len(inputs)):
        squares += inputs[i] * inputs[i]
    unit = np.float32(math.sqrt(squares) / 32_000)  # so that no input or sum can overflow
    for i in range(len(inputs)):
        rounded[i] = np.int16(np.rint(inputs[i] / unit))
    for j in range(0, count, ROWS):
        row_dots(weights, j * width, rounded, width, sums[j:])
    scales = layers.scales[first:]
    biases = layers.biases[first:]
    for j in range(count):
        outputs_out[j] = np.float32(sums[j]) * unit * scales[j] + biases[j]
    return count


@kernel
def _sparse(layers: Layers, layer: int, inputs: Singles, activity: Activity, outputs_out: Singles) -> None:
    """It reads only the weights of the inputs that are not zero, four inputs at a time."""
    weights = layers.weights[layers.starts[layer, 0] :]
    first = layers.starts[layer, 1]
    count = layers.starts[layer + 1, 1] - first
    active = activity.active
    found = 0
    for i in range(len(inputs)):
        active[found] = i
        found += inputs[i] != 0

    for j in range(count):
        outputs_out[j] = 0
    for n in range(0, found, 4):
        a, by_a = _column(weights, count, inputs, active, n, found)
        b, by_b = _column(weights, count, inputs, active, n + 1, found)
        c, by_c = _column(weights, count, inputs, active, n + 2, found)
        d, by_d = _column(weights, count, inputs, active, n + 3, found)
        for j in range(count):
            outputs_out[j] += by_a * a[j] + by_b * b[j] + by_c * c[j] + by_d * d[j]
    scales = layers.scales[first:]
    biases = layers.biases[first:]
    for j in range(count):
        outputs_out[j] = outputs_out[j] * scales[j] + biases[j]


@kernel
def _column(
    weights: NDArray[np.int8], count: int, inputs: Singles, active: Ints, n: int, found: int
) -> tuple[NDArray[np.int8], np.float32]:
    """The weights of the nth active input, and its value. Past the last, that is zero."""
    i = active[min(n, found - 1)]
    return weights[i * count :], inputs[i] if n < found else np.float32(0)


@kernel
def _exp(x: np.float32) -> np.float32:
    """(e^(x / 32))³² by Taylor's series, good to 1e-5. Unlike the library's, it vectorises."""
    y = max(x, np.float32(-20)) * np.float32(1 / 32)
    one = np.float32(1)
    y = one + y * (
        one + y * (np.float32(1 / 2) + y * (np.float32(1 / 6) + y * (np.float32(1 / 24) + y * np.float32(1 / 120))))
    )
    for _ in range(5):
        y *= y
    return y


@kernel
def _normalise(values: Singles, normal_out: Singles) -> None:
    total, squares = 0.0, 0.0
    for i in range(len(values)):
        total = total + values[i]
        squares = squares + values[i] * values[i]
    mean = total / len(values)
    factor = 1 / math.sqrt(max(squares / len(values) - mean * mean, 0.0) + 1e-5)
    for i in range(len(values)):
        normal_out[i] = (values[i] - mean) * factor
