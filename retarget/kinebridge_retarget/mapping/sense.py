"""How much sense an outline makes as a body: its merit, what rules it out, and what is doubtful in it."""

import itertools
import math

import numpy as np

from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.mapping.figure import ARM, LEG, NO_BONE, Figure, Limb, Outline, TrunkAxes
from kinebridge_retarget.mapping.limbs import limb_merit, loose_links
from kinebridge_retarget.segments import SIDES

SWAPPED = "its left leg is on the right"

# In legs' lengths:
_USUAL_ARM, _USUAL_TRUNK = 0.66, 0.6
_ODDEST_ARM, _ODDEST_TRUNK = 2.4, 3.2  # times more or less than those, without names to vouch for it
_HIGHEST_HEAD = 1.8  # trunks above the hips
_LOPSIDED = 1.35  # the longer of a left and a right bone, over the shorter
_UNEXPLAINED = -0.5  # for a branch as long as a limb that hangs from the trunk and has no role
_UNLIKE = -1.0  # for a left and a right limb that are not built alike


def merit(figure: Figure, outline: Outline, branches: list[list[int]]) -> float:
    """Names, flesh and proportions, in one score. `branches` are those long enough to be limbs."""
    axes = TrunkAxes(figure, outline.arms, outline.legs)
    arm = figure.length(outline.arms)
    leg = figure.length(outline.legs)
    score = sum(limb_merit(figure, limb, side, parts) for side, parts, limb in _limbs(outline))
    score += figure.evidence(outline.head, "", "head") if outline.head != NO_BONE else -1
    score -= 1.5 * math.log(arm / leg / _USUAL_ARM) ** 2 + math.log(axes.length / leg / _USUAL_TRUNK) ** 2

    trunk = set(figure.skeleton.lineage(outline.head)[:-1])
    used = {each for joint in outline.roles.values() for each in figure.skeleton.lineage(joint)}
    score += _UNEXPLAINED * sum(way[0] not in used and figure.skeleton.parents[way[0]] in trunk for way in branches)

    # Nothing reaches much lower than the feet, and a limb lies nearer the body's plane than a wing or a coat-tail.
    feet = min(axes.heights[limb.lower if limb.end == NO_BONE else limb.end] for limb in outline.legs)
    lowest = min((axes.heights[joint] for joint in range(len(figure.at)) if figure.moves_flesh(joint)), default=feet)
    score -= min(3 * max((feet - lowest) * axes.length / leg - 0.3, 0), 1.5)
    for pair in (outline.arms, outline.legs):
        score += _UNLIKE * _are_unlike(figure, pair)
        fork = figure.skeleton.common_ancestor(pair[0].upper, pair[1].upper)
        forward = np.cross(figure.across(outline.legs)[0], axes.up)
        score -= min(4 * abs((figure.middle(pair) - figure.at[fork]) @ forward) / leg, 1.0) if fork >= 0 else 0
        if figure.has_mesh:  # so this is a rest pose
            score -= min(2 * abs((figure.at[pair[0].lower] - figure.at[pair[0].upper]) @ forward) / leg, 0.5)
    return score


def fault(figure: Figure, outline: Outline) -> str | None:
    roles = outline.roles
    if outline.head == NO_BONE:
        return "no bone for head"
    for role, joint in figure.given.items():
        if roles.get(role, joint) != joint:
            return f"{_named(figure, joint, role)} does not fit the bones around it"
    if overlap := _overlap(figure, outline):
        return overlap
    for parts, pair in ((ARM, outline.arms), (LEG, outline.legs)):
        is_sure = all(is_all_called(figure, limb, side, parts) for side, limb in zip(SIDES, pair, strict=True))
        is_loose = any(loose_links(figure, limb) for limb in pair)
        left, right = _lower_bones(figure, parts, pair)
        if (is_loose or not is_sure) and _lopsidedness(figure, pair) > (1.15 if is_loose else _LOPSIDED):
            return f"the limbs of {left} and {right} differ in length"
        is_square = not figure.has_mesh or abs(figure.across(pair)[0] @ figure.across(outline.legs)[0]) > 0.95
        if not is_sure and not (figure.are_opposite(pair) and is_square):
            return f"{left} is not opposite {right}"
    if roles.keys() & figure.given.keys():
        return None  # the user has the last word on sides and proportions

    leg = figure.length(outline.legs)
    axes = TrunkAxes(figure, outline.arms, outline.legs)
    arm_size = figure.length(outline.arms) / leg / _USUAL_ARM
    trunk_size = axes.length / leg / _USUAL_TRUNK
    is_named = all(is_all_called(figure, limb, side, parts) for side, parts, limb in _limbs(outline))
    if not is_named and not (
        1 / _ODDEST_ARM < arm_size < _ODDEST_ARM and 1 / _ODDEST_TRUNK < trunk_size < _ODDEST_TRUNK
    ):
        return "its arms, legs and trunk are out of all proportion"
    if not is_named and axes.heights[outline.head] > _HIGHEST_HEAD:
        return "its head is far from its shoulders"
    thighs = figure.at[[limb.lower for limb in outline.legs]].mean(axis=0) - figure.middle(outline.legs)
    if not is_named and figure.has_mesh and quat.unit(thighs) @ axes.up > -0.4:
        return "it does not stand on two legs"
    if np.sum(figure.across(outline.arms) * figure.across(outline.legs), axis=1).mean() < -0.3:
        return "its left arm is on the side of its right leg"
    if figure.leftness(outline.legs) < -0.5 and not figure.declared:
        return SWAPPED
    return None


