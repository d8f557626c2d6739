"""Analytic inverse kinematics for an arm or a leg."""

import math

from kinebridge_kernels.jit import kernel
from kinebridge_kernels.maths.rotations import Quat, between, exp, multiply, rotate
from kinebridge_kernels.maths.vectors import Vec3, add, clip, cross, dot, norm, scale, sub

_EASY_REACH = 0.96  # of full length
_STRAIGHTENING = 0.75  # of what remains beyond that
_STRAIGHT = 0.05  # sine of a bend too small to show the limb's plane
_OVERSTRETCHED, _BENT = 0.3, 0.6  # rad: a backward bend is undone below the first, and is meant above the second


@kernel
def soft_reach(distance: float, present: float, length: float) -> float:
    """How far a limb should extend toward a target. Near full length the bend's rate is unbounded, which is a pop.

    So beyond its present extension the limb closes on its length ever more slowly, and never locks.
    """
    start = max(present, _EASY_REACH * length)
    room = _STRAIGHTENING * (length - start) + 1e-9
    return distance if distance <= start else start + room * math.tanh((distance - start) / room)


@kernel
def solve_two_bone(upper: Vec3, lower: Vec3, hinge: Vec3, target: Vec3, swivel: float) -> tuple[Quat, Quat]:
    """World rotations for the two bones that bring the limb's end toward `target`, seen from its first joint.

    The knee or elbow stays on the side where it is, or bends about `hinge` if straight or overstretched. It is
    then turned by `swivel` about the line to the target.
    """
    a, b = norm(upper), norm(lower)
    reach = soft_reach(norm(target), norm(add(upper, lower)), a + b)
    bend = math.acos(clip((reach * reach - a * a - b * b) / (2 * a * b), -0.98, 1.0))

    normal = scale(cross(upper, lower), 1 / (a * b))
    present = math.atan2(norm(normal), dot(upper, lower) / (a * b))
    undone = max(-dot(normal, hinge), 0.0) * clip((_BENT - present) / (_BENT - _OVERSTRETCHED), 0.0, 1.0)
    normal = add(normal, scale(hinge, 2 * undone + max(_STRAIGHT - norm(normal), 0.0)))
    normal = sub(normal, scale(upper, dot(normal, upper) / (a * a)))
    bent = scale(rotate(exp(scale(normal, bend / (norm(normal) + 1e-15))), upper), b / a)

    aim = multiply(exp(scale(target, swivel / (norm(target) + 1e-15))), between(add(upper, bent), target))
    return aim, multiply(aim, between(lower, bent))
