"""Bone lengths and marker offsets from frames of markers, by bundle adjustment.

The unknowns are each frame's pose, and, shared by all frames, a few stretches of the skeleton and each marker's move
from its usual place. Gauss-Newton steps eliminate the poses by their Schur complement. Where landmarks are missing,
the way the clusters move about a joint places it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kinebridge.body.body import Body
from kinebridge.core.marker_sets import Landmark
from kinebridge.tracking.priors.library import shipped_library
from kinebridge_kernels.jit import Flags, Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import BELOW, PARENTS, SEGMENTS, pair, split_side
from kinebridge_retarget.skeleton import to_world

# The joints whose offsets stretch together, and the spread of that.
_STRETCHES = (
    (("lower_spine", "upper_spine", "chest", "lower_neck", "shoulder"), 0.05),
    (("upper_neck", "head"), 0.15),
    *(((part,), 0.05) for part in ("forearm", "hand", "shin", "foot")),
    *(((part,), 0.08) for part in ("upper_arm", "thigh", "toes")),
)
_SKIN = 0.008  # m that a marker moves over the bone
_INDEPENDENT = 12  # frames: more than these mostly repeat each other's errors
_FLAT = 0.03  # rad
_PRIOR_SHARE = 0.5
_SOFT_ROUNDS, _ROUNDS = 12, 14
_LONGEST_STEP = 0.5  # rad
_DOFS = 3 + 3 * len(SEGMENTS)


class Adjusted(NamedTuple):
    joints: Floats  # (23, 3) m from the pelvis, in the T-pose
    scale: float  # of the whole body
    offsets: Floats  # (M, 3) m
    misses: Floats  # (F, M) m, NaN in a gap
    positions: Floats  # (F, 23, 3)
    orientations: Floats  # (F, 23, 4)


def adjust(
    body: Body, landmarks: Sequence[Landmark], points: Floats, flat: Flags, freedom: tuple[float, float]
) -> Adjusted:
    """`points` are (F, M, 3). `flat` (F, 2) says when each foot is level. `freedom` scales how far the body's size and
    its proportions may change."""
    return _Bundle(body, landmarks, points, flat, freedom).solve()


class _Bundle:
    def __init__(
        self, body: Body, landmarks: Sequence[Landmark], points: Floats, flat: Flags, freedom: tuple[float, float]
    ) -> None:
        self._seen, self._points, self._flat = np.isfinite(points[..., 0]), np.nan_to_num(points), flat
        self._segments, self._far = (
            np.array([each.segment for each in landmarks]),
            np.array([each.from_far_joint for each in landmarks]),
        )
        self._usual, self._bones = body.height * np.array([each.place for each in landmarks]), body.model.offsets
        parts = [split_side(name)[1] for name in SEGMENTS]
        self._groups = np.array([[True] * len(parts), *([part in group for part in parts] for group, _ in _STRETCHES)])
        self._loose = body.height * np.array([each.spread for each in landmarks])
        spreads = np.r_[freedom[0], freedom[1] * np.array([each for _, each in _STRETCHES]), np.repeat(self._loose, 3)]
        self._shared, self._firmness = np.zeros(len(spreads)), np.maximum(spreads, 1e-6) ** -2.0
        self._library = library = shipped_library()
        self._rotations, self._root = (
            np.tile(quat.exp(library.reference), (len(points), 1, 1)),
            np.zeros((len(points), 3)),
        )
        self._place_rigidly()

    def solve(self) -> Adjusted:
        for softness in np.geomspace(0.15, 0.01, _SOFT_ROUNDS):  # poses alone at first, by the sure landmarks most
            self._step(np.hypot(softness, self._loose), shared=False)
        for softness in np.geomspace(0.02, 0.001, _ROUNDS):
            self._step(np.full_like(self._loose, np.hypot(softness, _SKIN)), shared=True)
        bones, offsets = self._shape()
        positions, orientations, places = self._pose()
        misses = np.where(self._seen, np.linalg.norm(places - self._points, axis=-1), np.nan)
        return Adjusted(BELOW @ bones, 1 + self._shared[0], offsets, misses, positions, orientations)

    def _shape(self) -> tuple[Floats, Floats]:
        stretches, moves = np.split(self._shared, [len(self._groups)])
        bones = self._bones * (1 + stretches @ self._groups)[:, None]
        far_joints = bones[np.minimum(self._segments + 1, len(bones) - 1)] * self._far[:, None]
        return bones, far_joints + self._usual * (1 + stretches[0]) + moves.reshape(-1, 3)

    def _pose(self) -> tuple[Floats, Floats, Floats]:
        bones, offsets = self._shape()
        positions, orientations = to_world(PARENTS, self._rotations, bones)
        positions += self._root[:, None]
        return (
            positions,
            orientations,
            positions[:, self._segments] + quat.rotate(orientations[:, self._segments], offsets),
        )

    def _place_rigidly(self) -> None:
        weights = self._seen * np.where(self._segments < SEGMENTS.index("head"), 1.0, 0.05)
        turns, self._root = quat.fit_rigid(self._pose()[2], self._points, weights)
        self._rotations[:, 0] = quat.multiply(turns, self._rotations[:, 0])

    def _step(self, spreads: Floats, shared: bool) -> None:
        positions, orientations, places = self._pose()
        axes, frames = quat.to_matrix(orientations), len(places)
        errors = self._points - places
        weights = (
            self._seen / spreads / np.hypot(1, np.linalg.norm(errors, axis=-1) / (3 * spreads))
        )  # Cauchy's, rooted
        by_pose = (self._pose_jacobian(positions, axes, places) * weights[..., None, None]).reshape(frames, -1, _DOFS)
        errors = (errors * weights[..., None]).reshape(frames, -1, 1)
        normal, pull = by_pose.swapaxes(1, 2) @ by_pose, by_pose.swapaxes(1, 2) @ errors
        self._add_priors(axes, normal, pull[..., 0])
        change = np.linalg.solve(normal, pull)
        if shared:
            by_shape = (self._shape_jacobian(axes) * weights[..., None, None]).reshape(frames, -1, len(self._shared))
            coupling = by_pose.swapaxes(1, 2) @ by_shape
            giving, share = np.linalg.solve(normal, coupling), min(_INDEPENDENT / frames, 1.0)
            reduced = share * (by_shape.swapaxes(1, 2) @ by_shape - coupling.swapaxes(1, 2) @ giving).sum(axis=0)
            wanted = share * (by_shape.swapaxes(1, 2) @ errors - coupling.swapaxes(1, 2) @ change).sum(axis=0)[:, 0]
            step = np.linalg.solve(reduced + np.diag(self._firmness), wanted - self._firmness * self._shared)
            self._shared += step
            change -= giving @ step[:, None]
        change = change[..., 0] / np.maximum(np.abs(change).max(axis=1) / _LONGEST_STEP, 1)
        self._root += change[:, :3]
        self._rotations = quat.multiply(self._rotations, quat.exp(change[:, 3:].reshape(frames, -1, 3)))

    def _pose_jacobian(self, positions: Floats, axes: Floats, places: Floats) -> Floats:
        """(F, M, 3, 72)"""
        arms = (places[:, :, None] - positions[:, None]) * BELOW[self._segments][..., None]
        turning = np.cross(axes.swapaxes(-1, -2)[:, None], arms[..., None, :]).reshape(*places.shape[:2], -1, 3)
        return np.concatenate([np.broadcast_to(np.eye(3), (*places.shape, 3)), turning.swapaxes(-1, -2)], axis=-1)

    def _shape_jacobian(self, axes: Floats) -> Floats:
        """(F, M, 3, stretches + 3 M)"""
        in_world, own = np.einsum("fbij,bj->fbi", axes[:, PARENTS], self._bones), axes[:, self._segments]
        by_stretch = np.einsum(
            "mb,gb,fbi->fmig", BELOW[self._segments + self._far], self._groups, in_world, optimize=True
        )
        by_stretch[..., 0] += np.einsum("fmij,mj->fmi", own, self._usual)
        by_move = np.einsum("fmij,mn->fminj", own, np.eye(len(self._segments))).reshape(*own.shape[:3], -1)
        return np.concatenate([by_stretch, by_move], axis=-1)

    def _add_priors(self, axes: Floats, normal: Floats, pull: Floats) -> None:
        precision = _PRIOR_SHARE * self._library.reference_precision
        strain = quat.log(quat.relative(quat.exp(self._library.reference[1:]), self._rotations[:, 1:])).reshape(
            len(axes), -1
        )
        normal += np.eye(_DOFS)
        normal[:, 6:, 6:] += precision
        pull[:, 6:] -= strain @ precision
        for foot, flat in zip(pair("foot"), self._flat.T, strict=True):
            tilting = (axes * BELOW[foot][:, None, None]).transpose(0, 2, 1, 3).reshape(len(axes), 3, -1)[
                :, ::2
            ] / _FLAT
            tilting *= flat[:, None, None]
            normal[:, 3:, 3:] += tilting.swapaxes(1, 2) @ tilting
            pull[:, 3:] += np.einsum("fki,fk->fi", tilting, np.cross(axes[:, foot, :, 1], quat.UP)[:, ::2] / _FLAT)
