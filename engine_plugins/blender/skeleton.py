"""A subject's bones in Blender's world, which is Z up."""

from collections.abc import Sequence
from typing import Any

import bpy
from mathutils import Quaternion, Vector

from .protocol import CAMERA, Subject

COPY = "kinebridge_copy"  # marks an armature that was made from a subject's own bones
Y_TO_Z_UP = Quaternion((0.5**0.5, 0.5**0.5, 0.0, 0.0))


def to_wire(place: Sequence[float]) -> tuple[float, float, float]:
    x, y, z = place
    return x, z, -y


def world_pose(subject: Subject, transforms: Sequence[float]) -> tuple[list[Any], list[Any]]:
    """Each bone's position and rotation."""
    positions = list[Any]()
    rotations = list[Any]()
    scales = list[float]()
    for index, bone in enumerate(subject.bones):
        x, y, z, qx, qy, qz, qw = transforms[7 * index : 7 * index + 7]
        place = Vector()
        turn = Y_TO_Z_UP
        scale = 1.0
        if bone.parent >= 0:
            place = positions[bone.parent]
            turn = rotations[bone.parent]
            scale = scales[bone.parent]
        positions.append(place + turn @ Vector((scale * x, scale * y, scale * z)))
        rotations.append(turn @ Quaternion((qw, qx, qy, qz)))
        scales.append(scale * bone.scale)
    return positions, rotations


def tpose(subject: Subject) -> tuple[list[Any], list[Any]]:
    return world_pose(subject, [value for bone in subject.bones for value in bone.rest])


def create_armature(subject: Subject) -> Any:
    armature = bpy.data.objects.new(subject.name, bpy.data.armatures.new(subject.name))
    armature.data[COPY] = True
    bpy.context.collection.objects.link(armature)
    bpy.context.view_layer.objects.active = armature
    bpy.ops.object.mode_set(mode="EDIT")
    heads = tpose(subject)[0]
    made = list[Any]()
    for index, bone in enumerate(subject.bones):
        made.append(armature.data.edit_bones.new(bone.name))
        made[-1].head = heads[index]
        made[-1].parent = made[bone.parent] if bone.parent >= 0 else None
        toward = [heads[child] - heads[index] for child, each in enumerate(subject.bones) if each.parent == index]
        onward = (heads[index] - heads[bone.parent]).normalized() * 0.07 if bone.parent >= 0 else Vector()
        highest_first = sorted(toward, key=lambda way: -way.z)
        made[-1].tail = heads[index] + next(
            way for way in (*highest_first, onward, Vector((0, 0, 0.07))) if way.length > 1e-3
        )
    bpy.ops.object.mode_set(mode="OBJECT")
    return armature


def create_prop(subject: Subject) -> Any:
    """A camera, or an empty to hang a model from."""
    prop = bpy.data.objects.new(subject.name, bpy.data.cameras.new(subject.name) if subject.type == CAMERA else None)
    prop.empty_display_type = "ARROWS"
    prop.empty_display_size = 0.2
    bpy.context.collection.objects.link(prop)
    return prop
