"""Runs in Blender's Python: imports each file and saves its joints and lowest vertex, in Kinebridge's axes."""

import json
import os
import sys

import bpy


def load(path):
    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.context.scene.render.fps = 60
    return import_armature(path)


def import_armature(path):
    earlier = set(bpy.data.objects)
    if path.endswith(".bvh"):
        bpy.ops.import_anim.bvh(filepath=path, frame_start=1)
    elif path.endswith(".fbx"):
        bpy.ops.import_scene.fbx(filepath=path, use_anim=False)
    else:
        bpy.ops.import_scene.gltf(filepath=path, disable_bone_shape=True)
    return next(each for each in bpy.data.objects if each.type == "ARMATURE" and each not in earlier)


def joints_of(armature):
    heads = {bone.name: armature.matrix_world @ bone.head for bone in armature.pose.bones}
    return {name: (x, z, -y) for name, (x, y, z) in heads.items()}


def measure(armature, frame):
    bpy.context.scene.frame_set(frame)
    graph = bpy.context.evaluated_depsgraph_get()
    skinned = [each.evaluated_get(graph) for each in bpy.data.objects if each.type == "MESH" and each.modifiers]
    lowest = min(((mesh.matrix_world @ vertex.co).z for mesh in skinned for vertex in mesh.data.vertices), default=None)
    return {"joints": joints_of(armature), "lowest": lowest}


if __name__ == "__main__":
    output, frames, *paths = sys.argv[1:]
    results = {}
    for path in paths:
        armature = load(path)
        results[path] = [measure(armature, frame + path.endswith(".bvh")) for frame in json.loads(frames)]
    with open(output, "w") as file:  # noqa: PTH123
        json.dump(results, file)
    os._exit(0)  # some Blender builds hang while shutting down
