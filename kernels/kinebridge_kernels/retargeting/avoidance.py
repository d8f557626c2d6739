"""Bending a retargeted character's limbs out of its own body and of the set."""

import math

from kinebridge_kernels.dynamics.collisions import Obstacles, Probes, clearance, obstacle_frame, probe_place
from kinebridge_kernels.jit import Floats, kernel
from kinebridge_kernels.maths.rotations import exp, inverse, multiply, put4, quat, rotate
from kinebridge_kernels.maths.vectors import Vec3, add, cross, dot, norm, put3, scale, sub, vec3

_SWEEPS = 8
_TOLERANCE = 5e-4  # m
_LONGEST_TURN = 0.3  # rad for one row in one sweep
_LEASH = 0.6  # m: a point that is wanted this far past a surface has gone round it


@kernel
def avoid(probes: Probes, obstacles: Obstacles, proxies: Floats, positions: Floats, turns: Floats) -> bool:
    """Gauss-Seidel on the repulsion rows, each with the least turn of its limb's two joints. False if none was needed.

    `proxies` (K, P, 3) are where each point last was in each obstacle's frame; NaN at first.
    """
    moved = False
    for sweep in range(_SWEEPS + 1):
        for index, carrier in enumerate(obstacles.bodies):
            origin, turn = obstacle_frame(obstacles, index, positions, turns)
            for probe in range(len(probes.bodies)):
                if carrier < 0 or probes.on_arms[probe]:
                    point = probe_place(probes, probe, positions, turns)
                    local = rotate(inverse(turn), sub(point, origin))
                    proxy = vec3(proxies[index, probe])
                    proxy = proxy if norm(sub(local, proxy)) < _LEASH else local
                    distance, normal = clearance(obstacles, index, proxy)
                    depth = probes.radii[probe] - distance - dot(normal, sub(local, proxy))
                    if depth > _TOLERANCE and sweep < _SWEEPS:
                        _push(probes, probe, point, scale(rotate(turn, normal), depth), positions, turns)
                        moved = True
                    elif not moved or sweep == _SWEEPS:
                        put3(proxies[index, probe], local)
        if not moved:
            return False
    return True


@kernel
def _push(probes: Probes, probe: int, point: Vec3, way: Vec3, positions: Floats, turns: Floats) -> None:
    """The limb's upper segment swings freely, and its middle joint is a hinge."""
    body = probes.bodies[probe]
    upper = probes.uppers[probe]
    is_arm = probes.on_arms[probe]
    hinge = rotate(quat(turns[upper]), (0.0, 1.0, 0.0) if is_arm else (1.0, 0.0, 0.0))
    normal = scale(way, 1 / norm(way))
    swing = cross(sub(point, vec3(positions[upper])), normal)
    bend = scale(hinge, (body > upper) * dot(hinge, cross(sub(point, vec3(positions[upper + 1])), normal)))
    strength = norm(way) / (dot(swing, swing) + dot(bend, bend) + 1e-3)
    strength = min(strength, _LONGEST_TURN / (math.hypot(norm(swing), norm(bend)) + 1e-9))
    last = upper + (2 if is_arm else 3)
    for joint, turn in ((upper + 1, exp(scale(bend, strength))), (upper, exp(scale(swing, strength)))):
        for segment in range(joint, last + 1):
            put4(turns[segment], multiply(turn, quat(turns[segment])))
            put3(
                positions[segment],
                add(vec3(positions[joint]), rotate(turn, sub(vec3(positions[segment]), vec3(positions[joint])))),
            )
