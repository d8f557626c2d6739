"""The learned prior's network for one frame. `kinebridge.training.network` is the same arithmetic in torch."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinebridge_kernels.jit import Ints, Singles, kernel

SLOWEST = 0.3  # 1/s: no memory outlasts what fitting has seen by much
FASTEST = 6.0  # the logarithm of a rate in 1/s
_WRITE, _READ, _ADD = range(3)


class Layers(NamedTuple):
    """Dense layers end to end: the first, three for each block, and the last. Bytes keep them in the cache."""

    weights: NDArray[np.int8]  # each layer's (inputs, outputs), flat
    scales: Singles  # of each output's weights
    biases: Singles
    starts: Ints  # (layers + 1, 2) in `weights`, and in the other two


class Activity(NamedTuple):
    memories: Singles  # (blocks, M) carried between frames
    stream: Singles  # (W,)
    joined: Singles  # (W + M,) the stream normalised, then a block's memory
    hidden: Singles  # as wide as the widest layer
    busy: Ints  # the inputs that are not zero


@kernel
def run_network(layers: Layers, h: float, features: Singles, activity: Activity, outputs_out: Singles) -> None:
    """Each memory follows dm/dt = rate (goal − m), solved exactly over the step, so any frame rate gives the same."""
    stream, joined, hidden = activity.stream, activity.joined, activity.hidden
    width = len(stream)
    _dense(layers, 0, features, activity.busy, stream)
    for block, memory in enumerate(activity.memories):
        _normalise(stream, joined)
        _dense(layers, 1 + 3 * block + _WRITE, joined[:width], activity.busy, hidden)
        for i in range(len(memory)):
            kept = math.exp(-h * (SLOWEST + math.exp(min(hidden[len(memory) + i], FASTEST))))
            joined[width + i] = memory[i] = hidden[i] + kept * (memory[i] - hidden[i])
        count = _dense(layers, 1 + 3 * block + _READ, joined, activity.busy, hidden)
        for i in range(count):
            hidden[i] = max(hidden[i], np.float32(0))
        _dense(layers, 1 + 3 * block + _ADD, hidden[:count], activity.busy, joined)
        for i in range(width):
            stream[i] += joined[i]
    _normalise(stream, joined)
    _dense(layers, len(layers.starts) - 2, joined[:width], activity.busy, outputs_out)


@kernel
def _dense(layers: Layers, layer: int, inputs: Singles, busy: Ints, outputs_out: Singles) -> int:
    """Absent sensors and resting units are zeros, and cost nothing. Four inputs at a time spare loads and stores."""
    weights, first = layers.weights[layers.starts[layer, 0] :], layers.starts[layer, 1]
    count, used = layers.starts[layer + 1, 1] - first, 0
    for i in range(len(inputs)):
        busy[used] = i
        used += inputs[i] != 0
    for j in range(count):
        outputs_out[j] = 0
    for k in range(0, used - 3, 4):
        a, b, c, d = inputs[busy[k]], inputs[busy[k + 1]], inputs[busy[k + 2]], inputs[busy[k + 3]]
        p, q = weights[busy[k] * count :], weights[busy[k + 1] * count :]
        r, s = weights[busy[k + 2] * count :], weights[busy[k + 3] * count :]
        for j in range(count):
            outputs_out[j] += a * np.float32(p[j]) + b * np.float32(q[j]) + c * np.float32(r[j]) + d * np.float32(s[j])
    for k in range(used - used % 4, used):
        a, p = inputs[busy[k]], weights[busy[k] * count :]
        for j in range(count):
            outputs_out[j] += a * np.float32(p[j])
    scales, biases = layers.scales[first:], layers.biases[first:]
    for j in range(count):
        outputs_out[j] = outputs_out[j] * scales[j] + biases[j]
    return count


@kernel
def _normalise(values: Singles, normal_out: Singles) -> None:
    total, squares = 0.0, 0.0
    for i in range(len(values)):
        total, squares = total + values[i], squares + values[i] * values[i]
    mean = total / len(values)
    factor = 1 / math.sqrt(max(squares / len(values) - mean * mean, 0.0) + 1e-5)
    for i in range(len(values)):
        normal_out[i] = (values[i] - mean) * factor
