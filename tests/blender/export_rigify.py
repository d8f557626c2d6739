"""Runs in Blender's Python: generates Rigify's whole human, with face and fingers, and exports it in four ways."""

import os
import sys

import bpy
from mathutils import Vector

bpy.ops.wm.read_factory_settings(use_empty=True)
bpy.ops.preferences.addon_enable(module="rigify")
bpy.ops.object.armature_human_metarig_add()
metarig = bpy.context.object
bpy.ops.pose.rigify_generate()
bpy.data.objects.remove(metarig)
rig = bpy.data.objects["rig"]

# An eight-sided spindle of flesh on each deforming bone.
bones = [bone for bone in rig.data.bones if bone.use_deform]
spindle = [(0, 0, 0), (1, 0.5, 0), (0, 0.5, -1), (-1, 0.5, 0), (0, 0.5, 1), (0, 1, 0)]
sides = [(tip, 1 + corner, 1 + (corner + 1) % 4) for tip in (0, 5) for corner in range(4)]
vertices = [bone.matrix_local @ (bone.length * Vector((0.2 * x, y, 0.2 * z))) for bone in bones for x, y, z in spindle]
faces = [[6 * index + corner for corner in side] for index in range(len(bones)) for side in sides]
body = bpy.data.objects.new("Body", bpy.data.meshes.new("Body"))
body.data.from_pydata(vertices, [], faces)
for index, bone in enumerate(bones):
    body.vertex_groups.new(name=bone.name).add(range(6 * index, 6 * index + 6), 1, "REPLACE")
body.modifiers.new("Armature", "ARMATURE").object = body.parent = rig
bpy.context.collection.objects.link(body)

bpy.ops.object.mode_set(mode="OBJECT")
for each in bpy.context.view_layer.objects:
    each.select_set(each in (rig, body))
for name, deform_only in (("all", False), ("deforming", True)):
    path = f"{sys.argv[1]}/{name}"
    bpy.ops.export_scene.gltf(filepath=f"{path}.glb", use_selection=True, export_def_bones=deform_only)
    bpy.ops.export_scene.fbx(
        filepath=f"{path}.fbx", use_selection=True, use_armature_deform_only=deform_only, bake_anim=False
    )
os._exit(0)  # some Blender builds hang while shutting down
