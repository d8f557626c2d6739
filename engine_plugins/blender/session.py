"""One connection: drives every object that names a subject, and records them."""

import math
import time
from collections import defaultdict
from typing import Any

import bpy

from . import aside
from .answers import MOST_CHARACTERS, RECORD, STOP, Skeleton
from .binding import Binding
from .channels import Owner, show
from .driven import Driven
from .listener import Listener
from .protocol import Frame, Status, Subject
from .recording import Recording

_RATE_INTERVAL = 1.0  # s
_LONGEST_TICK = 0.02  # s of catching up at a time, or the listener would wait for the interpreter and lose datagrams


class Session:
    """Owns the listener, and the binding and recording of each object that is driven."""

    def __init__(self, host: str, port: int) -> None:
        self.listener = Listener(host, port)
        self.driven: dict[Owner, Driven] = {}  # by object
        self.rates: dict[str, float] = {}  # frames a second, by subject
        self.recordings: dict[Owner, Recording] = {}
        self._shown: dict[Binding, Frame | None] = {}  # those for which the user's animation is set aside
        self._counted = time.monotonic()
        self._counts: dict[str, int] = {}
        self._take_began: float | None = None  # when its first frame came
        self._first_frame = 1

    @property
    def subjects(self) -> dict[str, Subject]:
        return dict(self.listener.decoder.subjects)

    @property
    def senders_take(self) -> Status | None:
        """The status of a sender that is recording."""
        return next((each.status for each in self.subjects.values() if each.status and each.status.is_recording), None)

    def tick(self) -> None:
        """Record the frames that have arrived, and show the newest."""
        self._update_driven()
        self._record_backlog(time.monotonic() + _LONGEST_TICK)
        bindings = {each.binding: owner for owner, each in self.driven.items() if each.binding}
        if self._shown.keys() - bindings.keys():
            self.put_back()
        for binding, owner in bindings.items():
            try:
                if not aside.is_reviewed(owner.block):
                    self._show(binding)
            except LookupError as error:
                self.driven[owner].note = str(error)
        self._measure_rates()

    def start_recording(self, slate: str, take: int) -> None:
        self.put_back(reviewed_too=True)
        self.listener.answerer.order(RECORD, slate, take)
        self.listener.backlog.clear()
        self.listener.keeping = True
        self._take_began = None
        self._first_frame = bpy.context.scene.frame_start

    def stop_recording(self, name: str) -> list[Any]:
        """Stops the sender's take too. Returns the new Actions."""
        self.listener.answerer.order(STOP)
        self.listener.keeping = False
        self._record_backlog(math.inf)
        recordings = self.recordings
        self.recordings = {}
        scene = bpy.context.scene
        ends = [self._first_frame + take.frames - 1 for take in recordings.values()]
        scene.frame_end = max([scene.frame_end, *ends])
        self.put_back()
        return [action for take in recordings.values() for action in take.write(name, self._first_frame)]

    def put_back(self, reviewed_too: bool = False) -> None:
        """The user's animation and pose. The next tick sets aside again what is still live."""
        self._shown.clear()
        aside.put_back_all(reviewed_too)

    def unbind(self) -> None:
        """Look at the objects afresh."""
        self.driven.clear()
        self.put_back()

    def close(self) -> None:
        self.put_back()
        self.listener.close()

    def _update_driven(self) -> None:
        driven = {}
        wishes: dict[str, dict[int, Skeleton]] = defaultdict(dict)
        for target in bpy.context.scene.objects:
            if not target.kinebridge_subject:
                continue
            owner = Owner.of(target)
            each = self.driven.get(owner)
            if not each or each.subject_name != target.kinebridge_subject:
                each = Driven(target)
            each.update(target, self.listener.decoder)
            driven[owner] = each
            if each.wish and len(wishes[each.subject_name]) < MOST_CHARACTERS:
                wishes[each.subject_name][each.wish.number] = each.wish
            elif each.wish:
                each.note = f"A subject drives at most {MOST_CHARACTERS} characters"
        self.driven = driven
        self.listener.answerer.wish({name: list(each.values()) for name, each in wishes.items()})

    def _show(self, binding: Binding) -> None:
        frame = binding.subject.latest
        if frame is None or frame is self._shown.get(binding):
            return
        if binding not in self._shown:
            paths: dict[Owner, list[str]] = defaultdict(list)
            for channel in (*binding.shown, *binding.fixed):
                paths[channel.owner].append(channel.path)
            for owner, own in paths.items():
                aside.set_aside(owner.block, own)
            show(binding.fixed, binding.fixed_values)
        self._shown[binding] = frame
        show(binding.shown, binding.values(frame))

    def _record_backlog(self, deadline: float) -> None:
        render = bpy.context.scene.render
        frame_rate = render.fps / render.fps_base
        backlog = self.listener.backlog
        while backlog and time.monotonic() < deadline:
            subject, frame, arrival = backlog.popleft()
            for owner, driven in self.driven.items():
                if binding := driven.binding_for(subject):
                    if self._take_began is None:
                        self._take_began = arrival
                    if owner not in self.recordings:
                        self.recordings[owner] = Recording(frame_rate, int((arrival - self._take_began) * frame_rate))
                    self.recordings[owner].add(binding, frame)

    def _measure_rates(self) -> None:
        elapsed = time.monotonic() - self._counted
        if elapsed > _RATE_INTERVAL:
            counts = {name: subject.received for name, subject in self.subjects.items()}
            self.rates = {name: max(count - self._counts.get(name, 0), 0) / elapsed for name, count in counts.items()}
            self._counts = counts
            self._counted += elapsed
