"""The places where the body can touch its surroundings: spheres on its segments, grouped into patches."""

import math
from typing import NamedTuple

from kinebridge_kernels.dynamics.kinematics import world_point
from kinebridge_kernels.dynamics.model import Posture
from kinebridge_kernels.jit import Floats, Ints, kernel
from kinebridge_kernels.maths.rotations import quat, rotate
from kinebridge_kernels.maths.vectors import UP, dot, put3, scale, sub, vec3


class Surface(NamedTuple):
    bodies: Ints  # (C,)
    centres: Floats  # (C, 3) m, in the body's frame
    radii: Floats  # (C,) m
    normals: Floats  # (C, 3) the direction of the push, in the body's frame; zero for straight up in the world
    undersides: Floats  # (C, 3) what must face down for a raised support to be believed; zero for anything
    weakness: Floats  # (C,) the cost of load: a sphere with 2 takes half the share of one with 1
    patches: Ints  # (C,) the part, such as a foot, that each sphere is reported under
    reluctance: Floats  # (P,) body weights of unexplained load that make a raised patch count as a support


@kernel
def locate_surface(surface: Surface, posture: Posture, points_out: Floats, normals_out: Floats) -> float:
    """Where each sphere would be touched and which way it would be pushed. Returns the lowest height."""
    lowest = math.inf
    for site, body in enumerate(surface.bodies):
        normal = vec3(surface.normals[site])
        normal = rotate(quat(posture.orientations[body]), normal) if dot(normal, normal) else UP
        point = sub(world_point(posture, body, vec3(surface.centres[site])), scale(normal, surface.radii[site]))
        put3(points_out[site], point)
        put3(normals_out[site], normal)
        lowest = min(lowest, point[1])
    return lowest


@kernel
def patch_height(surface: Surface, points: Floats, patch: int) -> float:
    """That of the lowest of its spheres, among `points` (C, 3)."""
    height = math.inf
    for site, own in enumerate(surface.patches):
        height = min(height, points[site, 1]) if own == patch else height
    return height
