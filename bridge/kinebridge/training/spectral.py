"""Landmark-based spectral clustering (Chen and Cai 2011)."""

from typing import Any

import numpy as np
from scipy import linalg, sparse

from kinebridge_kernels.jit import Floats, Ints, Singles

_LANDMARKS_PER_CLUSTER = 1.3
_NEAREST_LANDMARKS = 6
_ITERATIONS = 12
_BLOCK = 4000  # points


def spectral_clusters(points: Floats, clusters: int, rng: np.random.Generator) -> Ints:
    """A label below `clusters` for each point. Every label is used."""
    if clusters >= len(points):
        return np.arange(len(points))
    data = (points - points.mean(axis=0)).astype(np.float32)
    landmark_count = min(len(data), round(_LANDMARKS_PER_CLUSTER * clusters))
    landmarks = _means(data, _k_means(data, np.eye(data.shape[1], dtype=np.float32), landmark_count, rng))
    affinity = _affinity(data, landmarks)

    # With Z the affinity and ZᵀZ = V S² Vᵀ, the embedding is Z V S⁻¹. It is only ever used through Z, which is sparse.
    squares, vectors = linalg.eigh((affinity.T @ affinity).toarray(), driver="evd")
    projection = vectors[:, -clusters:] / np.sqrt(np.maximum(squares[-clusters:], 1e-4))
    metric = projection @ projection.T
    lengths = np.sqrt(np.maximum(_squared_lengths(affinity, metric), 1e-12))
    return _k_means(sparse.csr_array(affinity / lengths[:, None]), metric, clusters, rng, on_sphere=True)


def _affinity(data: Singles, landmarks: Singles) -> sparse.csr_array:
    """Each point as a Gaussian-weighted blend of its nearest landmarks, with columns scaled by 1/√degree."""
    nearest = min(_NEAREST_LANDMARKS, len(landmarks))
    columns = np.zeros((len(data), nearest), np.int64)
    squares = np.zeros((len(data), nearest), np.float32)
    for start in range(0, len(data), _BLOCK):
        rows = slice(start, start + _BLOCK)
        block = (landmarks**2).sum(axis=1) - 2 * data[rows] @ landmarks.T
        columns[rows] = np.argpartition(block, nearest - 1, axis=1)[:, :nearest]
        squares[rows] = np.take_along_axis(block, columns[rows], axis=1)
    squares -= squares.min(axis=1, keepdims=True)
    weights = np.exp(-squares / (squares.mean(axis=1, keepdims=True) + 1e-12))
    weights /= weights.sum(axis=1, keepdims=True)
    weights /= np.sqrt(np.bincount(columns.ravel(), weights.ravel()))[columns]
    starts = np.arange(0, weights.size + 1, nearest)
    return sparse.csr_array((weights.ravel(), columns.ravel(), starts), shape=(len(data), len(landmarks)))


def _k_means(
    points: Singles | sparse.csr_array,
    metric: Singles,
    clusters: int,
    rng: np.random.Generator,
    on_sphere: bool = False,
) -> Ints:
    """Lloyd's iterations under the inner product xᵀ metric y. An empty cluster takes the worst-served point.

    Points on the unit sphere need centres on it too, or one centre near the origin collects every rare point.
    """
    count = points.shape[0]
    own = _squared_lengths(points, metric)
    centres: Any = points[rng.choice(count, clusters, replace=False)]
    labels = np.zeros(count, np.int64)
    misfits = np.zeros(count)
    for _ in range(_ITERATIONS):
        images = np.ascontiguousarray((centres @ metric).T)
        lengths = _squared_lengths(centres, metric)
        if on_sphere:
            images = images / np.sqrt(np.maximum(lengths, 1e-12))
            lengths = np.ones_like(lengths)
        for start in range(0, count, _BLOCK):
            rows = slice(start, start + _BLOCK)
            block = lengths - 2 * (points[rows] @ images)
            labels[rows] = block.argmin(axis=1)
            misfits[rows] = own[rows] + block.min(axis=1)
        sizes = np.bincount(labels, minlength=clusters)
        empty = np.flatnonzero(sizes == 0).tolist()
        for point in np.argsort(-misfits):
            if not empty:
                break
            if sizes[labels[point]] > 1:
                sizes[labels[point]] -= 1
                labels[point] = empty.pop()
        centres = averaging_matrix(labels) @ points
    return labels


def averaging_matrix(labels: Ints) -> sparse.csr_array:
    """Multiplies points into the mean of each label that occurs."""
    _, rows, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    return sparse.csr_array(((1 / sizes[rows]).astype(np.float32), (rows, np.arange(len(labels)))))


def _means(data: Singles, labels: Ints) -> Singles:
    return averaging_matrix(labels) @ data


def _squared_lengths(points: Singles | sparse.csr_array, metric: Singles) -> Singles:
    blocks = (points[start : start + _BLOCK] for start in range(0, points.shape[0], _BLOCK))
    return np.concatenate([(block * (block @ metric)).sum(axis=1) for block in blocks])
