"""The parametric body of Livne et al. 2018, eq. 2: a mean, and orthogonal bases for bone lengths and for shape."""

from dataclasses import dataclass, fields
from functools import cache, cached_property
from pathlib import Path
from typing import BinaryIO

import numpy as np

from kinebridge.body.mesh import Skin, spread_out, strongest
from kinebridge.core.archive import open_archive
from kinebridge_kernels.jit import Floats, Ints
from kinebridge_retarget.rig import vertex_areas
from kinebridge_retarget.segments import SEGMENTS, pair

FORMAT_VERSION = 1
DENSITY = 1010.0  # kg/m³, of a whole body with air in its lungs
_FARTHEST = 2.5  # standard deviations, beyond which a length is left to `Skin.onto`
_STOUTEST = 6.0
_SHOULDER_HEIGHTS = 0.78, 0.84  # statures


def lengths_of(joints: Floats, height: float) -> Floats:
    """The anthropometrics ℓ: what any rig shows of a T-pose, in statures. The last is the log of the stature."""
    shoulder, elbow, wrist, hip, knee, ankle, ball = (
        joints[pair(part)] for part in ("upper_arm", "forearm", "hand", "thigh", "shin", "foot", "toes")
    )
    bones = (
        np.linalg.norm(a - b, axis=1).mean() for a, b in ((shoulder, elbow), (elbow, wrist), (hip, knee), (knee, ankle))
    )
    widths = np.ptp(shoulder[:, 0]), np.ptp(hip[:, 0])
    return np.r_[
        np.array([*bones, *widths, (shoulder - hip)[:, 1].mean(), (ball - ankle)[:, 2].mean()]) / height, np.log(height)
    ]


@dataclass(frozen=True, eq=False)
class ShapeModel:
    """Its points are the vertices and then the 23 joints, in statures. Both bases are by the standard deviation."""

    mean: Floats  # (V + 23, 3)
    by_length: Floats  # (L, V + 23, 3)
    by_shape: Floats  # (K, V + 23, 3)
    usual_shape: Floats  # (L, K) for each length. A performer's `shape` counts from there
    lengths: Floats  # (L,) the mean ℓ
    spreads: Floats  # (L,)
    triangles: Ints  # (T, 3)
    weights: Floats  # (V, 23)

    @cached_property
    def basis(self) -> Floats:
        """(L + K, V + 23, 3): for each length with its usual shape, then for each component of shape."""
        return np.r_[self.by_length + np.tensordot(self.usual_shape, self.by_shape, 1), self.by_shape]

    def skin(self, height: float, scores: Floats, shape: Floats) -> Skin:
        """`scores` are ℓ in standard deviations. `shape` may leave out the later components."""
        points = self.mean + np.tensordot(np.r_[scores, shape], self.basis[: len(scores) + len(shape)], 1)
        vertices, joints = np.split(height * points, [-len(SEGMENTS)])
        return Skin(vertices, self.triangles, self.weights, joints)

    def scores(self, joints: Floats, height: float) -> Floats:
        return (lengths_of(joints, height) - self.lengths) / self.spreads

    def skin_on(self, joints: Floats, height: float, shape: Floats | None, mass: float) -> Skin:
        """Without a `shape`, the likeliest of this mass."""
        shoulders = joints[pair("upper_arm"), 1].mean()
        height = float(np.clip(height, shoulders / _SHOULDER_HEIGHTS[1], shoulders / _SHOULDER_HEIGHTS[0]))
        scores = np.clip(self.scores(joints, height), -_FARTHEST, _FARTHEST)
        if shape is None:
            volumes = [self.skin(height, scores, step * self._stouter).volume for step in (-_STOUTEST, 0, _STOUTEST)]
            steps = np.linspace(-_STOUTEST / 2, _STOUTEST, 200)
            curve = np.polyval(np.polyfit([-_STOUTEST, 0, _STOUTEST], volumes, 2), steps)
            shape = np.interp(mass / DENSITY, curve, steps) * self._stouter
        return self.skin(height, scores, shape).onto(joints)

    @cached_property
    def _stouter(self) -> Floats:
        """The unit change of shape that adds most volume."""
        mean = self.skin(1.0, 0 * self.lengths, np.zeros(0))
        by_vertex = vertex_areas(mean.vertices, mean.triangles)
        gains = np.tensordot(self.by_shape[:, : len(by_vertex)], by_vertex, 2)
        return gains / np.linalg.norm(gains)

    def save(self, file: BinaryIO) -> None:
        segments, shares = strongest(self.weights)
        arrays = {
            name: getattr(self, name).astype(np.float32)
            for name in ("mean", "by_length", "by_shape", "usual_shape", "lengths", "spreads")
        }
        arrays |= {"triangles": self.triangles.astype(np.uint16), "segments": segments.astype(np.uint8)}
        np.savez_compressed(file, version=FORMAT_VERSION, shares=shares.astype(np.float32), **arrays)

    @staticmethod
    def load(path: Path) -> "ShapeModel":
        with open_archive(path, FORMAT_VERSION, "body model") as arrays:
            numbers = (np.array(arrays[field.name], float) for field in fields(ShapeModel)[:-2])
            weights = spread_out(arrays["segments"], arrays["shares"].astype(float))
            return ShapeModel(
                *numbers, triangles=arrays["triangles"].astype(np.int64), weights=weights / weights.sum(axis=1)[:, None]
            )  # type: ignore[misc]


@cache
def shipped_model() -> ShapeModel:
    return ShapeModel.load(Path(__file__).with_name("makehuman.npz"))