def stands_on_all_fours(figure: Figure, outline: Outline) -> bool:
    """By its names, or as it was modelled. A motion's first frame may crawl, so this needs a mesh."""
    if not figure.has_mesh or figure.declared or outline.roles.keys() & figure.given.keys():
        return False
    if all(
        "thigh" in figure.names[limb.upper].parts and "shin" in figure.names[limb.lower].parts for limb in outline.arms
    ):
        return True
    arm, leg = (
        quat.unit(
            sum(figure.at[limb.lower if limb.end == NO_BONE else limb.end] for limb in pair) / 2 - figure.middle(pair)
        )
        for pair in (outline.arms, outline.legs)
    )
    return bool(abs(leg @ TrunkAxes(figure, outline.arms, outline.legs).up) < 0.6 and arm @ leg > 0.6)


def doubts(figure: Figure, outline: Outline, rival: Outline | None) -> list[str]:
    """Each says which bones, and why."""
    found = []
    roles = {role: joint for role, joint in outline.roles.items() if not figure.is_stated(joint, role)}
    if missing := [role for role, joint in roles.items() if joint == NO_BONE]:
        found.append(f"it has no bone for {' or '.join(missing)}, so that joint is put where the limb ends")
    unnamed = [
        _named(figure, limb.upper, f"{side}_{parts[0]}")
        for side, parts, limb in _limbs(outline)
        if not any(figure.is_called(joint, side, part) for joint, part in zip(limb, parts, strict=True))
    ]
    if not figure.is_called(outline.head, "", "head"):
        unnamed.append(_named(figure, outline.head, "head"))
    if unnamed:
        found.append(f"no name tells these, so they were chosen by shape: {', '.join(unnamed)}")
    if rival:
        role = next(role for role, joint in rival.roles.items() if joint != outline.roles[role])
        ours, theirs = (figure.skeleton.names[each.roles[role]] for each in (outline, rival))
        found.append(f"{theirs!r} fits {role} nearly as well as {ours!r} does")
    if figure.has_mesh and (dead := [role for role, j in roles.items() if j != NO_BONE and not figure.is_living[j]]):
        found.append(f"these move no part of the mesh: {', '.join(_named(figure, roles[role], role) for role in dead)}")
    for parts, pair in ((ARM, outline.arms), (LEG, outline.legs)):
        if _are_unlike(figure, pair):
            left, right = _lower_bones(figure, parts, pair)
            found.append(f"the limbs of {left} and {right} are unlike each other")
    for side, parts, limb in _limbs(outline):
        upper, lower = figure.bones(limb)
        role = f"{side}_{parts[1]}"
        if not is_all_called(figure, limb, side, parts) and not 0.45 * lower < upper < 2.2 * lower:
            found.append(f"{_named(figure, limb.lower, role)} starts far from the middle of its limb")
    return found


def _limbs(outline: Outline) -> list[tuple[str, tuple[str, str, str], Limb]]:
    pairs = (ARM, outline.arms), (LEG, outline.legs)
    return [(side, parts, limb) for parts, pair in pairs for side, limb in zip(SIDES, pair, strict=True)]


def _named(figure: Figure, joint: int, role: str) -> str:
    return f"{figure.skeleton.names[joint]!r} as {role}"


def _lower_bones(figure: Figure, parts: tuple[str, str, str], pair: tuple[Limb, Limb]) -> list[str]:
    return [_named(figure, limb.lower, f"{side}_{parts[1]}") for side, limb in zip(SIDES, pair, strict=True)]


def is_all_called(figure: Figure, limb: Limb, side: str, parts: tuple[str, str, str]) -> bool:
    return all(joint == NO_BONE or figure.is_called(joint, side, part) for joint, part in zip(limb, parts, strict=True))


def _lopsidedness(figure: Figure, pair: tuple[Limb, Limb]) -> float:
    short, long = np.sort([figure.bones(limb) for limb in pair], axis=0) + 1e-12
    return float((long / short).max())


def _are_unlike(figure: Figure, pair: tuple[Limb, Limb]) -> bool:
    """Only one has a hand or a foot, or their bones differ by more than a performer's do."""
    left, right = pair
    return (left.end == NO_BONE) != (right.end == NO_BONE) or _lopsidedness(figure, pair) > _LOPSIDED


def _overlap(figure: Figure, outline: Outline) -> str | None:
    """No bone has two roles, and no limb or head hangs from another."""
    members = [
        list(zip((f"{side}_{part}" for part in parts), limb, strict=True)) for side, parts, limb in _limbs(outline)
    ]
    for own, other in itertools.permutations([*members, [("head", outline.head)]], 2):
        for role, joint in own:
            line = figure.skeleton.lineage(joint)
            for other_role, holder in other:
                if holder in line:
                    relation = "is also" if holder == joint else "hangs from"
                    return f"{_named(figure, joint, role)} {relation} {_named(figure, holder, other_role)}"
    return None
