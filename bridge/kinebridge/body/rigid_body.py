"""Three or more markers that move as one."""

import numpy as np
from numpy.typing import ArrayLike

from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError

_NARROWEST = 0.002  # m across the line that the markers are nearest to


class RigidBody:
    """Made from the markers (M, 3) at one moment, and the place and orientation that a frame on them had then.

    For markers on a cap and the frame of the eyes, that gives the viewpoint.
    """

    def __init__(self, markers: ArrayLike, position: ArrayLike, orientation: ArrayLike = (1.0, 0.0, 0.0, 0.0)) -> None:
        points = np.asarray(markers, float)
        if points.shape[1:] != (3,) or len(points) < 3 or not np.isfinite(points).all():
            raise InputError("a rigid body needs x, y and z of three or more markers")
        if np.linalg.svd(points - points.mean(axis=0), compute_uv=False)[1] < _NARROWEST:
            raise InputError("a rigid body's markers must not lie on one line")
        self._shape = quat.rotate(quat.inverse(quat.unit(np.asarray(orientation, float))), points - position)

    def locate(self, markers: ArrayLike) -> tuple[Floats, Floats]:
        """The frame's position and orientation for markers (..., M, 3). NaN where fewer than three are seen."""
        points = np.asarray(markers, float)
        seen = np.isfinite(points).all(axis=-1)
        orientations, positions = quat.fit_rigid(self._shape, np.where(seen[..., None], points, 0.0), 1.0 * seen)
        enough = seen.sum(axis=-1, keepdims=True) >= 3
        return np.where(enough, positions, np.nan), np.where(enough, orientations, np.nan)
