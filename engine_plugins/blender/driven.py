"""One object that names a subject: what is asked of the sender for it, and what moves it."""

from typing import Any

from .answers import Skeleton
from .binding import Binding, CharacterBinding, PropBinding
from .figure import Figure
from .protocol import FITTING, MISSING, PERFORMER, REFUSED, Decoder, Subject
from .skeleton import COPY

_SLIDES = "Feet may slide, as the sender does not retarget onto it"


class Driven:
    """`note` is for the panel: why it does not move, or what is doubtful."""

    def __init__(self, target: Any) -> None:
        self.name = target.name
        self.subject_name = target.kinebridge_subject
        self.note = ""
        self.wish: Skeleton | None = None
        self.binding: Binding | None = None
        self._figure: Figure | None = None
        self._bound: dict[Subject, Binding | None] = {}  # the last two, as frames of the older may wait to be recorded
        self._fault = ""
        self._is_unusable = False

    def update(self, target: Any, decoder: Decoder) -> None:
        self.name = target.name
        subject = decoder.subjects.get(self.subject_name)
        if subject is None:
            self.binding = None
            self.note = f"Waiting for {self.subject_name}"
            return
        if self._is_unusable:
            self.note = self._fault
            return
        try:
            source, note = self._source(target, subject, decoder)
        except LookupError as error:
            self._is_unusable = True
            self._fault = str(error)
            return
        self.binding = self._bind(target, source) if source else None
        if self.binding and not self.binding.is_planted:
            note = f"{_SLIDES}: {note}" if note else _SLIDES
        self.note = ". ".join(filter(None, (note, self._fault)))

    def binding_for(self, subject: Subject) -> Binding | None:
        return self._bound.get(subject)

    def _source(self, target: Any, subject: Subject, decoder: Decoder) -> tuple[Subject | None, str]:
        """What moves it, and the sender's word on it."""
        if subject.type != PERFORMER:
            return subject, ""
        if target.type != "ARMATURE":
            raise LookupError("A performer needs an armature")
        self._figure = self._figure or Figure(target)
        if not subject.takes_answers or COPY in target.data:
            return subject, ""
        self.wish = self._figure.skeleton
        states = subject.status.characters if subject.status else {}
        state, note = states.get(self.wish.number, (MISSING, ""))
        if state == REFUSED:
            return subject, note
        character = decoder.characters.get((subject.name, self.wish.number))
        if character is None:
            note = "The sender is fitting it" if state == FITTING else "Sending its skeleton"
        return character, note

    def _bind(self, target: Any, source: Subject) -> Binding | None:
        if source not in self._bound:
            self._bound = dict(list(self._bound.items())[-1:])
            try:
                if source.type == PERFORMER and self._figure:
                    self._bound[source] = CharacterBinding(target, self._figure, source)
                    self._fault = "" if self._figure.is_rigify else _overriding(target)
                else:
                    self._bound[source] = PropBinding(target, source)
            except LookupError as error:
                self._bound[source] = None
                self._fault = str(error)
        return self._bound[source]


def _overriding(armature: Any) -> str:
    if armature.data.pose_position == "REST":
        return "It is in Rest Position. Choose Pose Position"
    names = [
        bone.name for bone in armature.pose.bones if any(each.enabled and each.influence for each in bone.constraints)
    ]
    shown = [*names[:3], "…"] if len(names) > 3 else names
    return f"Constraints may override the motion, on {', '.join(shown)}" if names else ""
