"""Runs in Blender's Python: imports each file and saves its joints and lowest vertex, in Kinebridge's axes."""

import json
import os
import sys

import bpy
from mathutils import Vector

FROM_Z_UP = Vector((1, 1, -1))


def load(path):
    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.context.scene.render.fps = 60
    return import_armature(path)


def import_armature(path):
    earlier = set(bpy.data.objects)
    if path.endswith(".bvh"):
        bpy.ops.import_anim.bvh(filepath=path, frame_start=1)
    elif path.endswith(".fbx") and os.environ.get("FBX_IMPORTER") == "new":
        bpy.ops.wm.fbx_import(filepath=path, anim_offset=0)
    elif path.endswith(".fbx"):
        bpy.ops.import_scene.fbx(filepath=path, anim_offset=0)
    else:
        bpy.ops.import_scene.gltf(filepath=path, disable_bone_shape=True)
    return next(each for each in bpy.data.objects if each.type == "ARMATURE" and each not in earlier)


def joints_of(armature):
    heads = {bone.name: armature.matrix_world @ bone.head for bone in armature.pose.bones}
    return {name: (x, z, -y) for name, (x, y, z) in heads.items()}


def measure(frame):
    bpy.context.scene.frame_set(frame)
    graph = bpy.context.evaluated_depsgraph_get()
    meshes = [each.evaluated_get(graph) for each in bpy.data.objects if each.type == "MESH"]
    skinned = [mesh for mesh in meshes if mesh.original.modifiers] or meshes
    lowest = min(((mesh.matrix_world @ vertex.co).z for mesh in skinned for vertex in mesh.data.vertices), default=None)
    joints = {each.name: tuple(each.matrix_world.translation.xzy * FROM_Z_UP) for each in bpy.data.objects}
    for armature in sorted((each for each in bpy.data.objects if each.type == "ARMATURE"), key=lambda a: a.name)[::-1]:
        joints |= joints_of(armature)
    return {"joints": joints, "lowest": lowest}


if __name__ == "__main__":
    output, frames, *paths = sys.argv[1:]
    results = {}
    for path in paths:
        load(path)
        results[path] = [measure(frame + path.endswith(".bvh")) for frame in json.loads(frames)]
    with open(output, "w") as file:  # noqa: PTH123
        json.dump(results, file)
    os._exit(0)  # some Blender builds hang while shutting down
