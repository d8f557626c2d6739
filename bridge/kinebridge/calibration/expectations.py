"""What is expected before any sensor is read: the poses that people take, and where they wear things."""

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from kinebridge.body.body import Body
from kinebridge.body.sensor import Sensor
from kinebridge.tracking.priors.library import shipped_library
from kinebridge.tracking.priors.postures import shipped_postures, turns_of
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, OPPOSITE, PARENTS, SEGMENTS, split_side


class _Hold(NamedTuple):
    """How a segment is held in a T-pose, in degrees about X, Y and Z on the left side."""

    spread: tuple[float, float, float]
    mean: tuple[float, float, float] = (0, 0, 0)
    is_plumb: bool = False  # whether that is against the room, as balance has it, and not against the parent


_HOLDS = {
    "pelvis": _Hold((2, 2, 1), is_plumb=True),
    "lower_spine": _Hold((2, 2, 1), is_plumb=True),
    "upper_spine": _Hold((2, 2, 1), is_plumb=True),
    "chest": _Hold((3, 2, 1.5), is_plumb=True),
    "lower_neck": _Hold((4, 2, 2)),
    "upper_neck": _Hold((3, 2, 1)),
    "head": _Hold((6, 4, 2), is_plumb=True),
    "shoulder": _Hold((1, 2, 2)),
    "upper_arm": _Hold((10, 6, 6), mean=(0, -6, -6)),
    "forearm": _Hold((12, 5, 1), mean=(0, -8, 0)),
    "hand": _Hold((2, 7, 9)),
    "thigh": _Hold((1.5, 5, 3), mean=(-1, 5, 2), is_plumb=True),
    "shin": _Hold((2, 1, 0.5), mean=(3, 0, 0)),
    "foot": _Hold((1, 5, 1), mean=(0, 5, 0), is_plumb=True),
    "toes": _Hold((1, 1, 1)),
}
_SEATED_HOLDS = _HOLDS | {
    "pelvis": _Hold((10, 4, 2), mean=(-10, 0, 0), is_plumb=True),
    "lower_spine": _Hold((8, 3, 2), is_plumb=True),
    "upper_spine": _Hold((6, 3, 2), is_plumb=True),
    "thigh": _Hold((12, 10, 8), mean=(-80, 0, 0), is_plumb=True),
    "shin": _Hold((15, 5, 5), is_plumb=True),
    "foot": _Hold((8, 10, 3), is_plumb=True),
}
_ALIKE = 0.65  # the correlation of the left and right sides
_FACING_SPREAD = 1.0  # rad
_ANY_FACING = 3.0
_MEAN_POSE_SHARE = 0.5  # of its precision

LOOSE = 0.1  # m, for a sensor that may be anywhere on its segment
# Metres around the usual site, where there is little choice of place.
_SNUG = {"head": (0.04, 0.04, 0.04), "hand": (0.02, 0.02, 0.02), "foot": (0.015, 0.03, 0.02)}
_STRAPPED = 0.04  # m along a limb or the trunk
_NEAR_ITS_SITE = 0.05  # m within which a strap is taken to face the usual way,
_AT_ITS_SITE = 0.02  # and to be this far off
_IN_THE_FIST = np.array([0.01, -0.01, 0.0])  # m from a hand's usual site, for what may be held rather than worn
_CONTROLLER = np.array([0.05, -0.01, 0.0])  # for what is known to be
_HEADSET_SPREADS = 0.015, 0.06  # m and rad
_ABOVE_THE_ANKLE = 0.12  # m
_SHIN_STRAP_SPREADS = np.array([0.05, 0.06, 0.05])  # m


class Expected(NamedTuple):
    """What is expected of M poses, as small turns of each segment about its own axes."""

    errors: Floats  # (M, 69) rad from the likeliest pose to each
    factors: Floats  # (M, 69, ·) rad: F, where F Fᵀ is the covariance of that


class Wear(NamedTuple):
    """How a sensor is expected to sit. A spread of zero is certainty."""

    segment: int
    offset: Floats  # (3,) m
    offset_spreads: Floats  # (3,) m
    mounting: Floats = quat.IDENTITY
    mounting_spread: float = 0.0  # rad


class Manner(NamedTuple):
    """A way to hold a T-pose, as shares of the usual slackness."""

    bias: float
    spread: float
    is_seated: bool = False

    @property
    def holds(self) -> list[_Hold]:
        return [(_SEATED_HOLDS if self.is_seated else _HOLDS)[split_side(name)[1]] for name in SEGMENTS]

    def turns(self) -> Floats:
        """(23, 4) what it adds on average to each joint of an exact T-pose."""
        means = np.radians([hold.mean for hold in self.holds]) * _mirroring()
        return quat.exp(self.bias * (_to_joint_angles(self.holds) @ means.ravel()).reshape(-1, 3))

    def expect(self, likeliest: Floats, rotations: Floats) -> Expected:
        errors = quat.log(quat.relative(likeliest, rotations))
        return Expected(errors.reshape(len(rotations), -1), _slackness(self)[None])


