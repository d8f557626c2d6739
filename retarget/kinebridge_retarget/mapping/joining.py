"""Joining an outline's limbs and head by a trunk, and naming the bones between them."""

import itertools

import numpy as np

from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.mapping.body_tree import BodyTree
from kinebridge_retarget.mapping.figure import ARM, LEG, NO_BONE, Figure, Limb, Outline, Roles, TrunkAxes
from kinebridge_retarget.mapping.limbs import last_twist
from kinebridge_retarget.mapping.outlines import refusal
from kinebridge_retarget.segments import PARENTS, SEGMENTS, SIDES
from kinebridge_retarget.skeleton import Tree

# In legs' lengths from the middle of the hips:
_NEAR_THE_HIPS = 0.6
_SAME_PELVIS = 0.25


def join(figure: Figure, outline: Outline, tree: BodyTree) -> Roles:
    """Changes the tree where a part is loose or missing, and returns every segment's joint."""
    roles = outline.roles
    for parts, pair in ((ARM, outline.arms), (LEG, outline.legs)):
        for side, limb in zip(SIDES, pair, strict=True):
            tree.hang_if_loose(limb.lower, limb.upper)
            if limb.end == NO_BONE:
                roles[f"{side}_{parts[2]}"] = _add_end(figure, tree, limb, f"({side} {parts[2]})")
            else:
                tree.hang_if_loose(limb.end, limb.lower)
    pelvis, chest = _trunk(figure, outline, tree)
    roles |= {"pelvis": pelvis, "chest": chest}
    roles |= {role: joint for role, joint in figure.given.items() if role in SEGMENTS}

    for part, chain in zip(("spine", "neck"), spine_and_neck(tree, roles), strict=True):
        joints = chain[:1] + chain[max(len(chain) // 2, 1) :]
        for role, joint in zip((f"lower_{part}", f"upper_{part}"), joints, strict=False):
            if joint not in roles.values():
                roles.setdefault(role, joint)
    for side, arm, leg in zip(SIDES, outline.arms, outline.legs, strict=True):
        shared = tree.common_ancestor(outline.arms[0].upper, outline.arms[1].upper)
        own = [joint for joint in tree.chain(shared, arm.upper)[:-1] if joint not in tree.lineage(outline.head)]
        if own:
            stated = figure.declared.get(f"{side}_shoulder")
            roles.setdefault(f"{side}_shoulder", stated if stated in own else own[0])
        if leg.end != NO_BONE and (toes := _toes(figure, leg.end, side)) is not None:
            roles.setdefault(f"{side}_toes", toes)
        if f"{side}_toes" in roles:
            tree.hang_if_loose(roles[f"{side}_toes"], roles[f"{side}_foot"])
    if fault := _misplaced(tree, roles):
        raise refusal(figure, fault, roles)
    return roles


def spine_and_neck(tree: Tree, roles: Roles) -> tuple[list[int], list[int]]:
    """The joints between pelvis and chest, and between chest and head. One that holds the legs is no spine."""
    fork = tree.common_ancestor(roles["left_foot"], roles["chest"])
    return tree.chain(fork, roles["chest"])[:-1], tree.chain(roles["chest"], roles["head"])[:-1]


def _add_end(figure: Figure, tree: BodyTree, limb: Limb, name: str) -> int:
    """Where the fingers start, or else where the lower bone's flesh ends, or else as far again as the upper bone."""
    upper = figure.at[limb.lower] - figure.at[limb.upper]
    length = np.linalg.norm(upper)
    last = last_twist(figure, limb)
    beyond = [child for child in figure.children[last] if figure.span(limb.lower, child) > 0.7 * length]
    lower = (figure.at[beyond].mean(axis=0) if beyond else figure.tip(last)[0]) - figure.at[limb.lower]
    if np.linalg.norm(lower) < 0.3 * length:
        lower = upper
    elif not beyond and figure.has_mesh:  # that flesh includes the hand or foot
        lower = min(length, np.linalg.norm(lower)) * quat.unit(lower)
    offset = figure.at[limb.lower] + lower - figure.at[last]
    end = tree.add(name, last, quat.rotate(quat.inverse(figure.orientations[0, last]), offset))
    for child in beyond:
        tree.hang(child, end)
    return end


def _trunk(figure: Figure, outline: Outline, tree: BodyTree) -> tuple[int, int]:
    """The pelvis and the chest."""
    leg = figure.length(outline.legs)
    fork = tree.common_ancestor(outline.head, *(limb.upper for limb in outline.legs))
    chest = tree.common_ancestor(outline.head, *(limb.upper for limb in outline.arms))
    is_near = np.linalg.norm(figure.at - figure.middle(outline.legs), axis=1) < _NEAR_THE_HIPS * leg
    if fork not in tree.lineage(chest)[:-1] or not is_near[fork]:
        return _rebuild_trunk(figure, outline, tree)
    pelvis = fork
    for joint in reversed(tree.lineage(fork)[:-1]):  # in some rigs the legs hang from the first bone of the spine
        gaps = np.linalg.norm(figure.positions[:, joint] - figure.positions[:, fork], axis=1)
        if gaps.max() < _SAME_PELVIS * leg:
            pelvis = joint
    return pelvis, chest


def _rebuild_trunk(figure: Figure, outline: Outline, tree: BodyTree) -> tuple[int, int]:
    """From the bones that hold the head, and below them any that hold a limb or are named for the trunk."""
    axes = TrunkAxes(figure, outline.arms, outline.legs)
    heights = axes.heights
    lowest = -_NEAR_THE_HIPS * figure.length(outline.legs) / axes.length
    spine = list(itertools.dropwhile(lambda j: j != outline.head and heights[j] < lowest, tree.lineage(outline.head)))
    holders = {joint for limb in (*outline.arms, *outline.legs) for joint in tree.lineage(limb.upper)[:-1]}
    holders.update(figure.called("", "trunk"))
    central = [joint for joint in sorted(holders) if axes.is_central[joint] and not figure.names[joint].side]
    central = [joint for joint in central if figure.moves_flesh(joint)] or central
    while heights[spine[0]] > 0.05 and (
        below := [j for j in central if lowest < heights[j] < heights[spine[0]] - 0.01]
    ):
        spine.insert(0, max(below, key=heights.__getitem__))
        tree.hang_if_loose(spine[1], spine[0])
    if len(spine) < 3:
        raise refusal(figure, "no bone for chest, since its trunk has fewer than two", outline.roles)

    holding = [joint for joint in spine[1:-1] if joint in tree.lineage(outline.arms[0].upper)]
    under = [joint for joint in spine[1:-1] if heights[joint] < 1 and "neck" not in figure.names[joint].stem]
    chest = (holding or under or spine[1:2])[-1]
    for side, arm, leg in zip(SIDES, outline.arms, outline.legs, strict=True):
        if spine[0] not in tree.lineage(leg.upper):
            tree.hang(_branch(figure, tree, leg, outline.legs), spine[0])
        if chest not in tree.lineage(arm.upper):
            top = _branch(figure, tree, arm, outline.arms)
            collars = [joint for joint in figure.called(side, "shoulder") if top not in tree.lineage(joint)]
            if top == arm.upper and collars and figure.moves_flesh(collars[0]):
                tree.hang_if_loose(top, collars[0])
                top = collars[0]
            tree.hang_if_loose(top, chest)
    return spine[0], chest


def _branch(figure: Figure, tree: BodyTree, limb: Limb, pair: tuple[Limb, Limb]) -> int:
    """The first of the bones that carry this limb alone, and move flesh."""
    own = tree.chain(tree.common_ancestor(pair[0].upper, pair[1].upper), limb.upper)
    return [limb.upper, *itertools.takewhile(figure.moves_flesh, reversed(own[:-1]))][-1]


def _toes(figure: Figure, foot: int, side: str) -> int | None:
    """The one that is named so, or the foot's only child unless that merely marks its end."""
    called = [joint for joint in figure.called(side, "toes") if not figure.is_under(foot, joint)]
    if called and figure.is_stated(called[0], f"{side}_toes"):
        return called[0]
    children = [joint for joint in figure.children[foot] if figure.is_living[joint]]
    named = [joint for joint in called if joint in figure.children[foot]]
    if len(named) > 1:  # beside a bone for each toe, there may be one for them all
        named = [joint for joint in named if figure.names[joint].fit(side, "toes") == 1]
    if len(named) == 1:
        return named[0]
    if len(children) == 1 and (
        figure.children[children[0]] or figure.skeleton.tips.get(children[0], np.zeros(3)).any()
    ):
        return children[0]
    loose = [joint for joint in called if figure.flesh[joint] and not figure.is_under(joint, foot)]
    return loose[0] if len(loose) == 1 else None


def _misplaced(tree: BodyTree, roles: Roles) -> str | None:
    for segment, role in enumerate(SEGMENTS):
        above = PARENTS[segment]
        while above >= 0 and SEGMENTS[above] not in roles:
            above = PARENTS[above]
        if role in roles and above >= 0:
            holders = [joint for joint in tree.lineage(roles[role])[:-1] if joint in roles.values()]
            if holders[-1:] != [roles[SEGMENTS[above]]] or list(roles.values()).count(roles[role]) > 1:
                own, other = (tree.names[roles[name]] for name in (role, SEGMENTS[above]))
                return f"{own!r} as {role} does not hang from {other!r} as {SEGMENTS[above]}"
    return None
