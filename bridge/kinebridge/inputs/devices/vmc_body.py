"""The body bones of a VMC stream, gathered into frames and read as a suit's."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from kinebridge.inputs.devices.avatar_skeleton import SUIT, UNTURNED, AvatarSkeleton
from kinebridge.inputs.devices.chain import Placement, has_turned
from kinebridge.inputs.devices.channel import Values
from kinebridge.inputs.devices.source import Command, Source

ROOT = "root"
_MOST_SENDERS = 16
_SETTLING = 0.25  # s for which a new sender is only listened to, so that all its bones and any devices are known
_REVIEW = 1.0  # s between looks at a skeleton's bones and their lengths
_SILENT = 1.0  # s after which a sender or one of its bones is gone
_MOVED = math.radians(10)  # from a limb's first turn, which shows it to be tracked
_LIMBS = "upper_arm", "forearm", "thigh", "shin"
_OTHER_AVATAR = 0.05  # m by which a joint's rest differs
_STILL = "its arms and legs have not moved yet. To track it as it is, add ?use=body,face,fingers to the URL"


@dataclass(eq=False)
class _Sender:
    """What one program has sent of its avatar."""

    first_heard: float
    heard_at: float
    root: Placement | None = None
    bones: dict[str, Placement] = field(default_factory=dict)  # by segment, against their parents
    arrivals: dict[str, float] = field(default_factory=dict)
    fresh: set[str] = field(default_factory=set)  # the bones of the frame that is arriving
    first_turns: dict[str, Values] = field(default_factory=dict)  # of the limbs
    has_moved: bool = False
    skeleton: AvatarSkeleton | None = None
    next_review: float = -math.inf


class VmcBody:
    """Owns each sender's bones, and the choice of the one whose skeleton becomes the source's devices.

    That is the first whose limbs move. Unless it `must_move`, a still one stands in until then.
    """

    def __init__(self, source: Source, must_move: bool) -> None:
        self._source = source
        self._must_move = must_move
        self._senders: dict[Any, _Sender] = {}
        self._followed: _Sender | None = None
        self._rests: list[Values] | None = None  # that the devices have
        self._notice = ""

    def put(self, bone: str, placement: Placement, origin: Any, arrival: float, sent: float | None) -> None:
        """VMC does not mark frames. One begins with its root, or else its hips, and ends once every bone is in."""
        if math.hypot(*placement[1]) < 0.1:
            raise ValueError("has a rotation of zero")
        sender = self._sender(origin, arrival)
        is_first = bone == (ROOT if sender.root else "pelvis")
        if sender.fresh and (is_first or bone in sender.fresh):  # a packet was lost
            self._finish_frame(sender, arrival, sent)
        if bone == ROOT:
            sender.root = placement
            return
        if bone not in sender.bones:
            sender.next_review = -math.inf
        sender.bones[bone] = placement
        sender.arrivals[bone] = arrival
        sender.fresh.add(bone)
        if not sender.has_moved and bone.endswith(_LIMBS):
            turn = placement[1]
            sender.has_moved = has_turned(sender.first_turns.setdefault(bone, turn), turn, _MOVED)
        if len(sender.fresh) == len(sender.bones):
            self._finish_frame(sender, arrival, sent)

    def withdraw_notice(self) -> None:
        if self._source.fault == self._notice:
            self._source.fault = ""

    def _sender(self, origin: Any, now: float) -> _Sender:
        sender = self._senders.get(origin)
        if not sender or now - sender.heard_at > _SILENT:
            self._senders = {at: each for at, each in self._senders.items() if now - each.heard_at <= _SILENT}
            if len(self._senders) >= _MOST_SENDERS:
                raise ValueError(f"is over the limit of {_MOST_SENDERS} senders of bones")
            sender = self._senders[origin] = _Sender(now, now)
        sender.heard_at = now
        return sender

    def _finish_frame(self, sender: _Sender, now: float, sent: float | None) -> None:
        sender.fresh.clear()
        if now - sender.first_heard < _SETTLING or not self._may_lead(sender, now):
            return
        if now >= sender.next_review:
            self._review(sender, now)
        if sender.skeleton:
            self._followed = sender
            bones = sender.skeleton.posed(sender.root or ((0.0, 0.0, 0.0), UNTURNED), sender.bones)
            SUIT.put(self._source, None, bones, now, sent)
            self._describe(sender.skeleton.rests)

    def _may_lead(self, sender: _Sender, now: float) -> bool:
        leader = self._followed
        if leader and leader is not sender and leader.skeleton and now - leader.heard_at <= _SILENT:
            return sender.has_moved and not leader.has_moved
        if self._must_move and not sender.has_moved:
            self._tell(_STILL)
            return False
        return True

    def _review(self, sender: _Sender, now: float) -> None:
        """Another avatar may have been loaded."""
        sender.next_review = now + _REVIEW
        sender.bones = {bone: each for bone, each in sender.bones.items() if now - sender.arrivals[bone] <= _SILENT}
        try:
            sender.skeleton = AvatarSkeleton.of(sender.bones)
            self.withdraw_notice()
        except ValueError as error:
            sender.skeleton = None
            self._tell(str(error))

    def _describe(self, rests: list[Values]) -> None:
        """Give the devices their rests, and ask for a new calibration if those are another avatar's."""
        before = self._rests
        if before is rests or (before and max(map(math.dist, before, rests)) < _OTHER_AVATAR):
            return
        self._rests = rests
        system = f"{self._source.scheme}:{self._source.address.port}/body"  # real devices have another scale
        for segment, rest in zip(SUIT.segments, rests, strict=True):
            if segment:
                device = self._source.device(segment)
                device.traits = replace(device.traits, rest=rest, system=system)
        if before:
            self._source.commands.append(Command("calibrate", device=self._source.device("pelvis").name))

    def _tell(self, cause: str) -> None:
        """The packets are sound, and their face is still used, so they are not counted as bad."""
        self._notice = f"the body is not used: {cause}"
        self._source.fault = self._notice
