"""A virtual performer who carries out a choreography with planted feet and a balanced centre of mass."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_banded
from scipy.ndimage import gaussian_filter1d

from kinebridge.body.body import Body
from kinebridge.body.performance import Performance
from kinebridge.simulation.choreography import Choreography
from kinebridge_kernels.dynamics.model import GRAVITY
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.quaternions import FORWARD, LEFT, UP
from kinebridge_retarget.segments import INDEX, PARENTS, SEGMENTS, SIDES
from kinebridge_retarget.skeleton import to_local, to_world

_HEEL = 0.05  # m behind the ankle
_LEAN_SHARES = (0.55, 0.8, 0.95, 1.0, 0.8, 0.6, 0.4)  # of the trunk's lean, from pelvis to head
_BALANCING_PASSES = 12


def perform(plan: Choreography, rate: float = 60.0) -> Performance:
    body = Body.from_height(1.75, 70.0)
    times = np.arange(round(plan.time * rate) + 1) / rate
    orientations = _upper_body(plan, times)
    ankles = {side: _place_foot(plan, side, body, times, orientations) for side in SIDES}
    tpose_centre = body.model.masses @ (body.humanoid.pivots + body.model.centres) / body.mass
    shares = body.model.masses / body.mass
    balanced_centre = _pendulum(plan, times, tpose_centre[1])

    pelvis = balanced_centre(np.zeros((len(times), 2))) + body.humanoid.pivots[0] - tpose_centre
    for remaining in reversed(range(_BALANCING_PASSES)):
        for side in SIDES:
            _bend_leg(side, body, pelvis, ankles[side], orientations)
        joints = to_world(PARENTS, to_local(PARENTS, orientations), body.model.offsets)[0]
        centres = joints + quat.rotate(orientations, body.model.centres)
        swing = _swing(centres - (shares @ centres)[:, None], shares, 1 / rate)
        pelvis = balanced_centre(swing) - shares @ centres if remaining else pelvis
    return Performance(body, times, pelvis, to_local(PARENTS, orientations))


def _turn(angles: Floats, axis: Floats) -> Floats:
    return quat.exp(angles[:, None] * axis)


def _upper_body(plan: Choreography, times: Floats) -> Floats:
    orientations = quat.identities(len(times), len(SEGMENTS))
    heading = _turn(plan.heading.sample(times), UP)
    for segment, share in enumerate(_LEAN_SHARES):
        orientations[:, segment] = quat.multiply(heading, _turn(share * plan.lean.sample(times), LEFT))
    chest = orientations[:, INDEX["chest"]]
    for side, mirrored in zip(SIDES, ([1, 1, 1, 1], [1, 1, -1, -1]), strict=True):
        forward, twist, sideways = plan.arms[side].sample(times).T
        shoulder = quat.multiply(quat.multiply(_turn(-forward, LEFT), _turn(sideways, FORWARD)), _turn(twist, LEFT))
        elbow = _turn(-plan.elbows[side].sample(times), UP)
        upper_arm = quat.multiply(chest, shoulder * mirrored)
        forearm = quat.multiply(upper_arm, elbow * mirrored)
        first = INDEX[f"{side}_shoulder"]
        orientations[:, first : first + 4] = np.stack([chest, upper_arm, forearm, forearm], axis=1)
    return orientations


def _place_foot(plan: Choreography, side: str, body: Body, times: Floats, orientations: Floats) -> Floats:
    """Orient foot and toes, and return the ankle's path. The foot rolls about its ball or its heel."""
    foot = INDEX[f"{side}_foot"]
    toes = INDEX[f"{side}_toes"]
    pivots = body.humanoid.pivots
    x, z, heading = plan.prints[side].sample(times).T
    pitch = plan.pitches[side].sample(times)
    flat = _turn(heading, UP)
    orientations[:, foot] = quat.multiply(flat, _turn(pitch, LEFT))
    orientations[:, toes] = quat.multiply(flat, _turn(np.minimum(pitch, 0), LEFT))
    hinge = np.where(pitch[:, None] > 0, pivots[toes] - pivots[foot], -pivots[foot, 1] * UP - _HEEL * FORWARD)
    flat_ankle = np.column_stack([x, pivots[foot, 1] + plan.lifts[side].sample(times), z])
    return flat_ankle + quat.rotate(flat, hinge) - quat.rotate(orientations[:, foot], hinge)


def _swing(arms: Floats, shares: Floats, h: float) -> Floats:
    """Σ share (x ÿ − y ẍ) about the centre of mass, for x and z: the moment that swinging limbs take, per kg."""
    pushes = gaussian_filter1d(np.gradient(np.gradient(arms, h, axis=0), h, axis=0), 1.0, axis=0)
    return shares @ (arms[..., ::2] * pushes[..., 1:2] - arms[..., 1:2] * pushes[..., ::2])


def _pendulum(plan: Choreography, times: Floats, standing_height: float) -> Callable[[Floats], Floats]:
    """The centre of mass for a swing: y ẍ = (ÿ + g) (x − pressure) + swing, solved over the whole performance."""
    height = standing_height + plan.drop.sample(times)
    lift = np.maximum(plan.drop.sample(times, 2) + GRAVITY, 0)
    borne = np.minimum(lift / GRAVITY, 1)[:, None]  # in the air, the centre of mass flies straight
    coupling = height / (times[1] - times[0]) ** 2
    coupling[[0, -1]] = 0
    bands = np.stack([-np.roll(coupling, 1), lift + 2 * coupling, -np.roll(coupling, -1)])
    pressed = lift[:, None] * plan.pressure.sample(times)

    def centre(swing: Floats) -> Floats:
        x, z = solve_banded((1, 1), bands, pressed - borne * swing).T
        return np.column_stack([x, height, z])

    return centre


def _bend_leg(side: str, body: Body, pelvis: Floats, ankle: Floats, orientations: Floats) -> None:
    """Thigh and shin by the law of cosines, with the knee over the toes."""
    thigh = INDEX[f"{side}_thigh"]
    offsets = body.model.offsets
    upper, lower = np.linalg.norm(offsets[thigh + 1 : thigh + 3], axis=1)
    up = pelvis + quat.rotate(orientations[:, 0], offsets[thigh]) - ankle
    reach = np.minimum(np.linalg.norm(up, axis=1), upper + lower)
    leg = quat.from_axes(quat.rotate(orientations[:, thigh + 2], LEFT), up)
    for segment, near, far, sign in ((thigh, upper, lower, -1), (thigh + 1, lower, upper, 1)):
        angle = np.arccos(np.minimum((near**2 + reach**2 - far**2) / (2 * near * reach), 1))
        orientations[:, segment] = quat.multiply(leg, _turn(sign * angle, LEFT))
