"""A triangle mesh in the T-pose, skinned to the 23 segments."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kinebridge_kernels.jit import Floats, Ints
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.rig import triangle_areas
from kinebridge_retarget.segments import SEGMENTS, pair

INFLUENCES = 4  # segments that move one vertex
_ARM, _LEG = ("upper_arm", "forearm", "hand"), ("thigh", "shin", "foot")


@dataclass(frozen=True, eq=False)
class Skin:
    vertices: Floats  # (V, 3) m
    triangles: Ints  # (T, 3) anticlockwise from outside
    weights: Floats  # (V, 23)
    joints: Floats  # (23, 3) m, about which the segments turn

    @cached_property
    def areas(self) -> Floats:
        return triangle_areas(self.vertices, self.triangles)

    @property
    def volume(self) -> float:
        return float(np.sum(self.vertices[self.triangles[:, 0]] * self.areas) / 3)

    def posed(self, positions: Floats, orientations: Floats) -> Floats:
        """Linear blend skinning, with the joints at these places and the segments at these orientations."""
        turns = quat.to_matrix(orientations)
        moves = self.weights @ np.c_[turns.reshape(-1, 9), positions - np.einsum("bij,bj->bi", turns, self.joints)]
        return np.einsum("vij,vj->vi", moves[:, :9].reshape(-1, 3, 3), self.vertices) + moves[:, 9:]

    def onto(self, joints: Floats) -> "Skin":
        """Stretched until its limbs' joints are these. Rigs put spine joints anywhere, so those move no flesh."""
        shifts = joints - self.joints
        hips, shoulders = (shifts[pair(part)].mean(axis=0) for part in ("thigh", "upper_arm"))
        low, high = (self.joints[pair(part), 1].mean() for part in ("thigh", "upper_arm"))
        rise = np.clip((self.vertices[:, 1:2] - low) / (high - low), 0, 1)
        limbs = [segment for part in (*_ARM, *_LEG, "toes") for segment in pair(part)]
        moves = (1 - self.weights[:, limbs].sum(axis=1, keepdims=True)) * (hips + rise * (shoulders - hips))
        shifts[pair("foot") + pair("toes"), 1] = 0  # soles stay on the floor
        for segment in limbs:
            end = segment if SEGMENTS[segment].endswith(("hand", "toes")) else segment + 1
            bone = self.joints[end] - self.joints[segment]
            along = np.clip((self.vertices - self.joints[segment]) @ bone / (bone @ bone + 1e-12), 0, 1)[:, None]
            moves += self.weights[:, segment, None] * (shifts[segment] + along * (shifts[end] - shifts[segment]))
        return replace(self, vertices=self.vertices + moves, joints=joints)


def strongest(weights: Floats) -> tuple[Ints, Floats]:
    """Each row's INFLUENCES largest, the largest first, and their shares."""
    columns = np.argsort(-weights, axis=1, kind="stable")[:, :INFLUENCES]
    shares = np.take_along_axis(weights, columns, axis=1)
    return np.ascontiguousarray(columns), shares / shares.sum(axis=1, keepdims=True)


def spread_out(columns: Ints, shares: Floats) -> Floats:
    """The way back from `strongest`."""
    weights = np.zeros((len(columns), len(SEGMENTS)))
    np.add.at(weights, (np.arange(len(columns))[:, None], columns), shares)
    return weights
