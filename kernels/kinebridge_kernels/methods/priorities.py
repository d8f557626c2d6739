"""Jacobian inverse kinematics with strict priorities: each level moves only in the null space of those above it."""

import math
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.dynamics.collisions import MOST_REPULSIONS, Obstacles, Probes, set_repulsions
from kinebridge_kernels.dynamics.kinematics import integrate, world_point
from kinebridge_kernels.dynamics.model import ROOT_DOFS, Model, Posture
from kinebridge_kernels.jit import Floats, Ints, kernel
from kinebridge_kernels.maths.box_pgs import Boxes
from kinebridge_kernels.maths.cholesky import factorise, solve
from kinebridge_kernels.maths.rotations import between, inverse, log, multiply, quat, rotate
from kinebridge_kernels.maths.vectors import (
    AXES,
    ZERO,
    Vec3,
    add,
    add_scaled,
    copy,
    cross,
    dot,
    fill,
    inner,
    norm,
    put3,
    scale,
    sub,
    vec3,
)
from kinebridge_kernels.tracking.motion import set_angle_limits

BALANCE, REACH, TURN, GAZE = range(4)
LEVER = 0.3  # m for a radian of error
_LONGEST_ERROR = 0.1  # m that one step asks of a goal
_LONGEST_TURN = 0.3  # rad of any joint in one step
_DAMPING = 1e-4  # m², and more with the error, against singular poses
_INDEPENDENT = 1e-8
_ROUNDS = 8  # of meeting newly broken limits


class Goals(NamedTuple):
    kinds: Ints  # (G,)
    levels: Ints  # (G,) from 0, the highest
    bodies: Ints  # (G,)
    offsets: Floats  # (G, 3) m: the point that reaches or looks
    targets: Floats  # (G, 4) a point or a quaternion; NaN to switch the goal off
    rest: Floats  # (B, 4) the rotations that the last level, after all goals, draws toward


class Scratch(NamedTuple):
    jacobian: Floats  # (3 G, N)
    errors: Floats  # (3 G,)
    basis: Floats  # (N + 1, N) orthonormal: the directions that are spoken for
    matrix: Floats  # (N, N)
    vectors: Floats  # (3, N): the step, a level's share of it, and a row

    @staticmethod
    def allocate(goals: int, n: int) -> "Scratch":
        return Scratch(*(np.zeros(shape) for shape in ((3 * goals, n), 3 * goals, (n + 1, n), (n, n), (3, n))))


@kernel
def measure_goals(model: Model, goals: Goals, posture: Posture, scratch: Scratch, misses_out: Floats) -> None:
    """Fill in the rows, and each level's root sum of squared errors in metres."""
    fill(misses_out, 0.0)
    fill(scratch.jacobian, 0.0)
    for goal, kind in enumerate(goals.kinds):
        body = goals.bodies[goal]
        target = goals.targets[goal]
        rows = scratch.jacobian[3 * goal :]
        point = world_point(posture, body, vec3(goals.offsets[goal]))
        turn = quat(posture.orientations[body])
        error = ZERO
        if not math.isfinite(target[0] + target[1] + target[2]):
            pass
        elif kind == BALANCE:
            for each, mass in enumerate(model.masses):
                centre = world_point(posture, each, vec3(model.centres[each]))
                share = mass / model.masses.sum()
                error = add(error, scale(sub(vec3(target), centre), share))
                _add_point(model, posture, each, centre, (share, 0.0, share), rows)
            error = error[0], 0.0, error[2]
        elif kind == REACH:
            error = sub(vec3(target), point)
            _add_point(model, posture, body, point, (1.0, 1.0, 1.0), rows)
        else:
            gaze = rotate(turn, AXES[2]) if kind == GAZE else ZERO
            wanted = between(gaze, sub(vec3(target), point)) if kind == GAZE else multiply(quat(target), inverse(turn))
            error = scale(log(wanted), LEVER)
            _add_turn(model, posture, body, gaze, rows)
        misses_out[goals.levels[goal]] += dot(error, error)
        put3(scratch.errors[3 * goal :], scale(error, _LONGEST_ERROR / max(norm(error), _LONGEST_ERROR)))
    for level in range(len(misses_out)):
        misses_out[level] = math.sqrt(misses_out[level])


