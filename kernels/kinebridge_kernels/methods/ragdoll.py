"""Zordan and Van Der Horst 2003: marker springs pull a ragdoll to rest in each frame.

Their ragdoll is integrated explicitly. Ours takes implicit steps on the tracker's dynamics, so a few reach rest.
"""

import math
from typing import NamedTuple

from kinebridge_kernels.dynamics.collisions import MOST_REPULSIONS, Obstacles, Probes, set_repulsions
from kinebridge_kernels.dynamics.equations import Dynamics, update_dynamics
from kinebridge_kernels.dynamics.kinematics import integrate, world_point
from kinebridge_kernels.dynamics.model import GRAVITY, ROOT_DOFS, Model, Posture
from kinebridge_kernels.dynamics.rows import Rows, add_point_row, add_rows_to_system
from kinebridge_kernels.dynamics.surface import Surface, locate_surface, patch_height
from kinebridge_kernels.jit import Flags, Floats, Ints, kernel
from kinebridge_kernels.maths.box_pgs import Boxes, solve_boxes
from kinebridge_kernels.maths.cholesky import factorise, solve
from kinebridge_kernels.maths.rotations import inverse, log, multiply, quat
from kinebridge_kernels.maths.vectors import AXES, UP, clip, copy, fill, norm, sub, vec3
from kinebridge_kernels.tracking.motion import set_angle_limits

_STEP = 0.1  # s of the ragdoll's own time
_MOST_STEPS = 12
_AT_REST = 0.01  # m/s or rad/s
_SUNK = 0.003  # m: a step that first touches the ground goes into it, and must not be the last
_SERVO = 400.0  # 1/s²: each joint's stiffness over its inertia, toward the last frame's pose
_SERVO_DAMPING = 4.0  # 1/s
_RELAXING = 4.0  # 1/s², toward the relaxed pose, for joints that no marker holds
_BODY_DAMPING = 3.0  # 1/s
_SPRING = 5_000.0  # N/m for each kg of the body, shared among the markers
_GROUND = 3_000.0  # likewise, for each sphere that is in the ground. A harder one makes contacts chatter
_STICKING = 0.025  # m over the floor, or over the lowest part of a standing foot
_FRICTION = 0.8
_GRIP = 40_000.0  # N/m for each kg, while a sphere sticks


class Ragdoll(NamedTuple):
    floor: float
    bodies: Ints  # (M,) of the markers
    offsets: Floats  # (M, 3) m
    markers: Floats  # (M, 3) m, NaN in a gap
    standing: Floats  # (2,) 0 to 1: how nearly each foot's markers are at rest
    on_toes: Flags  # (C,) friction there would only fold the toes
    relaxed: Floats  # (B, 4)
    last: Floats  # (B, 4) the last frame's rotations
    anchors: Floats  # (C, 3) m: the surface in the last frame
    points: Floats  # (C, 3) and now
    normals: Floats  # (C, 3) scratch
    velocity: Floats  # (N,)
    change: Floats  # (N,) scratch
    matrix: Floats  # (N, N) scratch


@kernel
def settle(
    model: Model,
    surface: Surface,
    probes: Probes,
    obstacles: Obstacles,
    doll: Ragdoll,
    dynamics: Dynamics,
    rows: Rows,
    limits: Boxes,
    posture: Posture,
) -> None:
    """Every force is taken at the step's end, so each step solves for the new velocity itself."""
    h = _STEP
    count = len(model.angle_limits)
    copy(posture.rotations, doll.last)
    locate_surface(surface, posture, doll.anchors, doll.normals)
    copy(doll.anchors, doll.points)
    fill(doll.velocity, 0.0)
    update_dynamics(model, posture, doll.velocity, dynamics)  # inertia changes little within a frame
    for step in range(2 * _MOST_STEPS):
        rows.used[0] = 0
        _add_springs(doll, posture, dynamics.mass[0, 0], rows)
        _add_ground(surface, doll, posture, dynamics.mass[0, 0], rows)
        _start_system(doll, dynamics, posture, h)
        add_rows_to_system(model.parents, posture.axes, rows, h, doll.matrix, doll.change)
        factorise(doll.matrix)
        solve(doll.matrix, doll.change)
        set_angle_limits(model, posture, posture, h, limits)
        set_repulsions(model.parents, probes, obstacles, posture, posture, h, count, limits)
        solve_boxes(doll.matrix, limits, count + MOST_REPULSIONS, doll.change, doll.velocity)
        fastest = 0.0
        for speed in doll.velocity:
            fastest = max(fastest, abs(speed))
        integrate(model, posture, doll.velocity, min(h, 0.5 / (fastest + 1e-9)), posture)
        is_sunk = locate_surface(surface, posture, doll.points, doll.normals) < doll.floor - _SUNK
        if fastest < _AT_REST or (step >= _MOST_STEPS and not is_sunk):
            break


@kernel
def _start_system(doll: Ragdoll, dynamics: Dynamics, posture: Posture, h: float) -> None:
    """Inertia, body damping, and servos whose gains are scaled by each joint's inertia."""
    for i in range(len(doll.velocity)):
        doll.change[i] = 0.0
        for j in range(i + 1):
            doll.matrix[i, j] = (1 + h * _BODY_DAMPING) * dynamics.mass[i, j]
        if i >= ROOT_DOFS:
            body = i // 3 - 1
            inertia = dynamics.mass[i, i]
            undo = inverse(quat(posture.rotations[body]))
            back = log(multiply(undo, quat(doll.last[body])))
            easy = log(multiply(undo, quat(doll.relaxed[body])))
            doll.change[i] += h * inertia * (_SERVO * back[i % 3] + _RELAXING * easy[i % 3])
            doll.matrix[i, i] += h * inertia * (h * (_SERVO + _RELAXING) + _SERVO_DAMPING)


@kernel
def _add_springs(doll: Ragdoll, posture: Posture, mass: float, rows: Rows) -> None:
    for marker, body in enumerate(doll.bodies):
        point = world_point(posture, body, vec3(doll.offsets[marker]))
        error = sub(vec3(doll.markers[marker]), point)
        for k in range(3 if math.isfinite(norm(error)) else 0):
            add_point_row(
                rows, body, sub(point, vec3(posture.positions[0])), AXES[k], error[k], _SPRING * mass / len(doll.bodies)
            )


@kernel
def _add_ground(surface: Surface, doll: Ragdoll, posture: Posture, mass: float, rows: Rows) -> None:
    """A penalty holds up what is in the ground. Friction holds a standing foot until it is pulled too hard."""
    for site, body in enumerate(surface.bodies):
        point = vec3(doll.points[site])
        foot = surface.patches[site]
        arm = sub(point, vec3(posture.positions[0]))
        depth = doll.floor - point[1]
        if depth > 0:
            add_point_row(rows, body, arm, UP, depth, _GROUND * mass)
        if foot < 2 and doll.standing[foot] and not doll.on_toes[site]:
            foothold = max(patch_height(surface, doll.anchors, foot), doll.floor)
            slip = sub(vec3(doll.anchors[site]), point)
            height = doll.anchors[site, 1] - foothold
            grip = (doll.standing[foot] * clip(1 - height / _STICKING, 0.0, 1.0)) ** 2
            bearable = _FRICTION * mass * (GRAVITY + _GROUND * max(depth, 0.0))
            stiffness = grip * clip(bearable / (math.hypot(slip[0], slip[2]) + 1e-9), 0.0, _GRIP * mass)
            for k in (0, 2):
                add_point_row(rows, body, arm, AXES[k], slip[k], stiffness)
