"""A single-camera detector's errors. Their sizes follow MediaPipe's on real video (docs/webcam.md).

Most of a detector's error lasts: it has its own idea of where a hip is, and keeps a wrong depth for as long as the
pose is held. Arrays are of B sequences of T pictures, for MediaPipe's keypoints on a body of average size.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from kinebridge.core.keypoints import LAYOUTS
from kinebridge.simulation.noise import wander
from kinebridge_kernels.jit import Flags, Floats, Singles
from kinebridge_retarget.segments import split_side

KEYPOINTS = LAYOUTS["MediaPipe-33"]
_PARTS = [split_side(name)[1] for name in KEYPOINTS.names]


def _by_part(table: Mapping[str, float], others: float) -> Floats:
    return np.array([table.get(part, others) for part in _PARTS], np.float32)


def _carriers() -> Singles:
    """(K, K): 1 where a keypoint hangs from another, or is it."""
    parents = {"knee": "hip", "ankle": "knee", "heel": "ankle", "big_toe": "ankle", "elbow": "shoulder"}
    parents |= {"wrist": "elbow", "index_finger": "wrist", "little_finger": "wrist"}
    parents |= {"eye": "nose", "ear": "nose", "mouth": "nose"}
    carriers = np.eye(len(_PARTS), dtype=np.float32)
    for point, name in enumerate(KEYPOINTS.names):
        part = _PARTS[point]
        side = name.removesuffix(part)
        while part in parents:
            part = parents[part]
            carriers[point, KEYPOINTS.names.index(part if part == "nose" else side + part)] = 1
    return carriers


_CARRIERS = _carriers()
_FACE = dict.fromkeys(("nose", "eye", "mouth", "ear"), 0.005)
_PLACE_SPREADS = _by_part(_FACE | {"hip": 0.018, "shoulder": 0.015}, 0.01)  # m on the body, for a whole sequence
_ACROSS = _by_part(_FACE | {"hip": 0.017, "knee": 0.015, "ankle": 0.01, "heel": 0.01}, 0.012)  # m, slow, on each axis
_JITTER = 0.25  # of that, from picture to picture
# m of depth, by which each keypoint is off against the one that it hangs from
_ALONG = _by_part(
    {"nose": 0.05, "shoulder": 0.04, "elbow": 0.085, "wrist": 0.095, "hip": 0.015, "knee": 0.075, "ankle": 0.085}, 0.018
)
_DEPTH_JITTER = 0.008  # m
_FLATTENING = 0.62, 1.0  # the share of the true depths that the guess has
_TURN_SPREADS = 0.11, 0.12  # rad by which the whole guess is turned and tipped
_HIDDEN = 2.2  # times the usual errors, behind the trunk
_TRUNK_RADIUS = 0.15  # m
_BLUNDERS = 0.012  # of the time, a keypoint and all that hangs from it are somewhere else,
_BLUNDER = 0.13  # m away
_SWAPS = 0.0, 0.003, 0.02  # of the time, the head's, the arms' and the legs' sides are swapped


class Detections(NamedTuple):
    directions: Floats  # (B, T, K, 3) from the camera, in the axes that the points were given in. Not of unit length
    confidences: Floats  # (B, T, K)
    depths: Floats  # (B, T, K) m behind the hips, as guessed


def keypoint_places(count: int, rng: np.random.Generator) -> Floats:
    """(B, K, 3) m by which the detector's idea of each keypoint is off on a performer. The sides are much alike."""
    own = rng.normal(size=(count, len(_PARTS), 3))
    alike = (own + own[:, KEYPOINTS.mirrors] * [-1, 1, 1]) / 2**0.5
    return _PLACE_SPREADS[:, None] * (0.9 * alike + 0.3 * rng.normal(size=own.shape))