@kernel
def step_goals(
    model: Model,
    probes: Probes,
    obstacles: Obstacles,
    goals: Goals,
    levels: int,
    resting: float,
    size: float,
    limits: Boxes,
    scratch: Scratch,
    posture: Posture,
) -> None:
    """One clamped step for the first `levels`, after `measure_goals`. `resting` is the share of the way to the rest
    posture that it takes as well. Joint limits and repulsions that it would break become a level above all others."""
    step = scratch.vectors[0]
    count = len(model.angle_limits)
    set_angle_limits(model, posture, posture, 1.0, limits)
    set_repulsions(model.parents, probes, obstacles, posture, posture, 1.0, count, limits)
    for box in range(count + MOST_REPULSIONS):
        limits.entered[box] = False
    for _ in range(_ROUNDS):
        rank = _hold_limits(limits, count + MOST_REPULSIONS, scratch)
        for level in range(levels):
            rank = _solve_level(goals, level, size, rank, scratch)
        _add_rest(goals, posture, resting, rank, scratch)
        largest = _LONGEST_TURN
        for value in step:
            largest = max(largest, abs(value))
        add_scaled(step, _LONGEST_TURN / largest - 1, step)
        broken = False
        for box in range(count + MOST_REPULSIONS):
            value = inner(limits.gradients[box], step)
            if not limits.entered[box] and not limits.limits[box, 0] - 1e-9 <= value <= limits.limits[box, 1] + 1e-9:
                limits.entered[box] = True
                broken = True
                limits.values[box] = limits.limits[box, 0] if value < limits.limits[box, 0] else limits.limits[box, 1]
        if not broken:
            break
    integrate(model, posture, step, 1.0, posture)


@kernel
def _hold_limits(limits: Boxes, count: int, scratch: Scratch) -> int:
    step = scratch.vectors[0]
    rank = 0
    fill(step, 0.0)
    for box in range(count):
        if limits.entered[box] and _extend(limits.gradients[box], rank, scratch.basis):
            along = inner(limits.gradients[box], scratch.basis[rank])
            add_scaled(
                scratch.basis[rank],
                (limits.values[box] - inner(limits.gradients[box], step)) * along / (along**2 + _DAMPING),
                step,
            )
            rank += 1
    return rank


@kernel
def _solve_level(goals: Goals, level: int, size: float, rank: int, scratch: Scratch) -> int:
    """Damped least squares on the rows less their parts along the basis, so the result has no such part either."""
    step = scratch.vectors[0]
    own = scratch.vectors[1]
    row = scratch.vectors[2]
    matrix = scratch.matrix
    fill(matrix, 0.0)
    fill(own, 0.0)
    damping = _DAMPING
    for index in range(len(scratch.errors)):
        if goals.levels[index // 3] == level:
            copy(scratch.jacobian[index], row)
            _project(scratch.basis, rank, row)
            error = size * scratch.errors[index] - inner(scratch.jacobian[index], step)
            damping += error * error
            add_scaled(row, error, own)
            for i in range(len(row)):
                add_scaled(row[: i + 1], row[i], matrix[i])
    for i in range(len(row)):
        matrix[i, i] += damping
    factorise(matrix)
    solve(matrix, own)
    add_scaled(own, 1.0, step)
    for index in range(len(scratch.errors)):
        if goals.levels[index // 3] == level:
            rank += _extend(scratch.jacobian[index], rank, scratch.basis)
    return rank


@kernel
def _add_rest(goals: Goals, posture: Posture, share: float, rank: int, scratch: Scratch) -> None:
    step, own = scratch.vectors[0], scratch.vectors[1]
    fill(own, 0.0)
    for body in range(1, len(goals.rest)):
        put3(
            own[ROOT_DOFS + 3 * body - 3 :],
            scale(log(multiply(inverse(quat(posture.rotations[body])), quat(goals.rest[body]))), share),
        )
    _project(scratch.basis, rank, own)
    add_scaled(own, 1.0, step)


@kernel
def _project(basis: Floats, rank: int, vector: Floats) -> None:
    for known in range(rank):
        add_scaled(basis[known], -inner(basis[known], vector), vector)


@kernel
def _extend(row: Floats, rank: int, basis: Floats) -> bool:
    """Gram-Schmidt, twice over for accuracy. False if the row adds no direction."""
    copy(row, basis[rank])
    _project(basis, rank, basis[rank])
    _project(basis, rank, basis[rank])
    remaining = inner(basis[rank], basis[rank])
    if rank == len(row) or remaining <= _INDEPENDENT * inner(row, row):
        return False
    add_scaled(basis[rank], 1 / math.sqrt(remaining) - 1, basis[rank])
    return True


@kernel
def _add_point(model: Model, posture: Posture, body: int, point: Vec3, weights: Vec3, rows_out: Floats) -> None:
    arm = sub(point, vec3(posture.positions[0]))
    for k in range(3):
        rows_out[k, k] += weights[k]
    while body >= 0:
        for dof in range(3 + 3 * body, 6 + 3 * body):
            velocity = add(vec3(posture.axes[dof, 3:]), cross(vec3(posture.axes[dof]), arm))
            for k in range(3):
                rows_out[k, dof] += weights[k] * velocity[k]
        body = model.parents[body]


@kernel
def _add_turn(model: Model, posture: Posture, body: int, free: Vec3, rows_out: Floats) -> None:
    """Turning about the `free` axis does not count."""
    while body >= 0:
        for dof in range(3 + 3 * body, 6 + 3 * body):
            axis = vec3(posture.axes[dof])
            for k in range(3):
                rows_out[k, dof] = LEVER * (axis[k] - free[k] * dot(free, axis))
        body = model.parents[body]
