"""Which streamed bone drives each joint of a figure, for a `Fitting`."""

from typing import Any

from .joints import CHEST, HEAD, LEFT_ARM, LEFT_THIGH, LOWER_NECK, LOWER_SPINE, PELVIS, RIGHT_ARM, RIGHT_THIGH, Joint
from .names import ALIASES, parse_name
from .protocol import NO_ROLE, Subject

_ARM = ("upper_arm", "forearm", "hand")
_LEG = ("thigh", "shin", "foot", "toes")
LIMBS = {("left", _ARM): LEFT_ARM, ("right", _ARM): RIGHT_ARM, ("left", _LEG): LEFT_THIGH, ("right", _LEG): RIGHT_THIGH}
ESSENTIAL = [first + step for first in LIMBS.values() for step in range(3)]


def by_name(joints: list[Joint], subject: Subject) -> dict[Joint, int] | None:
    """Every joint by name, if the limbs have the subject's names."""
    known = {_plain(bone.name): index for index, bone in enumerate(subject.bones)}
    matches = {joint: known[_plain(joint.name)] for joint in joints if _plain(joint.name) in known}
    roles = {subject.bones[index].role for index in matches.values()}
    return matches if roles.issuperset(ESSENTIAL) else None


def by_role(joints: list[Joint], subject: Subject) -> dict[Joint, int]:
    found = {joint.role: joint for joint in joints if joint.role != NO_ROLE} or _find_roles(joints)
    streamed = {bone.role: index for index, bone in enumerate(subject.bones) if bone.role != NO_ROLE}
    if not streamed.keys() >= set(ESSENTIAL):
        raise LookupError("Its subject is no performer")
    return {joint: streamed[role] for role, joint in found.items() if joint and role in streamed}


def _find_roles(joints: list[Joint]) -> dict[int, Any]:
    """Head, hands and feet by the usual names, and the rest from the tree."""
    names = {joint: parse_name(joint.name) for joint in joints if joint.deforms}
    found = {HEAD: _named(names, "", "head")}
    for (side, parts), first in LIMBS.items():
        found |= {first + step: _named(names, side, part) for step, part in enumerate(parts)}
        if found[first + 2]:  # as in rigs where LeftShoulder is the upper arm, or LeftHip the thigh
            found[first + 1] = found[first + 1] or found[first + 2].parent
            found[first] = found[first] or (found[first + 1] and found[first + 1].parent)
    if not all(found[role] for role in (*ESSENTIAL, HEAD)):
        raise LookupError("Its bone names are unfamiliar. Export it and give that file to Kinebridge with --rig")

    found[PELVIS] = _fork(found[HEAD], found[LEFT_THIGH])
    found[CHEST] = _fork(found[HEAD], found[LEFT_ARM])
    line = [found[HEAD], *found[HEAD].ancestors][::-1]
    for role, below, above in ((LOWER_SPINE, PELVIS, CHEST), (LOWER_NECK, CHEST, HEAD)):
        between = line[line.index(found[below]) + 1 : line.index(found[above])]
        found |= dict(zip((role, role + 1), between[:1] + between[max(len(between) // 2, 1) :], strict=False))
    for upper_arm in (LEFT_ARM, RIGHT_ARM):
        found[upper_arm - 1] = next((bone for bone in found[upper_arm].ancestors if bone.parent == found[CHEST]), None)
    return found


def _named(names: dict[Any, Any], side: str, part: str) -> Any:
    return next((bone for alias in ALIASES[part] for bone, name in names.items() if name[:2] == (side, alias)), None)


def _fork(first: Any, second: Any) -> Any:
    fork = next((bone for bone in first.ancestors if bone in second.ancestors), None)
    if not fork:
        raise LookupError("Its head and limbs are not on one tree of bones")
    return fork


def _plain(name: str) -> str:
    """Importers change a name's namespace and punctuation."""
    return "".join(filter(str.isalnum, name.rpartition(":")[2])).casefold()
