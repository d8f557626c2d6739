"""One connection: drives every armature that names a subject, and records them."""

import math
import time
from typing import Any

import bpy

from .binding import Binding
from .listener import Listener
from .protocol import Frame, Subject
from .recording import Recording

_RATE_INTERVAL = 1.0  # s
_LONGEST_TICK = 0.02  # s of catching up at a time, or the listener would wait for the interpreter and lose datagrams


class Session:
    def __init__(self, host: str, port: int) -> None:
        self.listener = Listener(host, port)
        self.problems: dict[str, str] = {}  # why an armature cannot be driven, by its name
        self.rates: dict[str, float] = {}  # frames a second, by subject
        self.recordings: dict[str, Recording] = {}
        self._bindings: dict[str, tuple[Subject, Binding | None]] = {}
        self._shown: dict[str, Frame] = {}
        self._set_aside: dict[str, str] = {}  # the name of each live armature's Action
        self._counted, self._counts = time.monotonic(), dict[str, int]()
        self._first_frame = 1

    @property
    def subjects(self) -> dict[str, Subject]:
        return dict(self.listener.decoder.subjects)

    def tick(self) -> None:
        """Record the frames that have arrived, and show the newest."""
        subjects, armatures = self.subjects, _driven_armatures()
        self._record_backlog(armatures, time.monotonic() + _LONGEST_TICK)
        for armature in armatures:
            subject = subjects.get(armature.kinebridge_subject)
            frame = subject and subject.latest
            if (
                subject
                and frame
                and frame is not self._shown.get(armature.name)
                and (binding := self._bind(armature, subject))
            ):
                self._set_action_aside(armature)
                binding.show(armature, binding.channels(frame))
                self._shown[armature.name] = frame
        self._restore_actions({armature.name for armature in armatures if armature.kinebridge_subject in subjects})
        if (elapsed := time.monotonic() - self._counted) > _RATE_INTERVAL:
            self.rates = {
                name: max(each.received - self._counts.get(name, 0), 0) / elapsed for name, each in subjects.items()
            }
            self._counted, self._counts = time.monotonic(), {name: each.received for name, each in subjects.items()}

    def start_recording(self) -> None:
        self.listener.backlog.clear()
        self.listener.keeping, self._first_frame = True, bpy.context.scene.frame_start

    def stop_recording(self) -> list[Any]:
        """Returns the new Actions."""
        self.listener.keeping = False
        self._record_backlog(_driven_armatures(), math.inf)
        recordings, self.recordings = self.recordings, {}
        present = {name: take for name, take in recordings.items() if name in bpy.data.objects}
        ends = [self._first_frame + take.frames - 1 for take in present.values()]
        if ends and max(ends) > bpy.context.scene.frame_end:
            bpy.context.scene.frame_end = max(ends)
        return [take.write(bpy.data.objects[name], f"{name} take", self._first_frame) for name, take in present.items()]

    def unbind(self) -> None:
        self._bindings.clear()

    def close(self) -> None:
        self.stop_recording()
        self._restore_actions(set())
        self.listener.close()

    def _set_action_aside(self, armature: Any) -> None:
        """An Action would overwrite the live pose at every change of frame."""
        if action := armature.animation_data and armature.animation_data.action:
            action.use_fake_user, self._set_aside[armature.name] = True, action.name
            armature.animation_data.action = None

    def _restore_actions(self, still_live: set[str]) -> None:
        for name in self._set_aside.keys() - still_live:
            armature, action = bpy.data.objects.get(name), bpy.data.actions.get(self._set_aside.pop(name))
            if armature and action and not armature.animation_data_create().action:
                armature.animation_data.action = action

    def _record_backlog(self, armatures: list[Any], deadline: float) -> None:
        render, backlog = bpy.context.scene.render, self.listener.backlog
        while backlog and time.monotonic() < deadline:
            subject, frame = backlog.popleft()
            for armature in armatures:
                if armature.kinebridge_subject == subject.name and (binding := self._bind(armature, subject)):
                    if armature.name not in self.recordings:
                        self.recordings[armature.name] = Recording(binding, render.fps / render.fps_base)
                    if self.recordings[armature.name].bones == binding.bones:
                        self.recordings[armature.name].add(binding, frame)

    def _bind(self, armature: Any, subject: Subject) -> Binding | None:
        if self._bindings.get(armature.name, (None,))[0] is not subject:
            try:
                self._bindings[armature.name] = subject, Binding(armature, subject)
                self.problems.pop(armature.name, None)
            except LookupError as error:
                self._bindings[armature.name], self.problems[armature.name] = (subject, None), str(error)
        return self._bindings[armature.name][1]


def _driven_armatures() -> list[Any]:
    return [each for each in bpy.context.scene.objects if each.type == "ARMATURE" and each.kinebridge_subject]
