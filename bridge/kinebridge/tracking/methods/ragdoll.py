"""A ragdoll that markers pull about (Zordan and Van Der Horst 2003)."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kinebridge.body.body import Body
from kinebridge.core.pose import Pose
from kinebridge.tracking.priors.library import shipped_library
from kinebridge_kernels.dynamics.collisions import MOST_REPULSIONS
from kinebridge_kernels.dynamics.equations import Dynamics
from kinebridge_kernels.dynamics.kinematics import place
from kinebridge_kernels.dynamics.model import Posture
from kinebridge_kernels.dynamics.rows import Rows
from kinebridge_kernels.jit import Floats, Ints, prepare
from kinebridge_kernels.maths.box_pgs import Boxes
from kinebridge_kernels.methods.ragdoll import Ragdoll, settle
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.obstacles import Obstacle, collision_model
from kinebridge_retarget.segments import SEGMENTS, pair

_STANDING = 0.35  # m/s of a foot's slowest marker
_FIRST_ROUNDS = 10


class RagdollMapper:
    """Owns the ragdoll's state, and steps it from one frame of markers to the next."""

    def __init__(
        self, body: Body, segments: Ints, offsets: Floats, floor: float, obstacles: Sequence[Obstacle], avoid_body: bool
    ) -> None:
        bodies, dofs, sites = len(SEGMENTS), len(body.model.armature), len(body.surface.bodies)
        markers = np.full((len(segments), 3), np.nan)
        relaxed = quat.exp(shipped_library().reference)
        scratch = (np.zeros(shape) for shape in ((bodies, 4), *[(sites, 3)] * 3, dofs, dofs, (dofs, dofs)))
        feet = np.zeros(2), np.isin(body.surface.bodies, pair("toes"))
        self._doll = Ragdoll(floor, segments.astype(np.int64), offsets, markers, *feet, relaxed, *scratch)
        self._body = body
        self._posture = Posture.allocate(bodies)
        self._time = -math.inf
        self._on_feet = [np.isin(segments, (foot, foot + 1)) for foot in pair("foot")]
        work = (
            Dynamics.allocate(bodies),
            Rows.allocate(3 * (len(segments) + sites), bodies),
            Boxes.allocate(dofs + MOST_REPULSIONS, dofs, 50, 1e-3),
        )
        self._arguments = (
            body.model,
            body.surface,
            *collision_model(body.humanoid, obstacles, avoid_body),
            self._doll,
            *work,
            self._posture,
        )
        self._settle = prepare(settle, *self._arguments)

    def place(self, pelvis: Floats, rotations: Floats) -> None:
        place(self._body.model, pelvis, rotations, self._posture)

    def step(self, time: float, markers: Floats) -> Pose:
        doll = self._doll
        speeds = np.linalg.norm(markers - doll.markers, axis=1) / max(time - self._time, 1e-4)
        doll.standing[:] = [1 - np.nanmin(speeds[own], initial=_STANDING) / _STANDING for own in self._on_feet]
        doll.markers[:] = markers
        for _ in range(_FIRST_ROUNDS if math.isinf(self._time) else 1):
            self._settle(*self._arguments)
        self._time = time
        posture = self._posture
        arrays = (each.copy() for each in (posture.positions, posture.orientations, posture.rotations))
        pose = Pose.without_forces(time, *arrays)
        return replace(pose, touching=np.r_[doll.standing > 0, pose.touching[2:]])
