"""Keeping points of the limbs out of obstacles, by repulsion rows that exist only while one is near.

Every obstacle is a rounded box: a sphere has no half sizes, a capsule one, and a plane is a very large box. Each row is
the tangent plane nearest to where the point last was, so that a fast hand cannot pass through a thin table.
"""

import math
from typing import NamedTuple

from kinebridge_kernels.dynamics.model import Posture
from kinebridge_kernels.jit import Flags, Floats, Ints, kernel
from kinebridge_kernels.maths.box_pgs import Boxes
from kinebridge_kernels.maths.rotations import Quat, inverse, multiply, quat, rotate
from kinebridge_kernels.maths.vectors import AXES, Vec3, add, cross, dot, fill, norm, put3, scale, sub, vec3

MOST_REPULSIONS = 16
_NEAR = 0.15  # m within which a row is made
_WAY_OUT = 1.0  # m/s at which a point that starts inside is asked to leave


class Obstacles(NamedTuple):
    bodies: Ints  # (K,) the segment that each moves with, or −1 for the world
    centres: Floats  # (K, 3) m, in that frame
    turns: Floats  # (K, 4)
    halves: Floats  # (K, 3) m
    radii: Floats  # (K,) m


class Probes(NamedTuple):
    bodies: Ints  # (P,)
    offsets: Floats  # (P, 3) m
    radii: Floats  # (P,) m
    uppers: Ints  # (P,) the upper arm or thigh of its limb
    on_arms: Flags  # (P,) only these are kept out of the body itself


@kernel
def probe_place(probes: Probes, probe: int, positions: Floats, orientations: Floats) -> Vec3:
    body = probes.bodies[probe]
    return add(vec3(positions[body]), rotate(quat(orientations[body]), vec3(probes.offsets[probe])))


@kernel
def obstacle_frame(obstacles: Obstacles, index: int, positions: Floats, orientations: Floats) -> tuple[Vec3, Quat]:
    body = obstacles.bodies[index]
    centre = vec3(obstacles.centres[index])
    turn = quat(obstacles.turns[index])
    if body < 0:
        return centre, turn
    carrier = quat(orientations[body])
    return add(vec3(positions[body]), rotate(carrier, centre)), multiply(carrier, turn)


@kernel
def clearance(obstacles: Obstacles, index: int, point: Vec3) -> tuple[float, Vec3]:
    """The signed distance of a point in the obstacle's own frame, and the outward normal."""
    half = obstacles.halves[index]
    x, y, z = abs(point[0]) - half[0], abs(point[1]) - half[1], abs(point[2]) - half[2]
    outward = (
        math.copysign(max(x, 0.0), point[0]),
        math.copysign(max(y, 0.0), point[1]),
        math.copysign(max(z, 0.0), point[2]),
    )
    if norm(outward) > 1e-9:
        return norm(outward) - obstacles.radii[index], scale(outward, 1 / norm(outward))
    axis = 2 if z >= max(x, y) else 1 if y >= x else 0
    return max(x, y, z) - obstacles.radii[index], scale(AXES[axis], math.copysign(1.0, point[axis]))


@kernel
def set_repulsions(
    parents: Ints,
    probes: Probes,
    obstacles: Obstacles,
    posture: Posture,
    predicted: Posture,
    h: float,
    first: int,
    boxes: Boxes,
) -> None:
    """From `first` on, boxes on Δv that keep each near point outside at the step's end. The rest are left open."""
    box = first
    for index, carrier in enumerate(obstacles.bodies):
        origin, turn = obstacle_frame(obstacles, index, posture.positions, posture.orientations)
        next_origin, next_turn = obstacle_frame(obstacles, index, predicted.positions, predicted.orientations)
        for probe, body in enumerate(probes.bodies):
            if (carrier >= 0 and not probes.on_arms[probe]) or box == first + MOST_REPULSIONS:
                continue
            point = probe_place(probes, probe, predicted.positions, predicted.orientations)
            before = rotate(
                inverse(turn), sub(probe_place(probes, probe, posture.positions, posture.orientations), origin)
            )
            distance, normal = clearance(obstacles, index, before)
            distance = max(distance - probes.radii[probe], -_WAY_OUT * h)
            distance += dot(normal, sub(rotate(inverse(next_turn), sub(point, next_origin)), before))
            if distance < (_NEAR if carrier < 0 else _NEAR / 3):
                normal = rotate(next_turn, normal)
                moment = cross(sub(point, vec3(predicted.positions[0])), normal)
                fill(boxes.gradients[box], 0.0)
                _add_row(parents, predicted.axes, body, moment, normal, 1.0, boxes.gradients[box])
                _add_row(parents, predicted.axes, carrier, moment, normal, -1.0, boxes.gradients[box])
                boxes.limits[box, 0] = -distance / h
                boxes.limits[box, 1] = math.inf
                box += 1
    for unused in range(box, first + MOST_REPULSIONS):
        boxes.limits[unused, 0] = -math.inf
        boxes.limits[unused, 1] = math.inf


@kernel
def _add_row(parents: Ints, axes: Floats, body: int, moment: Vec3, force: Vec3, sign: float, row_out: Floats) -> None:
    if body >= 0:
        put3(row_out, add(vec3(row_out), scale(force, sign)))
    while body >= 0:
        for dof in range(3 + 3 * body, 6 + 3 * body):
            row_out[dof] += sign * (dot(vec3(axes[dof]), moment) + dot(vec3(axes[dof, 3:]), force))
        body = parents[body]
