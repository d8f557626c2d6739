"""Runs in Blender's Python: does what a user does with the extension, and reports what the saved file holds."""

import importlib
import json
import os
import socket
import sys
import time
from pathlib import Path

import bpy
from measure import import_armature, joints_of

folder = Path(sys.argv[1])
plan = json.loads((folder / "plan.json").read_text())
bpy.ops.wm.read_factory_settings(use_empty=True)
bpy.ops.extensions.package_install_files(
    filepath=str(folder / "kinebridge.zip"), repo="user_default", enable_on_install=True
)
interface = importlib.import_module("bl_ext.user_default.kinebridge.interface")


class Layout:
    """Stands in for the window that the panel would draw in."""

    def __init__(self):
        self.layout, self.labels = self, []

    def __getattr__(self, name):
        return lambda *arguments, **options: self

    def label(self, text, **options):
        self.labels.append(text)


def tick_until(done):
    """Timers do not run without a window."""
    deadline = time.monotonic() + 200
    while not done():
        assert time.monotonic() < deadline
        interface.tick()
        time.sleep(1 / 120)


for name, (subject, path) in plan["armatures"].items():
    armature = import_armature(path)
    armature.name, armature.kinebridge_subject = name, subject
scene = bpy.context.scene
scene.render.fps, scene.render.fps_base, scene.frame_start, scene.kinebridge_port = 30, 1, 1, plan["port"]
scene.frame_end = 10
bpy.ops.kinebridge.connect()
tick_until(lambda: len(interface.session.subjects) == 4)
bpy.ops.kinebridge.create_armature(subject="Performer")
(folder / "recording").touch()
tick_until((folder / "quiet").exists)
lost_before = sum(subject.lost for subject in interface.session.subjects.values())

bpy.ops.kinebridge.record()
(folder / "rolling").touch()
socket.socket(type=socket.SOCK_DGRAM).sendto(b"KBLL\1\2", ("127.0.0.1", plan["port"]))
time.sleep(2)  # the interface stalls
tick_until((folder / "sent").exists)
time.sleep(0.3)
interface.tick()
bpy.context.view_layer.update()
names = [*plan["armatures"], "Performer"]
live = {name: joints_of(bpy.data.objects[name]) for name in names}
interface.VIEW3D_PT_kinebridge.draw(panel := Layout(), bpy.context)
start = time.perf_counter()
bpy.ops.kinebridge.record()
result = {"stopping": time.perf_counter() - start, "labels": panel.labels, "takes": {}}
result["lost"] = sum(subject.lost for subject in interface.session.subjects.values()) - lost_before

assert scene.frame_end > max(plan["frames"]), "the scene holds the take"
(folder / "stopped").touch()
received = interface.session.subjects["Performer"].received
tick_until(lambda: interface.session.subjects["Performer"].received > received + 5)
assert not bpy.data.objects["Performer"].animation_data.action, "the live pose shows again"
bpy.ops.kinebridge.connect()
bpy.ops.wm.save_as_mainfile(filepath=str(folder / "take.blend"))
bpy.ops.wm.open_mainfile(filepath=str(folder / "take.blend"))
for name in names:
    armature, joints = bpy.data.objects[name], []
    for frame in plan["frames"]:
        bpy.context.scene.frame_set(frame + 1)
        joints.append(joints_of(armature))
    force = armature.animation_data.action.layers[0].strips[0].channelbags[0].fcurves.find('["left_foot_fy"]')
    hand = next(place for bone, place in live[name].items() if bone.lower().endswith(("lefthand", "hand.l")))
    result["takes"][name] = {"joints": joints, "force": [key.co.y for key in force.keyframe_points], "live": hand}
(folder / "result.json").write_text(json.dumps(result))
os._exit(0)
