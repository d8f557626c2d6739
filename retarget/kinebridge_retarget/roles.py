"""Which of a skeleton's joints plays each humanoid role.

Head, hands and feet come from the user, the file's metadata, the names or the shape: the first of these
that makes a body. The tree then gives the pelvis, the chest and the chains between.
"""

import itertools
from typing import NamedTuple

import numpy as np

from kinebridge_retarget.errors import InputError
from kinebridge_retarget.names import ALIASES, BoneName, parse_name
from kinebridge_retarget.rig import Rig
from kinebridge_retarget.segments import PARENTS, REQUIRED, SEGMENTS, SIDES
from kinebridge_retarget.shape import Figure, Limb, roles_by_shape, split_evenly
from kinebridge_retarget.skeleton import Skeleton

Roles = dict[str, int]  # segment name to joint index

_ENDS = {"head": ("", "head")} | {f"{side}_{part}": (side, part) for side in SIDES for part in ("hand", "foot")}
_LIMBS = (("chest", "upper_arm", "forearm", "hand"), ("pelvis", "thigh", "shin", "foot"))
_DERIVED = ("pelvis", "lower_spine", "upper_spine", "chest", "lower_neck", "upper_neck")


class Mapping(NamedTuple):
    roles: Roles
    basis: str  # what they were found from


def find_roles(rig: Rig, given: Roles | None = None) -> Mapping:
    figure = Figure(rig)
    skeleton = rig.motion.skeleton
    given = given or {}
    everything = list(range(len(skeleton.names)))
    named = {
        role: j for role, (side, part) in _ENDS.items() if (j := _named(skeleton, everything, part, side)) is not None
    }
    declared = {role: joint for role, joint in rig.declared.items() if role not in _DERIVED}
    attempts = []
    for basis in ("VRM metadata", "names", "shape"):
        found = roles_by_shape(figure) if basis == "shape" else named if basis == "names" else declared
        roles = _completed(figure, found | given, trust_names=basis != "shape")
        fault = _fault(figure, roles, check_sides=basis == "names" and not given)
        if not fault:
            return Mapping(roles, basis + (" and the map file" if given else ""))
        attempts.append((roles, fault))
    raise _refusal(figure, *max(attempts, key=lambda attempt: len(attempt[0])))


def _named(skeleton: Skeleton, joints: list[int], part: str, side: str) -> int | None:
    names = [parse_name(skeleton.names[joint]) for joint in joints]
    wanted = (BoneName(side, alias) for alias in ALIASES[part])
    return next((joints[names.index(name)] for name in wanted if name in names), None)


def _completed(figure: Figure, known: Roles, trust_names: bool) -> Roles:
    skeleton = figure.skeleton
    roles = dict(known)
    if not roles.keys() >= _ENDS.keys():
        return roles
    roles.setdefault("pelvis", _pelvis(figure, roles))
    roles.setdefault("chest", skeleton.common_ancestor(roles["left_hand"], roles["right_hand"], roles["head"]))
    for part, chain in zip(("spine", "neck"), spine_and_neck(skeleton, roles), strict=True):
        for role, joint in zip(
            (f"lower_{part}", f"upper_{part}"), chain[:1] + chain[max(len(chain) // 2, 1) :], strict=False
        ):
            if joint not in roles.values():
                roles.setdefault(role, joint)
    for side, (top, *parts) in itertools.product(SIDES, _LIMBS):
        upper, lower, end = (f"{side}_{part}" for part in parts)
        chain = skeleton.chain(skeleton.common_ancestor(roles["head"], roles[end]), roles[end])
        if len(chain) < 3:
            continue
        hinge = roles.get(lower, _named(skeleton, chain[1:-1], parts[1], side) if trust_names else None)
        if hinge in chain[1:]:
            above = chain[: chain.index(hinge)]
            ball = _named(skeleton, above, parts[0], side) or above[-1]
        else:
            ball, hinge = split_evenly(skeleton, chain)
        roles.setdefault(lower, hinge)
        if roles.setdefault(upper, ball) != chain[0] and top == "chest":
            roles.setdefault(f"{side}_shoulder", chain[0])
        if top == "pelvis" and (toes := _toes(figure, roles[end], side)) is not None:
            roles.setdefault(f"{side}_toes", toes)
    return roles


def spine_and_neck(skeleton: Skeleton, roles: Roles) -> tuple[list[int], list[int]]:
    """The joints between pelvis and chest, and between chest and head. One that holds the legs is no spine."""
    fork = skeleton.common_ancestor(roles["left_foot"], roles["chest"])
    return skeleton.chain(fork, roles["chest"])[:-1], skeleton.chain(roles["chest"], roles["head"])[:-1]


def _pelvis(figure: Figure, roles: Roles) -> int:
    """Where legs and spine part, or a joint just above that in the tree, as in rigs whose legs hang from the spine."""
    fork = pelvis = figure.skeleton.common_ancestor(roles["left_foot"], roles["right_foot"], roles["head"])
    leg = figure.lengths[figure.skeleton.chain(fork, roles["left_foot"])].sum()
    for joint in reversed(figure.skeleton.lineage(fork)[:-1]):
        if np.linalg.norm(figure.positions[:, joint] - figure.positions[:, fork], axis=1).max() < 0.25 * leg:
            pelvis = joint
    return pelvis


def _toes(figure: Figure, foot: int, side: str) -> int | None:
    """The foot's one child that is named so, or its only child unless that merely marks its end."""
    skeleton = figure.skeleton
    children = figure.children[foot]
    named = [joint for joint in skeleton.children(foot) if _named(skeleton, [joint], "toes", side)]
    if len(named) == 1:
        return named[0]
    if len(children) == 1 and (skeleton.children(children[0]) or skeleton.tips.get(children[0], np.zeros(3)).any()):
        return children[0]
    return None


def _fault(figure: Figure, roles: Roles, check_sides: bool) -> str | None:
    skeleton = figure.skeleton
    if missing := [role for role in REQUIRED if roles.get(role, -1) < 0]:
        return f"no bone for {', '.join([role for role in missing if role in _ENDS] or missing)}"
    for segment, role in enumerate(SEGMENTS):
        above = PARENTS[segment]
        while above >= 0 and SEGMENTS[above] not in roles:
            above = PARENTS[above]
        if role in roles and above >= 0:
            holders = [joint for joint in skeleton.lineage(roles[role])[:-1] if joint in roles.values()]
            if holders[-1:] != [roles[SEGMENTS[above]]] or list(roles.values()).count(roles[role]) > 1:
                own, other = (skeleton.names[roles[name]] for name in (role, SEGMENTS[above]))
                return f"{own!r} as {role} does not hang from {other!r} as {SEGMENTS[above]}"
    legs = (Limb(roles[f"{side}_thigh"], roles[f"{side}_shin"], roles[f"{side}_foot"], 0) for side in SIDES)
    return "its left leg is on the right" if check_sides and figure.leftness(*legs) < -0.5 else None


def _refusal(figure: Figure, roles: Roles, fault: str) -> InputError:
    skeleton = figure.skeleton
    starts = [child for children in figure.children if len(children) > 1 for child in children] or [0]
    ways = (figure.longest_way(start) for start in sorted(starts, key=lambda start: -figure.reach[start]))
    candidates = dict.fromkeys(skeleton.names[j] for way in ways for j in way[:5] if j not in roles.values())
    return InputError(
        f"{skeleton.source}: cannot be mapped to a humanoid: {fault}. Name the bones in a map file, such as"
        f" [bones] left_hand = 'NAME'. Candidates: {', '.join(itertools.islice(candidates, 30)) or 'none'}"
    )
