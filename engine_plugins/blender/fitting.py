"""A subject's own skeleton on a figure, for a sender that does not retarget onto ours.

Limbs point the right way. Feet stay planted only if the sender was given this very rig. A joint's turn is its
source's, after a constant one that takes the figure's rest pose to the subject's T-pose.
"""

import math
from typing import Any

from mathutils import Matrix, Quaternion, Vector

from . import matching
from .figure import Figure
from .joints import LEFT_THIGH, PELVIS, RIGHT_THIGH, Joint
from .protocol import Frame, Subject
from .skeleton import tpose, world_pose

_SAME = 0.002  # m: if no bone's length differs by more, the sender was given this very rig
_FEET = LEFT_THIGH + 2, RIGHT_THIGH + 2
_STRAIGHTENED = {first + step for first in matching.LIMBS.values() for step in range(2)}


class Fitting:
    """Owns the match between a subject's bones and a figure's joints, which is worked out once."""

    def __init__(self, figure: Figure, subject: Subject) -> None:
        matches = matching.by_name(figure.joints, subject) or matching.by_role(figure.joints, subject)
        of_role = {subject.bones[source].role: joint for joint, source in matches.items()}
        self.hips = hips = _hips(matches, of_role)
        driven = [joint for joint in figure.joints if joint in matches and hips in (joint, *joint.ancestors)]
        parents = {joint: next((each for each in joint.ancestors if each in driven), None) for joint in driven}

        heads = figure.heads
        places, turns = tpose(subject)
        targets = {joint: places[matches[joint]] for joint in driven}
        self.is_exact = all(
            abs((heads[joint] - heads[parent]).length - (targets[joint] - targets[parent]).length) < _SAME
            for joint, parent in parents.items()
            if parent
        )
        self._ratio, self._rise = (1.0, Vector()) if self.is_exact else _proportions(heads, targets, of_role, hips)
        self._figure = figure
        self._subject = subject
        self._matches = matches

        self._leads: dict[Joint, Any] = {}  # its turn = its source's rotation in the world · lead
        facing = _facing(heads, of_role)
        corrections: dict[Joint | None, Any] = {None: facing}
        for joint, parent in parents.items():
            role = subject.bones[matches[joint]].role
            if self.is_exact:
                aimed = [child for child in driven if parents[child] is joint]
            else:
                aimed = [of_role[role + 1]] if role in _STRAIGHTENED else []
            inherited = facing if role in _FEET else corrections[parent]  # a foot stays flat
            ways = [(inherited @ (heads[child] - heads[joint]), targets[child] - targets[joint]) for child in aimed]
            corrections[joint] = _alignment(ways) @ inherited
            self._leads[joint] = turns[matches[joint]].inverted() @ corrections[joint]

    def pose(self, frame: Frame) -> tuple[list[Any], list[Any]]:
        """Each joint's place, and its turn away from its rest."""
        source_places, source_turns = world_pose(self._subject, frame.transforms)
        heads = self._figure.heads
        places: dict[Joint, Any] = {}
        turns: dict[Joint | None, Any] = {None: Quaternion()}
        for joint, head in heads.items():
            parent = joint.parent
            lead = self._leads.get(joint)
            turns[joint] = turns[parent] if lead is None else source_turns[self._matches[joint]] @ lead
            if joint is self.hips:
                places[joint] = self._ratio * source_places[self._matches[joint]] + self._rise
            else:
                places[joint] = places[parent] + turns[parent] @ (head - heads[parent]) if parent else head
        return list(places.values()), [turns[joint] for joint in heads]


def _hips(matches: dict[Joint, int], of_role: dict[int, Joint]) -> Joint:
    """The joint that carries the travel: the pelvis, or the highest left if an importer made that the object."""
    line = [joint for joint in of_role[LEFT_THIGH].ancestors if joint in matches]
    if not line:
        raise LookupError("Its legs hang from no bone that is streamed")
    return of_role.get(PELVIS, line[-1])


def _proportions(
    heads: dict[Joint, Any], targets: dict[Joint, Any], of_role: dict[int, Joint], hips: Joint
) -> tuple[float, Any]:
    """The scale and the rise that take the subject's hips to the armature's, by their legs."""
    thigh, shin, foot = (of_role[LEFT_THIGH + step] for step in range(3))
    ours, theirs = ((at[thigh] - at[shin]).length + (at[shin] - at[foot]).length for at in (heads, targets))
    ratio = ours / theirs
    ankle = heads[foot].z if 0 < heads[foot].z < ours / 2 else ratio * targets[foot].z  # if it rests on the floor
    return ratio, Vector((0, 0, ankle + ours + heads[hips].z - heads[thigh].z - ratio * targets[hips].z))


def _facing(heads: dict[Joint, Any], of_role: dict[int, Joint]) -> Any:
    """The turn about the vertical that makes the armature face −Y, as the subject does."""
    left = heads[of_role[LEFT_THIGH]] - heads[of_role[RIGHT_THIGH]]
    return Quaternion((0, 0, 1), -math.atan2(left.y, left.x))


def _alignment(ways: list[tuple[Any, Any]]) -> Any:
    """The rotation that takes each first vector to its second: by the longest, and the one most across it."""
    ways = [way for way in ways if min(way[0].length, way[1].length) > 1e-4]
    if not ways:
        return Quaternion()
    main = max(ways, key=lambda way: way[0].length)
    across = max(ways, key=lambda way: way[0].cross(main[0].normalized()).length)
    if across[0].cross(main[0].normalized()).length < 0.01:
        return main[0].rotation_difference(main[1])
    bases = []
    for first, second in zip(main, across, strict=True):
        normal = first.cross(second).normalized()
        bases.append(Matrix((first.normalized(), normal, first.normalized().cross(normal))))
    return (bases[1].transposed() @ bases[0]).to_quaternion()
