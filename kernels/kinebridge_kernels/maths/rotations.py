"""Unit quaternions (w, x, y, z) as tuples, and their rotation vectors."""

import math

from kinebridge_kernels.jit import Floats, kernel
from kinebridge_kernels.maths.vectors import UP, Vec3, add, cross, dot, norm, scale

Quat = tuple[float, float, float, float]

# Most turns in a frame are small, and for those Taylor's series is exact to rounding and much quicker than the library.
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(6, -1, -1))
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(6, -1, -1))
_ARCTANGENT = tuple((-1) ** n / (2 * n + 1) for n in range(10, -1, -1))
_COTANGENT = (691 / 1307674368000, 1 / 47900160, 1 / 1209600, 1 / 30240, 1 / 720, 1 / 12)


@kernel
def quat(array: Floats) -> Quat:
    return array[0], array[1], array[2], array[3]


@kernel
def put4(array_out: Floats, q: Quat) -> None:
    array_out[0], array_out[1], array_out[2], array_out[3] = q


@kernel
def multiply(a: Quat, b: Quat) -> Quat:
    return (
        a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3],
        a[0] * b[1] + a[1] * b[0] + a[2] * b[3] - a[3] * b[2],
        a[0] * b[2] - a[1] * b[3] + a[2] * b[0] + a[3] * b[1],
        a[0] * b[3] + a[1] * b[2] - a[2] * b[1] + a[3] * b[0],
    )


@kernel
def inverse(q: Quat) -> Quat:
    return q[0], -q[1], -q[2], -q[3]


@kernel
def normalised(q: Quat) -> Quat:
    factor = 1.0 / math.sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])
    return q[0] * factor, q[1] * factor, q[2] * factor, q[3] * factor


@kernel
def rotate(q: Quat, v: Vec3) -> Vec3:
    axis = q[1], q[2], q[3]
    twice = scale(cross(axis, v), 2.0)
    return add(add(v, scale(twice, q[0])), cross(axis, twice))


@kernel
def _series(coefficients: tuple[float, ...], x: float) -> float:
    total = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


@kernel
def exp(turn: Vec3) -> Quat:
    square = dot(turn, turn) / 4
    if square < 0.25:
        cosine = _series(_COSINE, square)
        factor = _series(_SINE, square) / 2
    else:
        half = math.sqrt(square)
        cosine = math.cos(half)
        factor = math.sin(half) / (2 * half)
    return cosine, turn[0] * factor, turn[1] * factor, turn[2] * factor


@kernel
def about_up(turn: float) -> Quat:
    return exp(scale(UP, turn))


@kernel
def log(q: Quat) -> Vec3:
    """The shortest rotation vector, the same for q and −q."""
    axis = q[1], q[2], q[3]
    if dot(axis, axis) < 0.05 * q[0] * q[0]:
        return scale(axis, 2 * _series(_ARCTANGENT, dot(axis, axis) / (q[0] * q[0])) / q[0])
    sine = norm(axis) + 1e-300
    return scale(axis, math.copysign(2 * math.atan2(sine, abs(q[0])) / sine, q[0]))


@kernel
def log_jacobian(turn: Vec3) -> tuple[Vec3, Vec3, Vec3]:
    """The rows of d log(exp(turn) exp(δ)) / dδ at δ = 0, which is I + ½[turn] + c [turn]²."""
    x, y, z = turn
    square = dot(turn, turn)
    c = _series(_COTANGENT, square) if square < 0.5 else (1 - norm(turn) / (2 * math.tan(norm(turn) / 2))) / square
    return (
        (1 - c * (y * y + z * z), c * x * y - z / 2, c * x * z + y / 2),
        (c * x * y + z / 2, 1 - c * (x * x + z * z), c * y * z - x / 2),
        (c * x * z - y / 2, c * y * z + x / 2, 1 - c * (x * x + y * y)),
    )


@kernel
def between(source: Vec3, target: Vec3) -> Quat:
    """The shortest rotation from one direction to another; none if they are opposite or zero."""
    x, y, z = cross(source, target)
    return normalised((norm(source) * norm(target) + dot(source, target) + 1e-15, x, y, z))


@kernel
def slerp(a: Quat, b: Quat, share: float) -> Quat:
    return multiply(a, exp(scale(log(multiply(inverse(a), b)), share)))


@kernel
def from_axes(left: Vec3, up: Vec3) -> Quat:
    """The rotation with its Y axis along `up`, and its X axis as near to `left` as that allows (Shepperd 1978)."""
    y = scale(up, 1 / (norm(up) + 1e-30))
    z = cross(left, y)
    z = scale(z, 1 / (norm(z) + 1e-30))
    x = cross(y, z)
    if x[0] + y[1] + z[2] >= 0:
        return normalised((1 + x[0] + y[1] + z[2], y[2] - z[1], z[0] - x[2], x[1] - y[0]))
    if x[0] >= max(y[1], z[2]):
        return normalised((y[2] - z[1], 1 + x[0] - y[1] - z[2], x[1] + y[0], z[0] + x[2]))
    if y[1] >= z[2]:
        return normalised((z[0] - x[2], x[1] + y[0], 1 - x[0] + y[1] - z[2], y[2] + z[1]))
    return normalised((x[1] - y[0], z[0] + x[2], y[2] + z[1], 1 - x[0] - y[1] + z[2]))
