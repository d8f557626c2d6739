"""Bones with no role that must still follow the body: IK targets, a second armature's copies, and loose parts."""

import numpy as np

from kinebridge_retarget.errors import listed
from kinebridge_retarget.mapping.body_tree import BodyTree
from kinebridge_retarget.mapping.figure import Figure, Roles
from kinebridge_retarget.mapping.shape import distances_to_bones

# As shares of the way from the head to a foot:
_SAME_PLACE = 0.01
_NAMESAKE = 0.08  # a garment is made for the body, but not exactly
_ON_THE_BODY = 0.25
_AT_ITS_LIMB = 0.03  # an IK target that is farther was left behind, and is put on the limb's end
_SKULL = 0.07
_IK_PARTS = "hand", "foot", "toes", "forearm", "shin"


def hang_followers(figure: Figure, tree: BodyTree, roles: Roles) -> list[str]:
    """Changes the tree, and returns a note if some of the mesh will be left behind."""
    count = len(figure.at)
    size = figure.span(roles["head"], roles["left_shin"]) + figure.span(roles["left_thigh"], roles["left_shin"])
    needed = {each for joint in roles.values() for each in tree.lineage(joint)}
    others = [joint for joint in range(count) if joint not in needed]
    if not others:
        return []
    carried = [joint for joint in range(count) if roles["pelvis"] in tree.lineage(joint)]
    main = [joint for joint in carried if joint in needed]
    outside = set(others) - set(carried)
    left_behind = []
    for joint in others:
        name = figure.names[joint]
        if name.is_control and (target := _ik_target(figure, roles, joint)) is not None:
            is_an_end = name.parts.keys() <= {"hand", "foot"} and not name.is_helper and not figure.flesh[joint]
            is_far = target < count and figure.span(joint, target) > _AT_ITS_LIMB * size
            if target not in tree.lineage(joint):
                tree.hang(joint, target, snap=is_an_end and is_far)
        elif (twin := _twin(figure, joint, carried if joint in outside else main, size, joint in outside)) is not None:
            if joint not in tree.lineage(twin):
                tree.hang_if_loose(joint, twin)
        elif figure.flesh[joint] and roles["pelvis"] not in tree.lineage(joint):
            holder = _nearest(figure, tree, roles, main, joint, size)
            if holder is None:
                left_behind.append(repr(figure.skeleton.names[joint]))
            else:
                tree.hang(joint, holder)
    if left_behind:
        return [f"these move parts of the mesh that are far from the body, and stay behind: {listed(left_behind, 6)}"]
    return []


def _ik_target(figure: Figure, roles: Roles, joint: int) -> int | None:
    name = figure.names[joint]
    side = "right" if name.stem == "ikhandgun" else name.side  # Unreal's, which holds both hands' targets
    part = next((part for part in _IK_PARTS if name.parts.get(part, 0) > 0.5), None)
    return roles.get(f"{side}_{part}")


def _twin(figure: Figure, joint: int, joints: list[int], size: float, by_place: bool) -> int | None:
    """Its namesake nearby. Failing that, and `by_place`, the last joint that is at the very same place."""
    gaps = np.linalg.norm(figure.at[joints] - figure.at[joint], axis=1) / size
    near = [joints[index] for index in np.argsort(gaps, kind="stable") if gaps[index] < _NAMESAKE]
    if namesakes := [each for each in near if figure.names[each].is_namesake(figure.names[joint])]:
        return namesakes[0]
    same = [each for each, gap in zip(joints, gaps, strict=True) if gap < _SAME_PLACE and figure.flesh[each]]
    return same[0] if by_place and same and figure.flesh[joint] else None


def _nearest(figure: Figure, tree: BodyTree, roles: Roles, main: list[int], joint: int, size: float) -> int | None:
    """The bone that passes nearest to it. The head counts as a ball, or the chin would go with the neck."""
    bones = [(tree.parents[each], figure.at[each]) for each in main if tree.parents[each] in main]
    bones += [(each, figure.tip(each)[0]) for each in main]
    holders, ends = map(np.array, zip(*bones, strict=True))
    middle = (figure.at[joint] + figure.tip(joint)[0]) / 2
    gaps = distances_to_bones(middle, figure.at[holders], ends) / size - _SKULL * (holders == roles["head"])
    return int(holders[gaps.argmin()]) if gaps.min() < _ON_THE_BODY else None
