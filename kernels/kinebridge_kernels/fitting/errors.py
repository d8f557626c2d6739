"""How far the poses that the network gives are from the truth, and the gradient of that, for N frames."""

from typing import NamedTuple

import numpy as np

from kinebridge_kernels.jit import Floats, Ints, Singles, kernel
from kinebridge_kernels.maths.rotations import (
    Quat,
    about_up,
    from_axes,
    inverse,
    log,
    log_jacobian,
    multiply,
    put4,
    quat,
    rotate,
)
from kinebridge_kernels.maths.vectors import AXES, Vec3, add, cross, dot, norm, put3, scale, sub, vec3

PLACE, TILT, TURN = range(3)  # a joint's place from the pelvis, a segment's orientation, and a joint's rotation


class Truth(NamedTuple):
    """Lengths are in sizes, and directions in the world."""

    parents: Ints  # (J,)
    headings: Floats  # (N,) rad: of the frame in which the network answers
    offsets: Floats  # (N, J, 3)
    joints: Floats  # (N, J, 3) from the pelvis
    orientations: Floats  # (N, J, 4)


@kernel
def measure_errors(axes: Singles, truth: Truth, orientations_out: Floats, errors_out: Singles) -> None:
    """From each segment's X and Y axes (N, J, 2, 3) to errors (3, 3, N, J), by kind and component.

    PLACE and TILT are in the world's axes. TURN is log(true⁻¹ given), as the tracker has it.
    """
    for frame, orientations in enumerate(orientations_out):
        world = about_up(truth.headings[frame])
        true = truth.orientations[frame]
        for segment, parent in enumerate(truth.parents):
            given = multiply(world, from_axes(_axis(axes[frame, segment, 0]), _axis(axes[frame, segment, 1])))
            put4(orientations[segment], given)
            apart = multiply(given, inverse(quat(true[segment])))
            _put(errors_out[TILT], frame, segment, log(apart))
            if parent < 0:
                _put(errors_out[PLACE], frame, segment, (0.0, 0.0, 0.0))
            else:
                bone = rotate(quat(orientations[parent]), vec3(truth.offsets[frame, segment]))
                true_bone = sub(vec3(truth.joints[frame, segment]), vec3(truth.joints[frame, parent]))
                miss = add(_get(errors_out[PLACE], frame, parent), sub(bone, true_bone))
                _put(errors_out[PLACE], frame, segment, miss)
                given = multiply(multiply(quat(true[parent]), inverse(quat(orientations[parent]))), given)
            _put(errors_out[TURN], frame, segment, log(multiply(inverse(quat(true[segment])), given)))


@kernel
def pull_back_errors(
    axes: Singles,
    truth: Truth,
    orientations: Floats,
    errors: Singles,
    gradients: Singles,
    wrenches: Floats,
    gradients_out: Singles,
) -> None:
    """From the gradient by the errors to that by the axes, as forces and torques. `wrenches` (J, 2, 3) is scratch."""
    for frame in range(len(axes)):
        unturn = about_up(-truth.headings[frame])
        for segment in range(len(truth.parents)):
            # d log(exp(δ) q) = J(−log q) δ, in the world's axes
            tilt = scale(_get(errors[TILT], frame, segment), -1.0)
            put3(wrenches[segment, 0], _through_log(tilt, _get(gradients[TILT], frame, segment)))
            put3(wrenches[segment, 1], _get(gradients[PLACE], frame, segment))
        for segment in range(len(truth.parents) - 1, -1, -1):
            parent = truth.parents[segment]
            given = quat(orientations[frame, segment])
            turn = _through_log(_get(errors[TURN], frame, segment), _get(gradients[TURN], frame, segment))
            at_joint = rotate(given, turn)
            if parent >= 0:
                force = vec3(wrenches[segment, 1])
                bone = rotate(quat(orientations[frame, parent]), vec3(truth.offsets[frame, segment]))
                put3(wrenches[parent, 0], add(vec3(wrenches[parent, 0]), sub(cross(bone, force), at_joint)))
                put3(wrenches[parent, 1], add(vec3(wrenches[parent, 1]), force))
            torque = rotate(unturn, add(vec3(wrenches[segment, 0]), at_joint))
            _through_axes(axes[frame, segment], multiply(unturn, given), torque, gradients_out[frame, segment])


@kernel
def _through_log(turn: Vec3, gradient: Vec3) -> Vec3:
    x, y, z = log_jacobian(turn)
    return add(add(scale(x, gradient[0]), scale(y, gradient[1])), scale(z, gradient[2]))


@kernel
def _through_axes(axes: Singles, rotation: Quat, torque: Vec3, gradient_out: Singles) -> None:
    """The gradient of `from_axes`. With left = a x + b y, the twist about y is (b ωx − z · d left) / a."""
    x = rotate(rotation, AXES[0])
    y = rotate(rotation, AXES[1])
    z = rotate(rotation, AXES[2])
    left = _axis(axes[0])
    twist = dot(torque, y) / max(dot(left, x), 0.05)
    tilt = sub(scale(z, dot(torque, x) + twist * dot(left, y)), scale(x, dot(torque, z)))
    _store(gradient_out[0], scale(z, -twist))
    _store(gradient_out[1], scale(tilt, 1 / max(norm(_axis(axes[1])), 0.05)))


@kernel
def _axis(values: Singles) -> Vec3:
    return np.float64(values[0]), np.float64(values[1]), np.float64(values[2])


@kernel
def _store(values_out: Singles, v: Vec3) -> None:
    for k in range(3):
        values_out[k] = v[k]


@kernel
def _get(vectors: Singles, frame: int, segment: int) -> Vec3:
    return _axis(vectors[:, frame, segment])


@kernel
def _put(vectors_out: Singles, frame: int, segment: int, v: Vec3) -> None:
    _store(vectors_out[:, frame, segment], v)
