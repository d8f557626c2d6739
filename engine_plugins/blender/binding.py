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

_SAME = 0.002  # m: if no bone's length differs by more, the sender was given this very rig
_FEET = LEFT_THIGH + 2, RIGHT_THIGH + 2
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
        bones, matches = armature.data.bones, matching.by_name(armature, subject) or matching.by_role(armature, subject)
        of_role = {subject.bones[source].role: name for name, source in matches.items()}
        hips = _hips(bones, matches, of_role)
        driven = [bone for bone in (hips, *hips.children_recursive) if bone.name in matches]  # parents first
        parents = {bone.name: next((b.name for b in bone.parent_recursive if b in driven), None) for bone in driven}

        world = armature.matrix_world
        if hips.parent:  # bones above the hips stay as they are posed
            world = world @ armature.pose.bones[hips.parent.name].matrix @ hips.parent.matrix_local.inverted()
        heads, (places, turns) = _unturned_heads(armature, hips, world), tpose(subject)
        targets = {name: places[matches[name]] for name in parents}
        exact = all(
            abs((heads[a] - heads[b]).length - (targets[a] - targets[b]).length) < _SAME
            for a, b in parents.items()
            if b
        )
        self._ratio, self._rise = (1.0, Vector()) if exact else _proportions(heads, targets, of_role, hips.name)
        self.subject, self.hips, self._hips_source = subject, hips.name, matches[hips.name]
        self._to_armature, self._to_hips = world.to_quaternion().inverted(), (world @ hips.matrix_local).inverted()

        self._links: list[_Link] = []
        facing = _facing(heads, of_role)
        corrections: dict[str | None, Any] = {None: facing}
        for name, parent in parents.items():
            role = subject.bones[matches[name]].role
            aimed = (
                [child for child in parents if parents[child] == name]
                if exact
                else [of_role[role + 1]]
                if role in _STRAIGHTENED
                else []
            )
            inherited = facing if role in _FEET else corrections[parent]  # a foot stays flat
            ways = [(inherited @ (heads[child] - heads[name]), targets[child] - targets[name]) for child in aimed]
            corrections[name] = _alignment(ways) @ inherited
            lead = turns[matches[name]].inverted() @ corrections[name] @ world.to_quaternion()
            above = list(parents).index(parent) if parent else -1
            self._links.append(_Link(name, matches[name], above, bones[name].matrix_local.to_quaternion(), lead))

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
            values.extend(link.rest.inverted() @ own @ link.rest)
        return [*(self._to_hips @ (self._ratio * places[self._hips_source] + self._rise)), *values]

    def show(self, armature: Any, values: list[float]) -> None:
        bones = armature.pose.bones
        bones[self.hips].location = values[:3]
        for index, link in enumerate(self._links):
            if bones[link.name].rotation_mode != "QUATERNION":
                bones[link.name].rotation_mode = "QUATERNION"
            bones[link.name].rotation_quaternion = values[3 + 4 * index : 7 + 4 * index]


def _hips(bones: Any, matches: dict[str, int], of_role: dict[int, str]) -> Any:
    """The bone that carries the travel: the pelvis, or the highest left if an importer made that the object."""
    line = [bone.name for bone in bones[of_role[LEFT_THIGH]].parent_recursive if bone.name in matches]
    if not line:
        raise LookupError("Its legs hang from no bone that is streamed")
    return bones[of_role.get(matching.PELVIS, line[-1])]


def _unturned_heads(armature: Any, hips: Any, world: Any) -> dict[str, Any]:
    """Each bone's head in the world at rest, but with its posed scale and offset, where importers put a rig's units."""
    frames: dict[str, Any] = {}
    for bone in (hips, *hips.children_recursive):
        posed = armature.pose.bones[bone.name]
        above = world if bone == hips else frames[bone.parent.name] @ bone.parent.matrix_local.inverted()
        shift = None if bone == hips or bone.use_connect else posed.location
        frames[bone.name] = above @ bone.matrix_local @ Matrix.LocRotScale(shift, None, posed.scale)
    return {name: frame.translation for name, frame in frames.items()}


def _proportions(
    heads: dict[str, Any], targets: dict[str, Any], of_role: dict[int, str], hips: str
) -> tuple[float, Any]:
    """The scale and the rise that take the subject's hips to the armature's, by their legs."""
    thigh, shin, foot = (of_role[LEFT_THIGH + step] for step in range(3))
    ours, theirs = ((at[thigh] - at[shin]).length + (at[shin] - at[foot]).length for at in (heads, targets))
    ratio = ours / theirs
    ankle = heads[foot].z if 0 < heads[foot].z < ours / 2 else ratio * targets[foot].z  # if it rests on the floor
    return ratio, Vector((0, 0, ankle + ours + heads[hips].z - heads[thigh].z - ratio * targets[hips].z))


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