def detect(points: Floats, times: Floats, severities: Floats, rng: np.random.Generator) -> Detections:
    """`points` are from the camera, in axes with Y about up or down. A severity (B,) of one is as MediaPipe is."""
    points = points.astype(np.float32)
    severity = severities.astype(np.float32)[:, None, None]
    hips = points[:, :, KEYPOINTS.pair("hip")].mean(axis=2)
    axes = _axes_toward(hips)
    local = (points - hips[:, :, None]) @ axes.swapaxes(2, 3)
    hidden = _behind_the_trunk(local)
    doubt = severity * (1 + (_HIDDEN - 1) * hidden)

    shape = len(_PARTS), 2
    misses = 0.55 * rng.standard_normal((len(points), 1, *shape), np.float32)
    misses = misses + 0.65 * wander(times, shape, 0.5, rng) + 0.45 * wander(times, shape, 2.5, rng)
    misses += _JITTER * _spread(len(points), rng)[..., None] * rng.standard_normal(misses.shape, np.float32)
    blunders = _episodes(times, len(_PARTS), _BLUNDERS * severity * _spread(len(points), rng), rng) & (_ALONG > 0.06)
    away = _CARRIERS @ (blunders[..., None] * _BLUNDER * wander(times, shape, 0.5, rng))
    directions = points + (misses * (doubt * _ACROSS)[..., None] + away) @ axes[:, :, :2]

    sureness = 1 - rng.random((len(points), 1, 1), np.float32) * (0.3 + 0.2 * wander(times, shape[:1], 1.0, rng))
    faintness = np.maximum(hidden, 0.7 * blunders) * rng.random((len(points), 1, len(_PARTS)), np.float32)
    found = Detections(directions, sureness * (1 - faintness * (_ALONG > 0.06)), _guess(local, times, severity, rng))
    is_swapped = _episodes(times, len(_SWAPS), np.multiply(_SWAPS, severity * _spread(len(points), rng)), rng)
    return Detections(*(_with_sides_swapped(each, is_swapped[..., KEYPOINTS.limbs]) for each in found))


def _guess(local: Floats, times: Floats, severity: Singles, rng: np.random.Generator) -> Floats:
    count = len(local)
    own = 0.75 * rng.standard_normal((count, 1, len(_PARTS)), np.float32)
    own = own + 0.6 * wander(times, (len(_PARTS),), 0.4, rng) + 0.25 * wander(times, (len(_PARTS),), 2.5, rng)
    errors = (_ALONG * (0.93 * own + 0.3 * own[..., KEYPOINTS.mirrors])) @ _CARRIERS.T
    turns = _TURN_SPREADS * (0.85 * rng.normal(size=(count, 1, 2)) + 0.5 * wander(times, (2,), 0.3, rng))
    errors = errors + (local[..., :2] @ turns[..., None])[..., 0]
    errors += _DEPTH_JITTER * rng.standard_normal(errors.shape, np.float32)
    depths = rng.uniform(*_FLATTENING, (count, 1, 1)) * local[..., 2] + (0.4 + 0.6 * severity) * errors
    return depths - depths[..., KEYPOINTS.pair("hip")].mean(axis=2, keepdims=True)


def _axes_toward(targets: Floats) -> Floats:
    """(..., 3, 3): across, upward and forward, as rows."""
    forward = targets / np.linalg.norm(targets, axis=-1, keepdims=True)
    across = np.cross(forward, np.array([0, 1, 0], np.float32))
    across /= np.linalg.norm(across, axis=-1, keepdims=True) + 1e-9
    return np.stack([across, np.cross(across, forward), forward], axis=-2)


def _behind_the_trunk(local: Floats) -> Floats:
    """From 0 to 1. The trunk is a capsule from the knees' middle to the shoulders'."""
    start, end = (local[:, :, KEYPOINTS.pair(part)].mean(axis=2, keepdims=True) for part in ("knee", "shoulder"))
    axis = end - start
    along = np.sum((local - start)[..., :2] * axis[..., :2], axis=-1) / (np.sum(axis[..., :2] ** 2, axis=-1) + 1e-6)
    apart = local - start - along.clip(0, 1)[..., None] * axis
    inside = 2 - 2 * np.hypot(apart[..., 0], apart[..., 1]) / _TRUNK_RADIUS
    return inside.clip(0, 1) * (2 * apart[..., 2] / _TRUNK_RADIUS - 0.5).clip(0, 1)


def _spread(count: int, rng: np.random.Generator) -> Floats:
    """(B, 1, 1): light and lens make one video much worse than another."""
    return np.exp(0.6 * rng.standard_normal((count, 1, 1), np.float32) - 0.18)


def _episodes(times: Floats, kinds: int, shares: Floats, rng: np.random.Generator) -> Flags:
    """(B, T, kinds): true for that share of the time, for up to a fifth of a second on end."""
    lengths = rng.uniform(0.03, 0.2, (len(times), 1, kinds))
    slots = (times[..., None] / lengths).astype(int)
    draws = rng.random((len(times), slots.max() + 1, kinds))
    return np.take_along_axis(draws, slots, axis=1) < shares


def _with_sides_swapped(values: Floats, is_swapped: Flags) -> Floats:
    return np.where(is_swapped if values.ndim == 3 else is_swapped[..., None], values[:, :, KEYPOINTS.mirrors], values)
