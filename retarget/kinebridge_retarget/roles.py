"""Which of a skeleton's joints plays each humanoid role.

Head, hands and feet are found first. The tree then gives the pelvis, the chest and the chains between.
"""

import itertools
import math

import numpy as np

from kinebridge_retarget.errors import InputError
from kinebridge_retarget.names import ALIASES, BoneName, parse_name
from kinebridge_retarget.segments import REQUIRED, SIDES
from kinebridge_retarget.skeleton import Skeleton

Roles = dict[str, int]  # segment name to joint index

_ENDS = (("", "head"), *itertools.product(SIDES, ("hand", "foot")))


def find_roles(skeleton: Skeleton) -> Roles:
    roles: Roles = {}
    for side, part in _ENDS:
        if (joint := _named(skeleton, list(range(len(skeleton.names))), part, side)) is not None:
            roles[f"{side}_{part}".lstrip("_")] = joint
    if len(roles) == len(_ENDS):
        _fill_trunk(skeleton, roles)
        for side in SIDES:
            _fill_limbs(skeleton, side, roles)
    if missing := [role for role in REQUIRED if role not in roles]:
        raise InputError(f"{skeleton.source}: not a humanoid that can be mapped: no joint for {', '.join(missing)}")
    return roles


def _named(skeleton: Skeleton, joints: list[int], part: str, side: str) -> int | None:
    names = [parse_name(skeleton.names[joint]) for joint in joints]
    return next((joints[names.index(BoneName(side, alias))] for alias in ALIASES[part] if (side, alias) in names), None)


def _fill_trunk(skeleton: Skeleton, roles: Roles) -> None:
    roles["pelvis"] = skeleton.common_ancestor(roles["left_foot"], roles["right_foot"], roles["head"])
    roles["chest"] = skeleton.common_ancestor(roles["left_hand"], roles["right_hand"], roles["head"])
    spine = skeleton.chain(roles["pelvis"], roles["chest"])[:-1]
    neck = skeleton.chain(roles["chest"], roles["head"])[:-1]
    for (lower, upper), chain in ((("lower_spine", "upper_spine"), spine), (("lower_neck", "upper_neck"), neck)):
        if chain:
            roles[lower] = chain[0]
        if len(chain) > 1:
            roles[upper] = chain[len(chain) // 2]


def _fill_limbs(skeleton: Skeleton, side: str, roles: Roles) -> None:
    for top, upper, lower, end in (("chest", "upper_arm", "forearm", "hand"), ("pelvis", "thigh", "shin", "foot")):
        chain = skeleton.chain(roles[top], roles[f"{side}_{end}"])
        if len(chain) < 3:
            continue
        hinge = _named(skeleton, chain[1:-1], lower, side)
        if hinge is None:
            ball, hinge = _split_evenly(skeleton, chain)
        else:
            above = chain[: chain.index(hinge)]
            named = _named(skeleton, above, upper, side)
            ball = above[-1] if named is None else named
        roles[f"{side}_{upper}"], roles[f"{side}_{lower}"] = ball, hinge
        if top == "chest" and ball != chain[0]:
            roles[f"{side}_shoulder"] = chain[0]
    toes = [joint for joint in skeleton.children(roles[f"{side}_foot"]) if _named(skeleton, [joint], "toes", side)]
    if len(toes) == 1:
        roles[f"{side}_toes"] = toes[0]


def _split_evenly(skeleton: Skeleton, chain: list[int]) -> tuple[int, int]:
    """The two joints that cut the end of a chain into the longest two bones of nearly equal length."""
    along = np.cumsum(np.linalg.norm(skeleton.offsets[chain], axis=1))

    def misfit(cut: tuple[int, int]) -> float:
        upper, lower = along[cut[1]] - along[cut[0]] + 1e-9, along[-1] - along[cut[1]] + 1e-9
        return abs(math.log(upper / lower / 1.1)) - 0.5 * math.log(upper + lower)

    first, second = min(itertools.combinations(range(len(chain) - 1), 2), key=misfit)
    return chain[first], chain[second]
