"""A tree of rigid bodies on ball joints under a free root: what is fixed, and one placement of it.

With B bodies there are N = 3 B + 3 degrees of freedom. The first three are the root's velocity in the
world; those from 3 + 3 b are body b's angular velocity against its parent, in b's own frame.
Spatial 6-vectors are (angular, linear), in world axes, about the root's position.
"""

from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Floats, Ints

GRAVITY = 9.81  # m/s², along −Y
ROOT_DOFS = 6


class Model(NamedTuple):
    """What is fixed of a body: its tree, its inertia and its limits."""

    parents: Ints  # (B,) each before its children; −1 for the root
    offsets: Floats  # (B, 3) m, joint in the parent's frame
    masses: Floats  # (B,) kg
    centres: Floats  # (B, 3) m, centre of mass in the body's frame
    inertias: Floats  # (B, 3) kg m², about the centre of mass, along the body's axes
    armature: Floats  # (N,) kg m², added to the mass matrix's diagonal
    angle_limits: Floats  # (N − 6, 2) rad, on the components of each joint's rotation vector
    torque_limits: Floats  # (N − 6, 2) N m


class Posture(NamedTuple):
    """One placement of a body, with what forward kinematics makes of it."""

    rotations: Floats  # (B, 4) body to parent; the root's is to the world
    positions: Floats  # (B, 3) m, joints in the world. The root's is an input, the others follow
    orientations: Floats  # (B, 4) body to world
    axes: Floats  # (N, 6) the spatial velocity that each degree of freedom causes

    @staticmethod
    def allocate(bodies: int) -> "Posture":
        identities = np.tile([1.0, 0.0, 0.0, 0.0], (bodies, 1))
        return Posture(identities, np.zeros((bodies, 3)), identities.copy(), np.zeros((3 * bodies + 3, 6)))
