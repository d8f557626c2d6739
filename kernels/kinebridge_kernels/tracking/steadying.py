"""Taking the sensors' jitter out of the forces, while the pose goes untouched.

Half a millimetre of jitter at 8 Hz is an acceleration of an eighth of gravity. So the forces that a motion needs are
averaged before the contacts are solved. The averages are long while the body stands, when such accelerations cannot
be real, and shrink to nothing as it steps, runs or lands. Gravity's part follows the pose, and is never delayed.
"""

import math
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.dynamics.equations import Dynamics
from kinebridge_kernels.dynamics.model import GRAVITY, ROOT_DOFS, Model, Posture
from kinebridge_kernels.jit import Floats, helper, kernel
from kinebridge_kernels.maths.rotations import inverse, quat, rotate
from kinebridge_kernels.maths.vectors import (
    UP,
    Vec3,
    add,
    blend_factor,
    clip,
    cross,
    inner,
    norm,
    put3,
    scale,
    sub,
    vec3,
)

# Seconds over which each part is averaged, standing and stepping
_LIFT_TIME = 0.07
_SHEAR_TIMES = 0.15, 0.02
_MOMENT_TIMES = 0.29, 0.03
_LEAST_MOMENT_TIME = 0.016  # added even without jitter, since skin shakes and the load would flicker between the feet

_STEPPING = 0.3  # m/s of the centre of mass along the floor, or twice that of a foot: halfway between those times
_STEPPING_MEMORY = 0.3  # s
_BRISK = 0.6  # m/s of the centre of mass, which halves _LIFT_TIME
_SUPPORTED = 0.5  # body weights, below which _LIFT_TIME shrinks, so that a body in the air lands at once
_SWINGING = 1.5  # rad/s of a joint, which halves the time for its torque
_SPEED_MEMORY = 0.1  # s
_IMPACT = 1.0  # body weights of sudden vertical force, which halve every time
_GUESSING = 2.0  # times as long, for a body whose legs no sensor sees
_ROLLING_PACE = 0.3  # times the body's speed, at which the centre of pressure rolls from heel to toe,
_HANDOVER_PACE = 3.2  # and at which it moves to the leading foot


class Steadying(NamedTuple):
    """The running means of the forces that the motion needs, and the speeds that set their lengths."""

    # This frame:
    raw_force: Floats  # (3,) body weights
    raw_moment: Floats  # (3,) body weights × m, about the pelvis
    travel: Floats  # (3,) m/s of the centre of mass along the floor
    standing: Floats  # (1,) 1 while the body stands, falling to 0 as it steps
    patience: Floats  # (1,) scales every time: 1 or more, falling to 0 in an impact
    root_jitter: Floats  # (6,) N and N m: the root's generalised forces, less their means
    torques: Floats  # (N,) the output: τ without the jitter
    # Carried between frames:
    force: Floats  # (3,) body weights
    moment: Floats  # (3,) body weights × m
    moment_centre: Floats  # (3,) m, the point that it is about
    inertial_torques: Floats  # (N,) N m: the joints' M a + C
    stepping_speed: Floats  # (1,) m/s, a maximum that fades
    body_speed: Floats  # (1,) m/s, likewise
    joint_speeds: Floats  # (B,) rad/s, likewise

    @staticmethod
    def allocate(bodies: int) -> "Steadying":
        return Steadying(
            raw_force=np.array(UP),
            raw_moment=np.zeros(3),
            travel=np.zeros(3),
            standing=np.zeros(1),
            patience=np.zeros(1),
            root_jitter=np.zeros(ROOT_DOFS),
            torques=np.zeros(3 * bodies + 3),
            force=np.array(UP),
            moment=np.zeros(3),
            moment_centre=np.zeros(3),
            inertial_torques=np.zeros(3 * bodies + 3),
            stepping_speed=np.zeros(1),
            body_speed=np.zeros(1),
            joint_speeds=np.zeros(bodies),
        )


