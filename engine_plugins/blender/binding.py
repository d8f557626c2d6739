"""A subject's motion in an armature's own terms, whatever its bone axes, rest pose and object transform.

With Δ a bone's rotation away from its rest in armature space and B its rest matrix, its pose rotation is
B⁻¹ · Δ_parent⁻¹ · Δ · B. The constant part of Δ, found once, takes the armature's rest pose to the subject's T-pose.
"""

import math
from typing import Any, NamedTuple

from mathutils import Matrix, Quaternion, Vector

from . import matching
from .matching import LEFT_THIGH, RIGHT_THIGH
from .protocol import Frame, Subject
from .skeleton import tpose, world_pose

_SAME_SIZE = 0.02  # share by which two legs' bones can differ and still be the same rig's
_STRAIGHTENED = {first + step for first in matching.LIMBS.values() for step in range(2)}


class _Link(NamedTuple):
    name: str
    source: int
    parent: int  # the nearest driven ancestor among the links, or −1
    rest: Any  # B's rotation
    lead: Any  # Δ = armature⁻¹ · the source's world rotation · lead


class Binding:
    """Holds names and numbers only, since an undo invalidates references to Blender's data."""

    def __init__(self, armature: Any, subject: Subject) -> None:
        self.subject, self._world = subject, armature.matrix_world.copy()
        self._to_armature = self._world.to_quaternion().inverted()
        places, turns = tpose(subject)
        heads = {bone.name: self._world @ bone.head_local for bone in armature.data.bones}
        named = matching.by_name(armature, subject)
        matches = named or matching.by_role(armature, subject)
        of_role = {subject.bones[source].role: name for name, source in matches.items()}
        hips = armature.data.bones[of_role[min(of_role)]]  # the pelvis, unless an importer made that the object
        self.hips = hips.name
        matches = {bone.name: matches[bone.name] for bone in (hips, *hips.children_recursive) if bone.name in matches}

        def leg(at: dict[str, Any]) -> float:
            return float(
                sum((at[of_role[role]] - at[of_role[role + 1]]).length for role in (LEFT_THIGH, LEFT_THIGH + 1))
            )

        targets = {name: places[source] for name, source in matches.items()}
        self._ratio = leg(heads) / leg(targets)
        exact = bool(named) and abs(self._ratio - 1) < _SAME_SIZE
        self._ratio = 1.0 if exact else self._ratio
        facing = _facing(heads, of_role)
        self._links: list[_Link] = []
        corrections: dict[str, Any] = {}
        for bone in sorted(
            (each for each in armature.data.bones if each.name in matches), key=lambda each: len(each.parent_recursive)
        ):
            parent, role = _driven_parent(bone, matches), subject.bones[matches[bone.name]].role
            children = [
                each.name
                for each in bone.children_recursive
                if each.name in matches and _driven_parent(each, matches) == bone.name
            ]
            aimed = children if exact else [of_role[role + 1]] if role in _STRAIGHTENED else []
            inherited = (
                facing if parent is None or role in (LEFT_THIGH + 2, RIGHT_THIGH + 2) else corrections[parent]
            )  # a foot stays flat
            ways = [
                (inherited @ (heads[child] - heads[bone.name]), targets[child] - targets[bone.name]) for child in aimed
            ]
            corrections[bone.name] = _alignment(ways) @ inherited
            lead = turns[matches[bone.name]].inverted() @ corrections[bone.name] @ self._to_armature.inverted()
            above = next((index for index, link in enumerate(self._links) if link.name == parent), -1)
            self._links.append(_Link(bone.name, matches[bone.name], above, bone.matrix_local.to_quaternion(), lead))

        self._hips_source, self._hips_matrix = matches[self.hips], hips.matrix_local.inverted()
        self._rise = Vector((0, 0, 0 if exact else heads[self.hips].z - self._ratio * targets[self.hips].z))
        self._world.invert()

    @property
    def bones(self) -> list[str]:
        return [link.name for link in self._links]

    def channels(self, frame: Frame) -> list[float]:
        """The hips' location, then each of `bones`' quaternions."""
        places, turns = world_pose(self.subject, frame.transforms)
        deltas, values = [], []
        for link in self._links:
            deltas.append(self._to_armature @ turns[link.source] @ link.lead)
            own = deltas[link.parent].inverted() @ deltas[-1] if link.parent >= 0 else deltas[-1]
            values += link.rest.inverted() @ own @ link.rest
        wanted = self._world @ (self._ratio * places[self._hips_source] + self._rise)
        return [*(self._hips_matrix @ wanted), *values]

    def show(self, armature: Any, values: list[float]) -> None:
        bones = armature.pose.bones
        bones[self.hips].location = values[:3]
        for index, link in enumerate(self._links):
            if bones[link.name].rotation_mode != "QUATERNION":
                bones[link.name].rotation_mode = "QUATERNION"
            bones[link.name].rotation_quaternion = values[3 + 4 * index : 7 + 4 * index]


def _driven_parent(bone: Any, matches: dict[str, int]) -> str | None:
    return next((each.name for each in bone.parent_recursive if each.name in matches), None)


def _facing(heads: dict[str, Any], of_role: dict[int, str]) -> Any:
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
