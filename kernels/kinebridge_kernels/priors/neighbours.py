"""The nearest stored poses to what the sensors see, and their blend (Andrews et al. 2016, section 3).

Poses are compared free to shift and to turn about the vertical. Each body gives three vectors, its
position and two of its axes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinebridge_kernels.dynamics.kinematics import forward_kinematics
from kinebridge_kernels.dynamics.model import Model, Posture
from kinebridge_kernels.jit import Flags, Floats, Ints, Singles, kernel
from kinebridge_kernels.maths.rotations import exp, inverse, multiply, put4, quat, rotate
from kinebridge_kernels.maths.vectors import AXES, UP, ZERO, add, add_scaled, cross, dot, fill, put3, scale, sub, vec3
from kinebridge_kernels.tracking.sensors import ORIENTATION, POSITION

_PER_BODY = 3
_CLOSEST = 1e-6  # added to squared distances: 1 / distance⁴ is infinite on an exact match
_RUN = 64  # poses that are passed over at once if none is near
_UNIT = 1e-4  # of a stored feature, in metres or of an axis. Two bytes each keep the search in the cache
_ALONG, _ACROSS, _VERTICAL, _OWN, _DISTANCE = range(5)


class PoseIndex(NamedTuple):
    turns: Floats  # (P, N − 6) each stored pose's joint rotation vectors
    vectors: NDArray[np.int16]  # (3 B, 3, P) their features on this performer's body
    weights: Floats  # (B, 3) of a body's position when sensed, its axes when sensed, its position when predicted
    query: Floats  # (3 B, 3) scratch
    active: Ints  # (3 B,) scratch: the features that count
    weighed: Floats  # (B,) the weights of the positions for which each pose's own spread is known
    sums: Singles  # (5, P) by the constants above
    nearest: Ints  # (K + 1,) the best poses, nearest first
    distances: Floats  # (K + 1,) theirs, squared
    blend: Floats  # (N − 6,) scratch

    @staticmethod
    def allocate(turns: Floats, weights: Floats, neighbours: int) -> "PoseIndex":
        poses = len(turns)
        features = _PER_BODY * len(weights)
        kept = min(neighbours + 1, poses)
        return PoseIndex(
            turns=turns,
            vectors=np.zeros((features, 3, poses), np.int16),
            weights=weights,
            query=np.zeros((features, 3)),
            active=np.zeros(features, np.int64),
            weighed=np.full(len(weights), -1.0),
            sums=np.zeros((5, poses), np.float32),
            nearest=np.arange(kept, dtype=np.int64),
            distances=np.zeros(kept),
            blend=np.zeros(turns.shape[1]),
        )


@kernel
def index_poses(model: Model, pelvis_orientations: Floats, posture: Posture, index: PoseIndex) -> None:
    """Put every stored pose on the model and keep its features. `posture` is scratch."""
    for pose in range(len(index.turns)):
        put4(posture.rotations[0], quat(pelvis_orientations[pose]))
        _to_rotations(index.turns[pose], posture.rotations[1:])
        forward_kinematics(model, posture)
        _describe(posture.positions, posture.orientations, index.query)
        for feature in range(len(index.query)):
            for k in range(3):
                index.vectors[feature, k, pose] = round(index.query[feature, k] / _UNIT)


@kernel
def blend_nearest(
    index: PoseIndex, positions: Floats, orientations: Floats, sensed: Flags, rotations_out: Floats
) -> None:
    """Joint rotations blended from the nearest poses, by inverse distance to the fourth power.

    The weight of the first pose left out is taken off the others, so that a pose fades to nothing
    before it leaves the set and the blend is continuous.
    """
    _describe(positions, orientations, index.query)
    _squared_distances(index, sensed, index.sums[_DISTANCE])
    _select_nearest(index.sums[_DISTANCE], index.nearest, index.distances)
    cutoff = 0.999 / (index.distances[-1] + _CLOSEST) ** 2  # under one, so that a tie leaves some weight
    total = 0.0
    fill(index.blend, 0.0)
    for rank, pose in enumerate(index.nearest):
        weight = 1 / (index.distances[rank] + _CLOSEST) ** 2 - cutoff
        add_scaled(index.turns[pose], weight, index.blend)
        total += weight
    add_scaled(index.blend, 1 / total - 1, index.blend)
    _to_rotations(index.blend, rotations_out)


@kernel
def _to_rotations(turns: Floats, rotations_out: Floats) -> None:
    for joint in range(len(rotations_out)):
        put4(rotations_out[joint], exp(vec3(turns[3 * joint :])))


@kernel
def _describe(positions: Floats, orientations: Floats, features_out: Floats) -> None:
    """In a frame that is upright for an upright pelvis and follows a toppled one, so a cartwheel finds a star jump."""
    pelvis_world = inverse(quat(orientations[0]))
    up = rotate(pelvis_world, UP)
    frame_world = multiply(exp(scale(cross(up, UP), (1 + up[1]) / 2)), pelvis_world)
    for body in range(len(positions)):
        frame_body = multiply(frame_world, quat(orientations[body]))
        put3(features_out[_PER_BODY * body], rotate(frame_world, sub(vec3(positions[body]), vec3(positions[0]))))
        put3(features_out[_PER_BODY * body + 1], rotate(frame_body, AXES[0]))
        put3(features_out[_PER_BODY * body + 2], rotate(frame_body, AXES[2]))


@kernel
def _squared_distances(index: PoseIndex, sensed: Flags, distances_out: Singles) -> None:
    """min over shift and turn of Σ w |x − y|² = Σ w (|x − x̄|² + |y − ȳ|²) − 2 (vertical + |along, across|)."""
    sums = index.sums
    query = index.query
    weighed = index.weighed
    total = 1e-9
    centre = ZERO
    is_changed = False
    for body in range(len(sensed)):
        weight = index.weights[body, 0 if sensed[body, POSITION] else 2]
        total = total + weight
        centre = add(centre, scale(vec3(query[_PER_BODY * body]), weight))
        is_changed = is_changed or weighed[body] != weight
        weighed[body] = weight
    if is_changed:
        _own_spreads(index, total)
    constant, count = 0.0, 0
    for feature, vector in enumerate(query):
        body = feature // _PER_BODY
        if feature % _PER_BODY:
            weight = index.weights[body, 1] * sensed[body, ORIENTATION]
            wanted = vec3(vector)
            both = 2
        else:
            weight = weighed[body]
            wanted = sub(vec3(vector), scale(centre, 1 / total))
            both = 1
        put3(vector, scale(wanted, weight * _UNIT))
        constant = constant + both * weight * dot(wanted, wanted)
        index.active[count] = feature
        count = count + (weight > 0)

    along, across, vertical, own = sums[_ALONG], sums[_ACROSS], sums[_VERTICAL], sums[_OWN]
    for pose in range(len(along)):
        along[pose] = across[pose] = vertical[pose] = 0
    for k in range(0, count, 3):
        _correlate(index, index.active[k : min(k + 3, count)])
    for pose in range(len(along)):
        match = vertical[pose] + np.sqrt(along[pose] * along[pose] + across[pose] * across[pose])
        distances_out[pose] = np.float32(constant) + own[pose] - (match + match)


@kernel
def _correlate(index: PoseIndex, features: Ints) -> None:
    """Up to three at once, which spares two thirds of the sums' loads and stores."""
    a, b, c = _wanted(index, features, 0)
    d, e, f = _wanted(index, features, 1)
    g, h, i = _wanted(index, features, 2)
    first = index.vectors[features[0]]
    second = index.vectors[features[len(features) // 2]]
    third = index.vectors[features[-1]]
    along, across, vertical = index.sums[_ALONG], index.sums[_ACROSS], index.sums[_VERTICAL]
    for pose in range(len(along)):
        x = np.float32(first[0, pose])
        u = np.float32(second[0, pose])
        p = np.float32(third[0, pose])
        z = np.float32(first[2, pose])
        w = np.float32(second[2, pose])
        r = np.float32(third[2, pose])
        along[pose] += a * x + c * z + d * u + f * w + g * p + i * r
        across[pose] += a * z - c * x + d * w - f * u + g * r - i * p
    for pose in range(len(along)):
        vertical[pose] += (
            b * np.float32(first[1, pose]) + e * np.float32(second[1, pose]) + h * np.float32(third[1, pose])
        )


@kernel
def _wanted(index: PoseIndex, features: Ints, k: int) -> tuple[np.float32, ...]:
    """Nothing, past the last."""
    x, y, z = vec3(index.query[features[k]]) if k < len(features) else ZERO
    return np.float32(x), np.float32(y), np.float32(z)


@kernel
def _own_spreads(index: PoseIndex, total: float) -> None:
    """Σ w |x − x̄|² of each stored pose, which changes only when a sensor comes or goes."""
    own, mean = index.sums[_OWN], index.sums[_ALONG]
    own[:] = 0
    for k in range(3):
        mean[:] = 0
        for body, weight in enumerate(index.weighed):
            stored = index.vectors[_PER_BODY * body, k]
            share = np.float32(weight)
            for pose in range(len(own) if weight else 0):
                value = np.float32(stored[pose]) * np.float32(_UNIT)
                mean[pose] = mean[pose] + share * value
                own[pose] = own[pose] + share * value * value
        for pose in range(len(own)):
            own[pose] -= mean[pose] * mean[pose] / np.float32(total)


@kernel
def _select_nearest(distances: Singles, nearest: Ints, nearest_distances: Floats) -> None:
    """Insertion into a sorted list, beginning with the last frame's, which is nearly right. Spoils `distances`."""
    count = len(nearest)
    for rank in range(count):
        pose = nearest[rank]
        _insert(pose, distances[pose], rank, nearest, nearest_distances)
        distances[pose] = np.inf
    for start in range(0, len(distances), _RUN):
        run = distances[start : start + _RUN]
        worst = np.float32(nearest_distances[count - 1])
        better = 0
        for i in range(len(run)):
            better += run[i] < worst
        for i in range(len(run) if better else 0):
            if run[i] < nearest_distances[count - 1]:
                _insert(start + i, run[i], count - 1, nearest, nearest_distances)


@kernel
def _insert(pose: int, distance: float, rank: int, nearest: Ints, nearest_distances: Floats) -> None:
    while rank > 0 and nearest_distances[rank - 1] > distance:
        nearest[rank] = nearest[rank - 1]
        nearest_distances[rank] = nearest_distances[rank - 1]
        rank -= 1
    nearest[rank] = pose
    nearest_distances[rank] = max(distance, 0.0)
