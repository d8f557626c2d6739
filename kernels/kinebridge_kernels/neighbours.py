"""The nearest stored poses to what the sensors see, and their blend (Andrews et al. 2016, section 3).

Poses are compared free to shift and to turn about the vertical. Each body gives three vectors, its
position and two of its axes.
"""

import math
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Flags, Floats, Ints, Singles, kernel
from kinebridge_kernels.kinematics import forward_kinematics
from kinebridge_kernels.model import Model, Posture
from kinebridge_kernels.rotations import exp, inverse, multiply, put4, quat, rotate
from kinebridge_kernels.sensors import ORIENTATION, POSITION
from kinebridge_kernels.vectors import AXES, UP, ZERO, Vec3, add, add_scaled, cross, dot, fill, put3, scale, sub, vec3

_PER_BODY = 3
_CLOSEST = 1e-6  # added to squared distances: 1 / distance⁴ is infinite on an exact match
_ALONG, _ACROSS, _VERTICAL, _SUM_X, _SUM_Y, _SUM_Z, _DISTANCE = range(7)


class PoseIndex(NamedTuple):
    turns: Floats  # (P, N − 6) each stored pose's joint rotation vectors
    vectors: Singles  # (3 B, 3, P) their features on this performer's body
    weights: Floats  # (B, 3) of a body's position when sensed, its axes when sensed, its position when predicted
    query: Floats  # (3 B, 3) scratch
    sums: Singles  # (7, P) scratch
    nearest: Ints  # (K + 1,) the best poses, nearest first
    distances: Floats  # (K + 1,) theirs, squared
    blend: Floats  # (N − 6,) scratch

    @staticmethod
    def allocate(turns: Floats, weights: Floats, neighbours: int) -> "PoseIndex":
        poses, features = len(turns), _PER_BODY * len(weights)
        kept = min(neighbours + 1, poses)
        return PoseIndex(
            *(turns, np.zeros((features, 3, poses), np.float32), weights, np.zeros((features, 3))),
            *(np.zeros((7, poses), np.float32), np.zeros(kept, np.int64), np.zeros(kept), np.zeros(turns.shape[1])),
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
                index.vectors[feature, k, pose] = index.query[feature, k]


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
    sums, query = index.sums, index.query
    for row in range(_DISTANCE):
        for pose in range(sums.shape[1]):
            sums[row, pose] = 0.0

    total, centre = 1e-9, ZERO
    for body in range(len(sensed)):
        weight = index.weights[body, 0 if sensed[body, POSITION] else 2]
        total, centre = total + weight, add(centre, scale(vec3(query[_PER_BODY * body]), weight))
    constant = 0.0
    for body in range(len(sensed)):
        feature, weight = _PER_BODY * body, index.weights[body, 0 if sensed[body, POSITION] else 2]
        if weight > 0:
            centred = sub(vec3(query[feature]), scale(centre, 1 / total))
            constant += weight * dot(centred, centred)
            _correlate(index.vectors[feature], scale(centred, weight), sums)
            _add_moments(index.vectors[feature], weight, sums)
        if sensed[body, ORIENTATION] and index.weights[body, 1] > 0:
            for axis in range(feature + 1, feature + _PER_BODY):
                constant += 2 * index.weights[body, 1]
                _correlate(index.vectors[axis], scale(vec3(query[axis]), index.weights[body, 1]), sums)

    along, across, vertical, x, y, z = sums[0], sums[1], sums[2], sums[3], sums[4], sums[5]
    for pose in range(len(along)):
        shift = (x[pose] * x[pose] + y[pose] * y[pose] + z[pose] * z[pose]) / total
        match = vertical[pose] + math.sqrt(along[pose] * along[pose] + across[pose] * across[pose])
        distances_out[pose] = constant - shift - 2 * match


@kernel
def _correlate(stored: Singles, wanted: Vec3, sums: Singles) -> None:
    a, b, c = np.float32(wanted[0]), np.float32(wanted[1]), np.float32(wanted[2])
    x, y, z = stored[0], stored[1], stored[2]
    along, across, vertical = sums[_ALONG], sums[_ACROSS], sums[_VERTICAL]
    for pose in range(len(x)):
        along[pose] += a * x[pose] + c * z[pose]
        across[pose] += a * z[pose] - c * x[pose]
        vertical[pose] += b * y[pose]


@kernel
def _add_moments(stored: Singles, weight: float, sums: Singles) -> None:
    """Σ w x, and −½ Σ w |x|² into the vertical sum, which enters the distance with a factor of −2."""
    w, half = np.float32(weight), np.float32(weight / 2)
    x, y, z = stored[0], stored[1], stored[2]
    sum_x, sum_y, sum_z, vertical = sums[_SUM_X], sums[_SUM_Y], sums[_SUM_Z], sums[_VERTICAL]
    for pose in range(len(x)):
        sum_x[pose] += w * x[pose]
        sum_y[pose] += w * y[pose]
        sum_z[pose] += w * z[pose]
        vertical[pose] -= half * (x[pose] * x[pose] + y[pose] * y[pose] + z[pose] * z[pose])


@kernel
def _select_nearest(distances: Singles, nearest: Ints, nearest_distances: Floats) -> None:
    """Insertion into a sorted list. The last frame's list bounds the search, which spares most insertions."""
    fill(nearest_distances, math.inf)
    bound = -math.inf if nearest[0] != nearest[-1] else math.inf
    for pose in nearest:
        bound = max(bound, distances[pose])
    for pose, distance in enumerate(distances):
        if distance <= bound and distance < nearest_distances[-1]:
            rank = len(nearest) - 1
            while rank > 0 and nearest_distances[rank - 1] > distance:
                nearest[rank], nearest_distances[rank] = nearest[rank - 1], nearest_distances[rank - 1]
                rank -= 1
            nearest[rank], nearest_distances[rank] = pose, max(distance, 0.0)
