"""The buttons, the scene's settings, and the timer that keeps objects moving."""

from typing import Any

import bpy
from bpy.props import IntProperty, PointerProperty, StringProperty

from . import aside, panel
from .protocol import PERFORMER, PORT
from .recording import review_last_takes
from .session import Session
from .skeleton import create_armature, create_prop

_TICK = 1 / 120  # s
session: Session | None = None


def tick() -> float | None:
    if not session:
        return None
    try:
        session.tick()
    except (KeyError, ReferenceError, ValueError):  # bones or shape keys were renamed or deleted under us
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
        if session.listener.keeping:
            _stop_recording(session)
        session.close()
    session = None


@bpy.app.handlers.persistent
def _put_back(*_: Any) -> None:
    """So that a file is saved with the user's own animation, and neither an undo nor a crash leaves it set aside."""
    if session:
        session.put_back()
    else:
        aside.put_back_all()


def _stop_recording(running: Session) -> list[Any]:
    """The take has the sender's number if that recorded too, so that its file and its Actions agree."""
    scene = bpy.context.scene
    senders = running.senders_take
    slate, number = (senders.slate, senders.take) if senders else (scene.kinebridge_slate, scene.kinebridge_take)
    actions = running.stop_recording(f"{slate or 'take'}-{number}")
    if actions or senders:
        scene.kinebridge_take = number + 1
    return actions


class Connect(bpy.types.Operator):
    """Start or stop listening. Stopping keeps a take that is being recorded"""

    bl_idname, bl_label = "kinebridge.connect", "Connect"

    def execute(self, context: Any) -> set[str]:
        global session
        if session:
            disconnect()
            return {"FINISHED"}
        host = context.scene.kinebridge_host
        port = context.scene.kinebridge_port
        try:
            session = Session(host, port)
        except OSError as error:
            self.report({"ERROR"}, f"Cannot listen on {host}, port {port}: {error.strerror}")
            return {"CANCELLED"}
        if not bpy.app.timers.is_registered(tick):
            bpy.app.timers.register(tick)
        return {"FINISHED"}


class Create(bpy.types.Operator):
    """Add an armature with this subject's bones, or a camera or an empty for a tracker, and drive it"""

    bl_idname, bl_label = "kinebridge.create_armature", "Create Armature"
    bl_options = {"UNDO"}  # noqa: RUF012
    subject: StringProperty()

    @classmethod
    def poll(cls, context: Any) -> bool:
        return bool(session) and context.mode == "OBJECT"

    def execute(self, context: Any) -> set[str]:
        subject = session.subjects.get(self.subject) if session else None
        if not subject:
            return {"CANCELLED"}
        made = create_armature(subject) if subject.type == PERFORMER else create_prop(subject)
        made.kinebridge_subject = self.subject
        context.scene.kinebridge_armature = made
        return {"FINISHED"}


class Release(bpy.types.Operator):
    """Stop driving this object, and give it its own animation back"""

    bl_idname, bl_label = "kinebridge.release", "Release"
    target: StringProperty()

    def execute(self, context: Any) -> set[str]:
        if target := bpy.data.objects.get(self.target):
            target.kinebridge_subject = ""
        if context.scene.kinebridge_armature == target:
            context.scene.kinebridge_armature = None
        return {"FINISHED"}


class Record(bpy.types.Operator):
    """Start a take here and in a live sender, or stop it and write it to new Actions"""

    bl_idname, bl_label = "kinebridge.record", "Record"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return bool(session)

    def execute(self, context: Any) -> set[str]:
        if session and not session.listener.keeping:
            session.start_recording(context.scene.kinebridge_slate, context.scene.kinebridge_take)
        elif session and (actions := _stop_recording(session)):
            self.report({"INFO"}, f"Recorded {', '.join(action.name for action in actions)}")
            if bpy.ops.ed.undo_push.poll():  # or the next undo would take the take with it
                bpy.ops.ed.undo_push(message="Record")
        else:
            self.report({"WARNING"}, "No Action was recorded: no object has a subject that is streaming")
        return {"FINISHED"}


class Review(bpy.types.Operator):
    """Show the last take in the timeline, or go back to the live motion and your own animation"""

    bl_idname, bl_label = "kinebridge.review", "Show Last Take"
    bl_options = {"UNDO"}  # noqa: RUF012

    def execute(self, context: Any) -> set[str]:
        was_reviewing = any(map(aside.is_reviewed, bpy.data.objects))
        _put_back()
        aside.put_back_all(reviewed_too=True)
        try:
            if not was_reviewing and not review_last_takes():
                self.report({"WARNING"}, "No take has been recorded")
        except LookupError as error:
            self.report({"ERROR"}, str(error))
        return {"FINISHED"}


class VIEW3D_PT_kinebridge(bpy.types.Panel):
    bl_space_type, bl_region_type, bl_category, bl_label = "VIEW_3D", "UI", "Kinebridge", "Kinebridge"

    def draw(self, context: Any) -> None:
        panel.draw(self.layout, context.scene, session)


def _subject_names(target: Any, context: Any, typed: str) -> list[str]:
    return list(session.subjects) if session else []


def _can_be_driven(scene: Any, candidate: Any) -> bool:
    """Not a rig's meshes, nor the hidden shapes of its controls."""
    return bool(candidate.type != "MESH" or (candidate.visible_get() and not candidate.find_armature()))


def _on_pick(scene: Any, context: Any) -> None:
    """An armature gets the first performer, so that picking it is all that there is to do."""
    picked = scene.kinebridge_armature
    if picked and picked.type == "ARMATURE" and not picked.kinebridge_subject:
        performers = [name for name, each in session.subjects.items() if each.type == PERFORMER] if session else []
        picked.kinebridge_subject = performers[0] if performers else "Performer"


def _on_slate(scene: Any, context: Any) -> None:
    scene.kinebridge_take = 1


_CLASSES = Connect, Create, Release, Record, Review, VIEW3D_PT_kinebridge
_SETTINGS = {
    "kinebridge_host": StringProperty(name="Address", default="127.0.0.1", description="0.0.0.0 hears other machines"),
    "kinebridge_port": IntProperty(name="Port", default=PORT, min=1, max=65535),
    "kinebridge_armature": PointerProperty(name="Object", type=bpy.types.Object, poll=_can_be_driven, update=_on_pick),
    "kinebridge_slate": StringProperty(name="Slate", maxlen=60, update=_on_slate),
    "kinebridge_take": IntProperty(name="Take", default=1, min=1, max=9999),
}
_HANDLERS = (
    ("load_pre", disconnect),
    *((event, _put_back) for event in ("save_pre", "load_post", "undo_post", "redo_post")),
)


def register() -> None:
    for each in _CLASSES:
        bpy.utils.register_class(each)
    for name, setting in _SETTINGS.items():
        setattr(bpy.types.Scene, name, setting)
    bpy.types.Object.kinebridge_subject = StringProperty(name="Subject", search=_subject_names)
    for event, handler in _HANDLERS:
        getattr(bpy.app.handlers, event).append(handler)


def unregister() -> None:
    disconnect()
    for event, handler in _HANDLERS:
        getattr(bpy.app.handlers, event).remove(handler)
    del bpy.types.Object.kinebridge_subject
    for name in _SETTINGS:
        delattr(bpy.types.Scene, name)
    for each in reversed(_CLASSES):
        bpy.utils.unregister_class(each)
