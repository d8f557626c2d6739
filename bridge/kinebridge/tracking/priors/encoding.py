"""The learned prior's inputs, which fitting and tracking share."""

import numpy as np

from kinebridge_kernels.jit import Floats
from kinebridge_kernels.priors.features import PER_BODY, PER_SITE, STALENESS, Sites
from kinebridge_retarget.segments import INDEX, SEGMENTS, SITES, pair, split_side

_AXIS_VOTES = {"pelvis": 4.0, "chest": 2.0, "head": 0.5, "shoulder": 0.5, "thigh": 1.0, "shin": 0.7, "foot": 0.5}
_PAIR_VOTES = {"shoulder": 3.0, "upper_arm": 2.0, "forearm": 1.0, "hand": 0.7, "thigh": 1.0, "shin": 0.3, "foot": 0.2}

KNOWN_SITES = Sites(
    segments=np.array([INDEX[name] for name in SITES], np.int64),
    on_legs=np.array([INDEX[name] >= INDEX["left_thigh"] for name in SITES]),
    votes=np.array(
        [(_AXIS_VOTES.get(part, 0.0), sign * _PAIR_VOTES.get(part, 0.0)) for sign, part in map(split_side, SITES)]
    ),
)
FOOT_POINTS = [segment for foot in pair("foot") for segment in (foot, foot + 1)]  # each ankle and ball

RECALL = 1.2  # s for which a lost reading is carried on
READINGS = PER_BODY + (PER_SITE + STALENESS) * len(SITES)  # the features that change. Proportions follow them
_SHAPED = [*range(1, INDEX["right_shoulder"]), *range(INDEX["left_thigh"], INDEX["right_thigh"])]
PROPORTIONS = 3 * len(_SHAPED)
FEATURES = READINGS + PROPORTIONS + 1  # the last is 1 when time runs backwards

# Sizes above the floor, of a joint that rests on it
_RESTING_HEIGHTS = {
    "toes": 0.0,
    "foot": 0.075,
    "shin": 0.05,
    "thigh": 0.08,
    "chest": 0.08,
    "upper_arm": 0.05,
    "forearm": 0.03,
}
_CLEARANCES = np.array([_RESTING_HEIGHTS.get(split_side(name)[1], -np.inf) for name in SEGMENTS])


def size_of(offsets: Floats) -> Floats:
    """The unit of length for joint offsets (..., 23, 3): a leg's, from the hip to the ankle."""
    return np.linalg.norm(offsets[..., pair("shin") + pair("foot"), :], axis=-1).sum(axis=-1) / 2


def clearance(joints: Floats) -> Floats:
    """How far a body with joints (..., 23, 3) is above a floor at zero, in sizes."""
    return (joints[..., 1] - _CLEARANCES).min(axis=-1)


def proportions(offsets: Floats) -> Floats:
    return 4 * offsets[..., _SHAPED, :].reshape(*offsets.shape[:-2], -1) / size_of(offsets)[..., None]
