"""From a pose in a body's tree to the same pose in its file's tree, where some bones have other parents."""

from typing import NamedTuple

from kinebridge_kernels.jit import Floats, Ints, kernel
from kinebridge_kernels.maths.rotations import inverse, multiply, put4, quat, rotate
from kinebridge_kernels.maths.vectors import add, put3, sub, vec3


class Grafts(NamedTuple):
    """The file has J bones, and the body's tree has B: those, and any that the file lacks."""

    body_parents: Ints  # (B,)
    joints: Ints  # (J,) in the body's tree
    parents: Ints  # (J,) in the file
    holders: Ints  # (J,) the file's bone that carries each: its parent, unless it is grafted
    order: Ints  # (J,) holders first
    offsets: Floats  # (J, 3) in the holder's frame
    orientations: Floats  # (B, 4) scratch
    places: Floats  # (J, 3) scratch


@kernel
def rotate_grafts(grafts: Grafts, in_the_body: Floats, rotations_out: Floats) -> None:
    """Rotations (F, J, 4) against the file's parents, from (F, B, 4) against the body's."""
    world = grafts.orientations
    for frame in range(len(in_the_body)):
        _to_world(grafts.body_parents, in_the_body[frame], world)
        for bone, parent in enumerate(grafts.parents):
            own = quat(world[grafts.joints[bone]])
            if parent >= 0:
                own = multiply(inverse(quat(world[grafts.joints[parent]])), own)
            put4(rotations_out[frame, bone], own)


@kernel
def place_grafts(grafts: Grafts, rotations: Floats, translations_out: Floats) -> None:
    """Set each grafted bone's translation (F, J, 3) so that it keeps its offset from its holder."""
    world = grafts.orientations
    places = grafts.places
    for frame in range(len(rotations)):
        translations = translations_out[frame]
        _to_world(grafts.parents, rotations[frame], world)
        for bone in grafts.order:
            holder = grafts.holders[bone]
            place = vec3(translations[bone]) if holder == grafts.parents[bone] else vec3(grafts.offsets[bone])
            if holder >= 0:
                place = add(vec3(places[holder]), rotate(quat(world[holder]), place))
            put3(places[bone], place)
        for bone, parent in enumerate(grafts.parents):
            if grafts.holders[bone] != parent:
                place = vec3(places[bone])
                if parent >= 0:
                    place = rotate(inverse(quat(world[parent])), sub(place, vec3(places[parent])))
                put3(translations[bone], place)


@kernel
def _to_world(parents: Ints, rotations: Floats, orientations_out: Floats) -> None:
    for bone, parent in enumerate(parents):
        own = quat(rotations[bone])
        put4(orientations_out[bone], multiply(quat(orientations_out[parent]), own) if parent >= 0 else own)