@kernel
def steady_force(
    posture: Posture,
    dynamics: Dynamics,
    needed: Floats,
    velocity: Floats,
    foot_speed: float,
    rooted: Floats,
    h: float,
    averaging: float,
    steadying: Steadying,
) -> None:
    """Update the mean force from the root's rows of `needed` (N,). `foot_speed` is that of the faster foot.

    A body on `rooted` feet is mostly a guess, which each swing of an arm jolts. Such a jolt is no impact.
    """
    mass = dynamics.mass[0, 0]
    force = scale(vec3(needed), 1 / (GRAVITY * mass))
    moment = scale(rotate(quat(posture.orientations[0]), vec3(needed[3:])), 1 / (GRAVITY * mass))
    momentum = inner(dynamics.mass[0], velocity), inner(dynamics.mass[1], velocity), inner(dynamics.mass[2], velocity)
    x, y, z = scale(momentum, 1 / mass)

    stepping_speed = _fading_maximum(
        steadying.stepping_speed, 0, max(math.hypot(x, z), foot_speed / 2), h, _STEPPING_MEMORY
    )
    body_speed = _fading_maximum(steadying.body_speed, 0, norm((x, y, z)), h, _SPEED_MEMORY)
    # Over two frames, since a solve that chatters from one to the next is no impact.
    jolt = (force[1] + steadying.raw_force[1]) / 2 - steadying.force[1]
    put3(steadying.raw_force, force)
    put3(steadying.raw_moment, moment)
    put3(steadying.travel, (x, 0.0, z))
    steadying.standing[0] = max(1 / (1 + (stepping_speed / _STEPPING) ** 4), min(rooted[0], rooted[1]))
    steadying.patience[0] = averaging * max(1 / (1 + (jolt / _IMPACT) ** 4), _GUESSING * max(rooted[0], rooted[1]))

    supported = clip(steadying.force[1] / _SUPPORTED, 0.0, 1.0)
    lift_time = supported * steadying.patience[0] * _LIFT_TIME / (1 + (body_speed / _BRISK) ** 2)
    for k in range(3):
        time = lift_time if k == 1 else _averaging_time(_SHEAR_TIMES, steadying)
        steadying.force[k] += blend_factor(h, time) * (force[k] - steadying.force[k])


@helper
def steady_moment(pelvis: Vec3, centre: Vec3, handover: float, h: float, steadying: Steadying) -> Vec3:
    """Update and return the mean moment about `centre`, a point on the ground.

    A mean that stayed in one place would lag behind the centre of pressure. So it is carried along: with the centre of
    mass while standing. While stepping it goes along the sole, and in the `handover` (0 to 1) on to the other foot.
    """
    standing = steadying.standing[0]
    stepping_pace = _ROLLING_PACE + handover * (_HANDOVER_PACE - _ROLLING_PACE)
    pace = standing + (1 - standing) * stepping_pace
    way = scale(vec3(steadying.travel), min(steadying.patience[0], 1.0) * pace * h)
    carried = add(vec3(steadying.moment_centre), way)
    mean = add(vec3(steadying.moment), cross(sub(carried, centre), vec3(steadying.force)))
    present = add(vec3(steadying.raw_moment), cross(sub(pelvis, centre), vec3(steadying.raw_force)))
    time = _LEAST_MOMENT_TIME + _averaging_time(_MOMENT_TIMES, steadying)
    mean = add(mean, scale(sub(present, mean), blend_factor(h, time)))
    put3(steadying.moment, mean)
    put3(steadying.moment_centre, centre)
    return mean


@kernel
def measure_root_jitter(posture: Posture, weight: float, steadying: Steadying) -> None:
    """Once both means are known. The root's moment is about the pelvis, and in its axes."""
    force = vec3(steadying.force)
    arm = sub(vec3(steadying.moment_centre), vec3(posture.positions[0]))
    moment = add(vec3(steadying.moment), cross(arm, force))
    moment_jitter = rotate(inverse(quat(posture.orientations[0])), sub(vec3(steadying.raw_moment), moment))
    put3(steadying.root_jitter, scale(sub(vec3(steadying.raw_force), force), weight))
    put3(steadying.root_jitter[3:], scale(moment_jitter, weight))


@kernel
def steady_torques(
    model: Model,
    dynamics: Dynamics,
    velocity: Floats,
    torques: Floats,
    contact_forces: Floats,
    h: float,
    steadying: Steadying,
) -> None:
    """τ = mean(M a + C) + G − Jᵀλ for each joint, whose mean is shorter the faster it turns."""
    for dof in range(ROOT_DOFS):
        steadying.torques[dof] = torques[dof] - steadying.root_jitter[dof]
    for body in range(1, len(model.parents)):
        first = 3 + 3 * body
        speed = _fading_maximum(steadying.joint_speeds, body, norm(vec3(velocity[first:])), h, _SPEED_MEMORY)
        share = blend_factor(h, _averaging_time(_SHEAR_TIMES, steadying) / (1 + (speed / _SWINGING) ** 2))
        for dof in range(first, first + 3):
            static = GRAVITY * dynamics.mass[1, dof] - contact_forces[dof]
            steadying.inertial_torques[dof] += share * (torques[dof] - static - steadying.inertial_torques[dof])
            limits = model.torque_limits[dof - ROOT_DOFS]
            steadying.torques[dof] = clip(steadying.inertial_torques[dof] + static, limits[0], limits[1])


@kernel
def _averaging_time(times: tuple[float, float], steadying: Steadying) -> float:
    standing_time, stepping_time = times
    return steadying.patience[0] * (stepping_time + steadying.standing[0] * (standing_time - stepping_time))


@kernel
def _fading_maximum(maxima: Floats, index: int, value: float, h: float, memory: float) -> float:
    maxima[index] = max(value, maxima[index] * (1 - blend_factor(h, memory)))
    return maxima[index]
