"""The equation of motion, M a + C + G = τ, with C the velocity terms and G gravity's."""

from typing import NamedTuple

import numpy as np

from kinebridge_kernels.dynamics.kinematics import add_joint_forces, add_joint_matrix, body_velocities, world_point
from kinebridge_kernels.dynamics.model import GRAVITY, Model, Posture
from kinebridge_kernels.jit import Floats, kernel
from kinebridge_kernels.maths.cholesky import factorise, solve
from kinebridge_kernels.maths.rotations import quat, rotate
from kinebridge_kernels.maths.vectors import AXES, ZERO, add, copy, cross, dot, fill, inner, put3, scale, sub, vec3


class Dynamics(NamedTuple):
    mass: Floats  # (N, N) M
    factor: Floats  # (N, N) M's Cholesky factor, once `factor_mass` has been called
    coriolis: Floats  # (N,) C
    bias: Floats  # (N,) C + G
    twists: Floats  # (B, 6) spatial velocities
    accelerations: Floats  # (B, 6) scratch: spatial accelerations at zero joint acceleration
    wrenches: Floats  # (B, 6) scratch
    inertias: Floats  # (B, 6, 6) scratch: spatial inertias

    @staticmethod
    def allocate(bodies: int) -> "Dynamics":
        n = 3 * bodies + 3
        shapes = (n, n), (n, n), n, n, (bodies, 6), (bodies, 6), (bodies, 6), (bodies, 6, 6)
        return Dynamics(*(np.zeros(shape) for shape in shapes))


@kernel
def update_dynamics(model: Model, posture: Posture, velocity: Floats, dynamics: Dynamics) -> None:
    _spatial_inertias(model, posture, dynamics.inertias)
    _velocity_terms(model, posture, velocity, dynamics)
    mass = dynamics.mass
    fill(mass, 0.0)
    add_joint_matrix(model.parents, posture.axes, dynamics.inertias, mass)
    for i in range(len(mass)):
        mass[i, i] += model.armature[i]
        for j in range(i):
            mass[j, i] = mass[i, j]
    for i in range(len(mass)):  # gravity is the same as accelerating the root upward
        dynamics.bias[i] = dynamics.coriolis[i] + GRAVITY * mass[1, i]
    dynamics.factor[0, 0] = 0.0


@kernel
def factor_mass(dynamics: Dynamics) -> None:
    """Made when it is first wanted, which in a frame that breaks no torque limit is never."""
    if not dynamics.factor[0, 0]:
        copy(dynamics.mass, dynamics.factor)
        factorise(dynamics.factor)


@kernel
def inverse_dynamics(dynamics: Dynamics, change: Floats, h: float, forces_out: Floats) -> None:
    """The generalised forces that change the velocity by `change` in h seconds."""
    for i in range(len(change)):
        forces_out[i] = inner(dynamics.mass[i], change) / h + dynamics.bias[i]


@kernel
def forward_dynamics(dynamics: Dynamics, forces: Floats, h: float, change_out: Floats) -> None:
    """The change of velocity that generalised forces cause in h seconds."""
    for i in range(len(forces)):
        change_out[i] = h * (forces[i] - dynamics.bias[i])
    factor_mass(dynamics)
    solve(dynamics.factor, change_out)


@kernel
def _spatial_inertias(model: Model, posture: Posture, inertias_out: Floats) -> None:
    """[[R I Rᵀ + m [c][c]ᵀ, m [c]], [m [c]ᵀ, m 1]], with c the centre of mass seen from the root."""
    for body, mass in enumerate(model.masses):
        centre = sub(world_point(posture, body, vec3(model.centres[body])), vec3(posture.positions[0]))
        orientation = quat(posture.orientations[body])
        block = inertias_out[body]
        x = rotate(orientation, AXES[0])
        y = rotate(orientation, AXES[1])
        z = rotate(orientation, AXES[2])
        ix, iy, iz = vec3(model.inertias[body])
        for k in range(3):
            own = add(add(scale(x, ix * x[k]), scale(y, iy * y[k])), scale(z, iz * z[k]))
            lever = scale(cross(AXES[k], centre), mass)
            put3(block[k], add(own, cross(centre, lever)))
            put3(block[k, 3:], lever)
            put3(block[k + 3], scale(lever, -1.0))
            put3(block[k + 3, 3:], scale(AXES[k], mass))


@kernel
def _velocity_terms(model: Model, posture: Posture, velocity: Floats, dynamics: Dynamics) -> None:
    """Recursive Newton-Euler with no joint acceleration and no gravity (Featherstone 2008, 5.3)."""
    twists = dynamics.twists
    accelerations = dynamics.accelerations
    body_velocities(model.parents, posture.axes, velocity, twists)
    for body, parent in enumerate(model.parents):
        spin = vec3(twists[body])
        speed = vec3(twists[body, 3:])
        parent_spin = ZERO
        parent_speed = vec3(velocity)
        angular = ZERO
        linear = ZERO
        if parent >= 0:
            parent_spin = vec3(twists[parent])
            parent_speed = vec3(twists[parent, 3:])
            angular = vec3(accelerations[parent])
            linear = vec3(accelerations[parent, 3:])
        # a = a_parent + v_parent × v
        angular = add(angular, cross(parent_spin, spin))
        linear = add(linear, add(cross(parent_spin, speed), cross(parent_speed, spin)))
        put3(accelerations[body], angular)
        put3(accelerations[body, 3:], linear)
        # f = I a + v ×* I v
        block = dynamics.inertias[body]
        wrench = dynamics.wrenches[body]
        for i in range(6):
            wrench[i] = inner(block[i], twists[body])
        angular_momentum = vec3(wrench)
        momentum = vec3(wrench[3:])
        put3(wrench, add(cross(spin, angular_momentum), cross(speed, momentum)))
        put3(wrench[3:], cross(spin, momentum))
        for i in range(6):
            wrench[i] += dot(vec3(block[i]), angular) + dot(vec3(block[i, 3:]), linear)
    fill(dynamics.coriolis, 0.0)
    add_joint_forces(model.parents, posture.axes, dynamics.wrenches, dynamics.coriolis)
