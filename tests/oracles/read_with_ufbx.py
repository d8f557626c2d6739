"""Prints, as JSON, where ufbx puts each node of an FBX file at some times: in metres, with Y up.

Its Python binding crashes when its objects are freed, so this is a program of its own, which never frees one.
"""

import gc
import json
import os
import sys

import ufbx

gc.disable()
path, times = sys.argv[1:]
scene = ufbx.load_file(path)
stack = scene.anim_stacks[0]
scenes = [ufbx.evaluate_scene(scene, stack.anim, time) for time in json.loads(times)]
nodes = [list(each.nodes) for each in scenes]
is_z_up = scene.settings.axes.up == ufbx.CoordinateAxis.POSITIVE_Z


def place(node):
    x, y, z = (scene.settings.unit_meters * value for value in node.node_to_world.c3)
    return (x, z, -y) if is_z_up else (x, y, z)


print(json.dumps([{node.name: place(node) for node in reversed(each)} for each in nodes]), flush=True)
os._exit(0)
