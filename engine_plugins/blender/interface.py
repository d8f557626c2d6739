"""The panel in the 3D view's sidebar, its buttons, and the timer that keeps armatures moving."""

import textwrap
from typing import Any

import bpy
from bpy.props import IntProperty, PointerProperty, StringProperty

from .protocol import PORT
from .session import Session
from .skeleton import create_armature

_TICK = 1 / 120  # s
session: Session | None = None


def tick() -> float | None:
    if not session:
        return None
    try:
        session.tick()
    except (KeyError, ReferenceError):  # bones were renamed or deleted under us
        session.unbind()
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            if area.type == "VIEW_3D":
                area.tag_redraw()
    return _TICK


@bpy.app.handlers.persistent
def disconnect(*_: Any) -> None:
    global session
    if session:
        session.close()
    session = None


class Connect(bpy.types.Operator):
    """Start or stop listening. Stopping keeps a take that is being recorded"""

    bl_idname, bl_label = "kinebridge.connect", "Connect"

    def execute(self, context: Any) -> set[str]:
        global session
        if session:
            disconnect()
            return {"FINISHED"}
        host, port = context.scene.kinebridge_host, context.scene.kinebridge_port
        try:
            session = Session(host, port)
        except OSError as error:
            self.report({"ERROR"}, f"Cannot listen on {host}, port {port}: {error.strerror}")
            return {"CANCELLED"}
        if not bpy.app.timers.is_registered(tick):
            bpy.app.timers.register(tick)
        return {"FINISHED"}


class CreateArmature(bpy.types.Operator):
    """Add an armature with this subject's bones, and drive it"""

    bl_idname, bl_label = "kinebridge.create_armature", "Create Armature"
    bl_options = {"UNDO"}  # noqa: RUF012
    subject: StringProperty()

    @classmethod
    def poll(cls, context: Any) -> bool:
        return bool(session) and context.mode == "OBJECT"

    def execute(self, context: Any) -> set[str]:
        if not session or self.subject not in session.subjects:
            return {"CANCELLED"}
        armature = context.scene.kinebridge_armature = create_armature(session.subjects[self.subject])
        armature.kinebridge_subject = self.subject
        return {"FINISHED"}


class Record(bpy.types.Operator):
    """Start a take, or stop it and write it to a new Action"""

    bl_idname, bl_label = "kinebridge.record", "Record"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return bool(session)

    def execute(self, context: Any) -> set[str]:
        if session and not session.listener.keeping:
            session.start_recording()
        elif session and (actions := session.stop_recording()):
            self.report({"INFO"}, f"Recorded {', '.join(action.name for action in actions)}")
        else:
            self.report({"WARNING"}, "Nothing was recorded: no armature has a subject that is streaming")
        return {"FINISHED"}


class VIEW3D_PT_kinebridge(bpy.types.Panel):
    bl_space_type, bl_region_type, bl_category, bl_label = "VIEW_3D", "UI", "Kinebridge", "Kinebridge"

    def draw(self, context: Any) -> None:
        layout, scene = self.layout, context.scene
        address = layout.column(align=True)
        address.enabled = not session
        address.prop(scene, "kinebridge_host")
        address.prop(scene, "kinebridge_port")
        layout.operator(Connect.bl_idname, text="Disconnect" if session else "Connect", depress=bool(session))
        layout.prop(scene, "kinebridge_armature")
        if armature := scene.kinebridge_armature:
            layout.prop(armature, "kinebridge_subject")
        if not session:
            return
        for name, subject in session.subjects.items():
            box = layout.box()
            box.label(text=f"{name}: {session.rates.get(name, 0):.0f} Hz, {subject.lost} lost", translate=False)
            box.operator(CreateArmature.bl_idname).subject = name
        for line in (line for text in _advice(session, scene) for line in textwrap.wrap(text, 36)):
            layout.label(text=line, translate=False)
        frames = max((take.frames for take in session.recordings.values()), default=0)
        recording = session.listener.keeping
        layout.operator(
            Record.bl_idname, text=f"Stop ({frames} frames)" if recording else "Record", icon="REC", depress=recording
        )


def _advice(session: Session, scene: Any) -> list[str]:
    decoder, advice = session.listener.decoder, [f"{name}: {problem}" for name, problem in session.problems.items()]
    if not session.subjects:
        advice.append(f"Nothing yet. Try: kinebridge demo --to livelink://:{scene.kinebridge_port}")
    if decoder.dropped:
        advice.append(f"Dropped {decoder.dropped}, the last {decoder.last_fault}")
    return advice


def _subject_names(armature: Any, context: Any, typed: str) -> list[str]:
    return list(session.subjects) if session else []


def _is_armature(scene: Any, candidate: Any) -> bool:
    return bool(candidate.type == "ARMATURE")


_CLASSES = Connect, CreateArmature, Record, VIEW3D_PT_kinebridge


def register() -> None:
    for each in _CLASSES:
        bpy.utils.register_class(each)
    scene = bpy.types.Scene
    scene.kinebridge_host = StringProperty(
        name="Address", default="127.0.0.1", description="0.0.0.0 hears other machines"
    )
    scene.kinebridge_port = IntProperty(name="Port", default=PORT, min=1, max=65535)
    scene.kinebridge_armature = PointerProperty(name="Armature", type=bpy.types.Object, poll=_is_armature)
    bpy.types.Object.kinebridge_subject = StringProperty(name="Subject", search=_subject_names)
    bpy.app.handlers.load_pre.append(disconnect)


def unregister() -> None:
    disconnect()
    bpy.app.handlers.load_pre.remove(disconnect)
    scene = bpy.types.Scene
    del scene.kinebridge_host, scene.kinebridge_port, scene.kinebridge_armature, bpy.types.Object.kinebridge_subject
    for each in reversed(_CLASSES):
        bpy.utils.unregister_class(each)
