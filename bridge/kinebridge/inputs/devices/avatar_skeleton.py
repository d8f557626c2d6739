"""An avatar's humanoid bones as a whole skeleton of a person's size."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from kinebridge.inputs.devices.chain import Placement, in_the_world
from kinebridge.inputs.devices.channel import Values
from kinebridge.inputs.devices.solved import Suit
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.segments import INDEX, PARENTS, REQUIRED, SEGMENTS, SIDES, UNITY_NAMES

UNTURNED = 1.0, 0.0, 0.0, 0.0
SUIT = Suit([segment if segment in UNITY_NAMES else None for segment in SEGMENTS], PARENTS.tolist())
_NEEDED = [segment for segment in REQUIRED if segment != "chest"]  # VRM 1.0 can do without it
_PEOPLE = 1.2, 1.9  # m from the ankle up to the head. An avatar outside these is scaled,
_USUAL_REACH = 1.52  # to that of someone of 1.75 m
_BALL = np.array([0.0, -0.035, 0.085])  # from the ankle, in reaches
_CLAVICLE = np.array([0.2, 1.0, 1.0])  # of the way from the chest to the arm
_ASKEW = math.cos(math.radians(30))
_T_POSE = (  # the way from one joint to another
    ("pelvis", "head", (0, 1, 0)),
    ("right_thigh", "left_thigh", (1, 0, 0)),
    ("left_upper_arm", "left_forearm", (1, 0, 0)),
    ("left_forearm", "left_hand", (1, 0, 0)),
    ("right_upper_arm", "right_forearm", (-1, 0, 0)),
    ("right_forearm", "right_hand", (-1, 0, 0)),
    *((f"{side}_thigh", f"{side}_shin", (0, -1, 0)) for side in SIDES),
    *((f"{side}_shin", f"{side}_foot", (0, -1, 0)) for side in SIDES),
)


class AvatarSkeleton(NamedTuple):
    """All 23 segments. One that the avatar lacks is fixed to its parent."""

    scale: float  # from the avatar's lengths to these
    rests: list[Values]  # m: each joint in the T-pose, from the pelvis's
    offsets: list[Values]  # m: the same, from its parent's

    @staticmethod
    def of(bones: Mapping[str, Placement]) -> "AvatarSkeleton":
        """`bones` are by segment, each against the nearest that the avatar has above it."""
        if missing := [UNITY_NAMES[segment] for segment in _NEEDED if segment not in bones]:
            raise ValueError(f"its skeleton has no {missing[0]}")
        rests = _rests(bones)
        _check_t_pose(rests)
        reach = rests[INDEX["head"], 1] - rests[INDEX["left_foot"], 1]
        if reach <= 0:
            raise ValueError("its skeleton's head is not above its feet")
        _fill_in(rests, reach)
        scale = 1.0 if _PEOPLE[0] <= reach <= _PEOPLE[1] else float(_USUAL_REACH / reach)
        rests *= scale
        offsets = rests - rests[np.maximum(PARENTS, 0)]
        return AvatarSkeleton(scale, list(map(tuple, rests.tolist())), list(map(tuple, offsets.tolist())))

    def posed(self, root: Placement, bones: Mapping[str, Placement]) -> list[Placement]:
        """Each segment in the world."""
        place, turn = in_the_world((-1, 0), (root, bones["pelvis"]))[1]
        locals_ = [(tuple(self.scale * part for part in place), turn)]
        for segment, offset in zip(SEGMENTS[1:], self.offsets[1:], strict=True):
            locals_.append((offset, bones[segment][1] if segment in bones else UNTURNED))
        return in_the_world(SUIT.parents, locals_)


def _rests(bones: Mapping[str, Placement]) -> Floats:
    """(23, 3) with NaN for a bone that is not there."""
    rests = np.zeros((len(SEGMENTS), 3))
    for row, segment in enumerate(SEGMENTS[1:], 1):
        rests[row] = rests[PARENTS[row]] + (bones[segment][0] if segment in bones else 0.0)
    rests[[segment not in bones for segment in SEGMENTS]] = np.nan
    return rests


def _check_t_pose(rests: Floats) -> None:
    """Normalised bones make a T-pose when none is turned. Raw ones lie along axes of their own."""
    for start, end, direction in _T_POSE:
        way = rests[INDEX[end]] - rests[INDEX[start]]
        length = np.linalg.norm(way)
        if length < 1e-4:
            raise ValueError("its bones have no lengths. Load an avatar in the program that sends them")
        if way @ direction < _ASKEW * length:
            raise ValueError(
                f"its bones are not normalised: at rest, {UNITY_NAMES[end]} is not where a T-pose has it."
                " Have the program send normalised bones, or load a VRM 0.x avatar there"
            )


def _fill_in(rests: Floats, reach: float) -> None:
    trunk = np.arange(INDEX["head"] + 1)
    known = trunk[~np.isnan(rests[trunk, 0])]
    for axis in range(3):
        rests[trunk, axis] = np.interp(trunk, known, rests[known, axis])
    chest = rests[INDEX["chest"]]
    for side in SIDES:
        shoulder = INDEX[f"{side}_shoulder"]
        toes = INDEX[f"{side}_toes"]
        if np.isnan(rests[shoulder, 0]):
            rests[shoulder] = chest + _CLAVICLE * (rests[INDEX[f"{side}_upper_arm"]] - chest)
        if np.isnan(rests[toes, 0]):
            rests[toes] = rests[INDEX[f"{side}_foot"]] + reach * _BALL