CASUAL = Manner(bias=1.0, spread=1.0)
DRILLED = Manner(bias=0.0, spread=0.2)
SEATED = Manner(bias=1.0, spread=1.0, is_seated=True)


def any_posture(rotations: Floats) -> Expected:
    """Each pose (M, 23, 4) is compared with its own kind of posture, facing any way."""
    postures = shipped_postures()
    turns = turns_of(rotations)
    kinds = postures.kinds_of(turns)
    by_segment = (len(turns), len(SEGMENTS), 3, -1)
    jacobians = quat.exp_jacobian(turns.reshape(by_segment)[..., 0])
    errors = jacobians @ (turns - postures.means[kinds]).reshape(by_segment)
    factors = jacobians @ postures.factors[kinds].reshape(by_segment)
    facing = np.zeros_like(errors)
    facing[:, 0, :, 0] = _ANY_FACING * quat.rotate(quat.inverse(rotations[:, 0]), quat.UP)
    return Expected(errors.reshape(turns.shape), np.concatenate([factors, facing], axis=-1).reshape(*turns.shape, -1))


def around_the_mean(rotations: Floats) -> Expected:
    """One broad Gaussian, for poses that begin too far off to tell their kind. The pelvis may lie any way."""
    library = shipped_library()
    errors = quat.log(quat.relative(quat.exp(library.reference), rotations))
    errors[:, 0] = 0
    joints = np.linalg.cholesky(np.linalg.inv(_MEAN_POSE_SHARE * library.reference_precision))
    return Expected(errors.reshape(len(rotations), -1), scipy.linalg.block_diag(np.eye(3), joints)[None])


def usual_wear(segment: int, body: Body, in_hand: bool, miss: float) -> Wear:
    """A strap may face any way around its limb, unless it was seen near its usual site: `miss` metres from it."""
    sign, part = split_side(SEGMENTS[segment])
    offset = Sensor(SEGMENTS[segment]).offset_on(body)
    if part not in _SNUG:
        if miss < _NEAR_ITS_SITE:
            return Wear(segment, offset, np.full(3, _AT_ITS_SITE))
        start, end = body.shapes.ends[segment]
        along = np.abs(quat.unit(end - start))
        return Wear(segment, (start + end) / 2, LOOSE + (_STRAPPED - LOOSE) * along)
    if part == "hand":
        offset = offset + (_CONTROLLER if in_hand else _IN_THE_FIST) * (sign, 1, 1)
    return Wear(segment, offset, np.array(_SNUG[part]))


def unseen_wear(segment: int, body: Body, in_hand: bool) -> Wear:
    """When no known pose shows which way a strap faces."""
    spreads = usual_wear(segment, body, in_hand, miss=np.inf).offset_spreads
    return usual_wear(segment, body, in_hand, miss=0.0)._replace(offset_spreads=spreads)


def headset(body: Body) -> Wear:
    """In front of the eyes, and on the head's own axes."""
    distance, angle = _HEADSET_SPREADS
    return Wear(INDEX["head"], Sensor("head").offset_on(body), np.full(3, distance), quat.IDENTITY, angle)


def above_the_ankle(foot: int, body: Body, stays: bool) -> Wear:
    """A foot's tracker on a strap around the shin. If it `stays`, it is still counted as the foot's."""
    offset = _ABOVE_THE_ANKLE * quat.UP
    if stays:
        return Wear(foot, offset, _SHIN_STRAP_SPREADS)
    return Wear(int(PARENTS[foot]), body.model.offsets[foot] + offset, _SHIN_STRAP_SPREADS)


@cache
def _slackness(manner: Manner) -> Floats:
    """(69, 69) rad: the Cholesky factor of the covariance of a T-pose's joints."""
    spreads = np.radians([hold.spread for hold in manner.holds]) * _mirroring()
    same = np.eye(len(SEGMENTS))
    correlation = np.kron(np.maximum(same, _ALIKE * same[OPPOSITE]), np.eye(3))
    factor = manner.spread * _to_joint_angles(manner.holds) * spreads.ravel()
    covariance = factor @ correlation @ factor.T
    covariance[1, 1] += _FACING_SPREAD**2
    return np.asarray(np.linalg.cholesky(covariance), float)


def _mirroring() -> Floats:
    """(23, 3) the signs that take a turn of the left side to each segment's own."""
    return np.array([(1, sign, sign) for sign, _ in map(split_side, SEGMENTS)])


def _to_joint_angles(holds: list[_Hold]) -> Floats:
    """(69, 69) from small turns as these have them, to turns against the parents."""
    in_the_room = np.eye(len(SEGMENTS))
    for segment, hold in enumerate(holds):
        if not hold.is_plumb:
            in_the_room[segment] += in_the_room[PARENTS[segment]]
    against_parents = in_the_room.copy()
    against_parents[1:] -= in_the_room[PARENTS[1:]]
    return np.asarray(np.kron(against_parents, np.eye(3)), float)
