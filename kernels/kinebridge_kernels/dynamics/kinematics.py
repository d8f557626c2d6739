"""Forward kinematics, integration, and products with the Jacobian J of every body at once."""

from kinebridge_kernels.dynamics.model import Model, Posture
from kinebridge_kernels.jit import Floats, Ints, kernel
from kinebridge_kernels.maths.rotations import exp, multiply, normalised, put4, quat, rotate
from kinebridge_kernels.maths.vectors import AXES, ZERO, Vec3, add, cross, dot, put3, scale, sub, vec3


@kernel
def forward_kinematics(model: Model, posture: Posture) -> None:
    """Complete a posture from its rotations and root position."""
    for k in range(3):
        put3(posture.axes[k], ZERO)
        put3(posture.axes[k, 3:], AXES[k])
    for body, parent in enumerate(model.parents):
        orientation = quat(posture.rotations[body])
        if parent >= 0:
            world_parent = quat(posture.orientations[parent])
            orientation = multiply(world_parent, orientation)
            offset = rotate(world_parent, vec3(model.offsets[body]))
            put3(posture.positions[body], add(vec3(posture.positions[parent]), offset))
        put4(posture.orientations[body], orientation)
        arm = sub(vec3(posture.positions[body]), vec3(posture.positions[0]))
        for k in range(3):
            axis = rotate(orientation, AXES[k])
            put3(posture.axes[3 + 3 * body + k], axis)
            put3(posture.axes[3 + 3 * body + k, 3:], cross(arm, axis))


def place(model: Model, root: Floats, rotations: Floats, posture_out: Posture) -> None:
    """Put the root at a position and the joints at rotations (B, 4), which may be the posture's own."""
    posture_out.positions[0] = root
    posture_out.rotations[:] = rotations
    forward_kinematics(model, posture_out)


@kernel
def integrate(model: Model, posture: Posture, velocity: Floats, h: float, posture_out: Posture) -> None:
    """Move at a constant velocity for h seconds. The two postures may be the same."""
    put3(posture_out.positions[0], add(vec3(posture.positions[0]), scale(vec3(velocity), h)))
    for body in range(len(model.parents)):
        turn = exp(scale(vec3(velocity[3 + 3 * body :]), h))
        put4(posture_out.rotations[body], normalised(multiply(quat(posture.rotations[body]), turn)))
    forward_kinematics(model, posture_out)


@kernel
def world_point(posture: Posture, body: int, point: Vec3) -> Vec3:
    return add(vec3(posture.positions[body]), rotate(quat(posture.orientations[body]), point))


@kernel
def body_velocities(parents: Ints, axes: Floats, velocity: Floats, twists_out: Floats) -> None:
    """J v: the spatial velocity of every body."""
    for body, parent in enumerate(parents):
        dof = 3 + 3 * body
        for i in range(6):
            inherited = twists_out[parent, i] if parent >= 0 else velocity[i - 3] if i >= 3 else 0.0
            own = axes[dof, i] * velocity[dof] + axes[dof + 1, i] * velocity[dof + 1]
            twists_out[body, i] = inherited + own + axes[dof + 2, i] * velocity[dof + 2]


@kernel
def point_velocity(twist: Floats, arm: Vec3) -> Vec3:
    """The velocity of the body's point that lies at `arm` from the root."""
    return add(vec3(twist[3:]), cross(vec3(twist), arm))


@kernel
def add_joint_forces(parents: Ints, axes: Floats, wrenches: Floats, forces_out: Floats) -> None:
    """Add Jᵀ w for one wrench on each body. `wrenches` is left holding the sum over each subtree."""
    for body in range(len(parents) - 1, -1, -1):
        for dof in range(3 + 3 * body if body else 0, 6 + 3 * body):
            for i in range(6):
                forces_out[dof] += axes[dof, i] * wrenches[body, i]
        if body:
            for i in range(6):
                wrenches[parents[body], i] += wrenches[body, i]


@kernel
def add_joint_matrix(parents: Ints, axes: Floats, blocks: Floats, matrix_out: Floats) -> None:
    """Add Jᵀ W J to a lower triangle, for one 6 × 6 block W on each body, which is summed over subtrees.

    This is the composite rigid body algorithm (Featherstone 2008, 6.2). Its cost does not depend on how
    many measurements went into the blocks.
    """
    for body in range(len(parents) - 1, -1, -1):
        block = blocks[body]
        for dof in range(3 + 3 * body if body else 0, 6 + 3 * body, 3):  # three rows share each load of an axis
            first = _wrench(block, axes[dof])
            second = _wrench(block, axes[dof + 1])
            third = _wrench(block, axes[dof + 2])
            for row, wrench in enumerate((first, second, third)):
                for other in range(dof, dof + row + 1):
                    matrix_out[dof + row, other] += _power(axes[other], wrench)
            ancestor = parents[body] if body else 0
            while ancestor >= 0:
                for other in range(3 + 3 * ancestor if ancestor else 0, min(6 + 3 * ancestor, dof)):
                    axis = axes[other]
                    powers = _power(axis, first), _power(axis, second), _power(axis, third)
                    for row in range(3):
                        matrix_out[dof + row, other] += powers[row]
                ancestor = parents[ancestor]
        if body:
            for i in range(6):
                for j in range(6):
                    blocks[parents[body], i, j] += block[i, j]


@kernel
def _wrench(block: Floats, axis: Floats) -> tuple[Vec3, Vec3]:
    """W times a twist, as a moment and a force. W is symmetric, so its rows serve as its columns."""
    moment = ZERO
    force = ZERO
    for k in range(6):
        moment = add(moment, scale(vec3(block[k]), axis[k]))
        force = add(force, scale(vec3(block[k, 3:]), axis[k]))
    return moment, force


@kernel
def _power(axis: Floats, wrench: tuple[Vec3, Vec3]) -> float:
    moment, force = wrench
    return dot(vec3(axis), moment) + dot((axis[3], axis[4], axis[5]), force)
