"""3-vectors as tuples, which stay in registers, and the few whole-array loops that kernels share."""

import math

from kinebridge_kernels.jit import Floats, kernel

Vec3 = tuple[float, float, float]

ZERO = (0.0, 0.0, 0.0)
UP = (0.0, 1.0, 0.0)
AXES = ((1.0, 0.0, 0.0), UP, (0.0, 0.0, 1.0))


@kernel
def vec3(array: Floats) -> Vec3:
    return array[0], array[1], array[2]


@kernel
def put3(array_out: Floats, v: Vec3) -> None:
    array_out[0], array_out[1], array_out[2] = v


@kernel
def add(a: Vec3, b: Vec3) -> Vec3:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@kernel
def sub(a: Vec3, b: Vec3) -> Vec3:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def scale(v: Vec3, factor: float) -> Vec3:
    return v[0] * factor, v[1] * factor, v[2] * factor


@kernel
def dot(a: Vec3, b: Vec3) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vec3, b: Vec3) -> Vec3:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def norm(v: Vec3) -> float:
    return math.sqrt(dot(v, v))


@kernel
def clip(value: float, lower: float, upper: float) -> float:
    return min(max(value, lower), upper)


@kernel
def blend_factor(h: float, time_constant: float) -> float:
    """The share of a new sample in an exponential average, whatever the step h."""
    return 1.0 - math.exp(-h / time_constant)


@kernel
def inner(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def add_scaled(source: Floats, factor: float, total_out: Floats) -> None:
    for i in range(len(source)):
        total_out[i] += factor * source[i]


@kernel
def copy(source: Floats, target_out: Floats) -> None:
    for i in range(source.size):
        target_out.flat[i] = source.flat[i]


@kernel
def fill(array_out: Floats, value: float) -> None:
    for i in range(array_out.size):
        array_out.flat[i] = value


@kernel
def solve3(matrix: Floats, ridge: float, v: Vec3) -> Vec3:
    """(matrix + ridge I)⁻¹ v, for a symmetric 3 × 3 matrix."""
    a = add(vec3(matrix[0]), scale(AXES[0], ridge))
    b = add(vec3(matrix[1]), scale(AXES[1], ridge))
    c = add(vec3(matrix[2]), scale(AXES[2], ridge))
    return scale((dot(cross(b, c), v), dot(cross(c, a), v), dot(cross(a, b), v)), 1 / dot(a, cross(b, c)))
