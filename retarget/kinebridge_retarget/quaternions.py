"""Unit quaternions (w, x, y, z) in NumPy arrays of any shape, for work outside the frame loop."""

import numpy as np
import scipy
from numpy.typing import ArrayLike

from kinebridge_kernels.jit import Floats

IDENTITY = np.array([1.0, 0.0, 0.0, 0.0])
LEFT, UP, FORWARD = np.eye(3)


def identities(*shape: int) -> Floats:
    return np.tile(IDENTITY, (*shape, 1))


def multiply(a: Floats, b: Floats) -> Floats:
    aw, ax, ay, az = _split(a)
    bw, bx, by, bz = _split(b)
    return _join(
        aw * bw - ax * bx - ay * by - az * bz,
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
    )


def cross(a: Floats, b: Floats) -> Floats:
    """As `np.cross`, which takes several times as long over a few vectors."""
    ax, ay, az = _split(a)
    bx, by, bz = _split(b)
    return _join(ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx)


def _split(vectors: Floats) -> Floats:
    """With the last axis first."""
    vectors = np.asarray(vectors)
    return vectors.transpose(-1, *range(vectors.ndim - 1))


def _join(*parts: Floats) -> Floats:
    vectors = np.empty((*parts[0].shape, len(parts)), parts[0].dtype)
    for axis, part in enumerate(parts):
        vectors[..., axis] = part
    return vectors


def inverse(q: Floats) -> Floats:
    return q * [1, -1, -1, -1]


def relative(a: Floats, b: Floats) -> Floats:
    """a⁻¹ b: the rotation b as seen from a."""
    return multiply(inverse(a), b)


def rotate(q: Floats, vectors: ArrayLike) -> Floats:
    v = np.asarray(vectors, float)
    twice = 2 * cross(q[..., 1:], v)
    return v + q[..., :1] * twice + cross(q[..., 1:], twice)


def unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-30)


def exp(turns: ArrayLike) -> Floats:
    v = np.asarray(turns, float)
    angle = np.linalg.norm(v, axis=-1, keepdims=True)
    return np.concatenate([np.cos(angle / 2), v * np.sinc(angle / (2 * np.pi)) / 2], axis=-1)


def exp_jacobian(turns: Floats) -> Floats:
    """(..., 3, 3) the J for which exp(v + dv) = exp(v) exp(J dv)."""
    size = np.maximum(np.linalg.norm(turns, axis=-1), 1e-4)[..., None, None]
    skew = cross(np.eye(3), turns[..., None, :])  # v ×
    return np.eye(3) - (1 - np.cos(size)) / size**2 * skew + (size - np.sin(size)) / size**3 * skew @ skew


def about_up(angles: ArrayLike) -> Floats:
    return exp(np.multiply.outer(angles, UP))


def continuous(track: Floats) -> Floats:
    """The same rotations without jumps of sign along the first axis, so that their four numbers can be averaged."""
    flips = np.cumsum(np.sum(track[1:] * track[:-1], axis=-1, keepdims=True) < 0, axis=0)
    return np.concatenate([track[:1], np.where(flips % 2, -track[1:], track[1:])])


def log(q: Floats) -> Floats:
    """The shortest rotation vector."""
    return unit(q[..., 1:]) * np.copysign(angle(q), q[..., 0])[..., None]


def angle(q: Floats) -> Floats:
    return 2 * np.arctan2(np.linalg.norm(q[..., 1:], axis=-1), np.abs(q[..., 0]))


def slerp(a: Floats, b: Floats, share: ArrayLike) -> Floats:
    return multiply(a, exp(log(relative(a, b)) * np.asarray(share)[..., None]))


def mean(q: Floats) -> Floats:
    """The average over the first axis, whatever the signs (Markley et al. 2007)."""
    return np.linalg.eigh(np.einsum("n...i,n...j->...ij", q, q))[1][..., -1]


def between(source: Floats, target: Floats) -> Floats:
    """The shortest rotation that turns one direction into another."""
    a, b = np.broadcast_arrays(unit(source), unit(target))
    cosine = np.sum(a * b, axis=-1, keepdims=True)
    any_normal = cross(a, np.eye(3)[np.argmin(np.abs(a), axis=-1)])
    return unit(np.concatenate([1 + cosine, np.where(cosine < 1e-12 - 1, any_normal, cross(a, b))], axis=-1))


def heading(q: Floats) -> Floats:
    """The part of a rotation that is about the vertical."""
    return unit(q * [1, 0, 1, 0] + 1e-12 * IDENTITY)


def from_axes(left: Floats, up: Floats) -> Floats:
    """The rotation whose Y axis is `up` and whose X axis is as near `left` as it can be."""
    y = unit(up)
    z = unit(cross(left, y))
    return from_matrix(np.stack([cross(y, z), y, z], axis=-1))


def fit_rigid(source: Floats, target: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The rotation, and then the shift, that best take points (..., M, 3) onto others (Kabsch 1976)."""
    shares = (weights / np.maximum(weights.sum(axis=-1, keepdims=True), 1e-30))[..., None]
    start, end = (np.sum(shares * each, axis=-2) for each in (source, target))
    u, _, vt = np.linalg.svd((shares * (target - end[..., None, :])).swapaxes(-1, -2) @ (source - start[..., None, :]))
    u[..., 2] *= np.linalg.det(u @ vt)[..., None]
    turns = from_matrix(u @ vt)
    return turns, end - rotate(turns, start)


def from_matrix(matrices: Floats) -> Floats:
    """The nearest rotation (Bar-Itzhack 2000). Loading SciPy's would put off the first pose by a third."""
    if not np.all(np.linalg.det(matrices) > 0):
        raise ValueError("a matrix is flat or mirrored, and so is no rotation")
    transposed = matrices.swapaxes(-1, -2)
    trace = np.trace(matrices, axis1=-2, axis2=-1)
    form = np.empty((*trace.shape, 4, 4))  # qᵀ form q = trace(R(q)ᵀ matrix), which is greatest for the nearest
    form[..., 0, 0] = trace
    form[..., 0, 1:] = form[..., 1:, 0] = (matrices - transposed)[..., [2, 0, 1], [1, 2, 0]]
    form[..., 1:, 1:] = matrices + transposed - trace[..., None, None] * np.eye(3)
    q = np.linalg.eigh(form)[1][..., -1]
    return q * np.sign(np.take_along_axis(q, np.abs(q).argmax(axis=-1, keepdims=True), axis=-1))


def to_matrix(q: Floats) -> Floats:
    return rotate(q[..., None, :], np.eye(3)).swapaxes(-1, -2)


def to_euler(q: Floats, order: str) -> Floats:
    """Intrinsic angles in degrees. In gimbal lock the last is zero."""
    rotations = scipy.spatial.transform.Rotation.from_quat(q.reshape(-1, 4), scalar_first=True)
    return rotations.as_euler(order, degrees=True, suppress_warnings=True).reshape(*q.shape[:-1], 3)  # type: ignore


def continuous_euler(angles: Floats, before: Floats | None = None) -> Floats:
    """Of the two Euler triples of each rotation take the one nearer the last frame's, so curves never jump."""
    angles = np.concatenate([angles[:1] if before is None else before[None], angles])
    twins = angles * [1, -1, 1] + 180
    gaps = [np.abs((each[1:] - angles[:-1] + 180) % 360 - 180).sum(axis=-1) for each in (angles, twins)]
    swapped = np.cumsum(gaps[1] < gaps[0], axis=0) % 2 == 1
    angles[1:][swapped] = twins[1:][swapped]
    return np.unwrap(angles, period=360, axis=0)[1:]
