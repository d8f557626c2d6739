"""The newest blend shapes and bones that other programs have sent, until their senders fall silent."""

import math
from dataclasses import dataclass
from typing import Any

from kinebridge.core.pose import Extras
from kinebridge.inputs.devices.channel import Values
from kinebridge.inputs.devices.source import LONGEST_NAME

_MOST_SHAPES = 256
_IDLE = 1.0  # s without change, after which a sender gives a bone or shape up to one that moves it
_SILENT = 2.0  # s


@dataclass(slots=True)
class _Claim:
    sender: Any
    value: Any
    heard_at: float
    moved_at: float = -math.inf


class _Owned:
    """Values that each follow one sender. A face tracker sends still fingers too, and must not freeze a glove's."""

    def __init__(self) -> None:
        self.claims: dict[str, _Claim] = {}
        self._rivals: dict[str, _Claim] = {}

    def put(self, name: str, value: Any, sender: Any, now: float) -> None:
        own = self.claims.setdefault(name, _Claim(sender, value, now))
        rival = self._rivals.get(name)
        if sender == own.sender:
            if value != own.value:
                own.moved_at = now
            own.value = value
            own.heard_at = now
        elif now - own.heard_at > _IDLE or (
            rival and rival.sender == sender and rival.value != value and now - own.moved_at > _IDLE
        ):
            self.claims[name] = _Claim(sender, value, now, now)
        else:
            self._rivals[name] = _Claim(sender, value, now)

    def recent(self, now: float) -> dict[str, Any]:
        return {name: claim.value for name, claim in self.claims.items() if now - claim.heard_at < _SILENT}


class HeldExtras:
    """Owns one source's shapes and bones, and the `Extras` that were last made of them."""

    def __init__(self) -> None:
        self._face = _Owned()
        self._bones = _Owned()
        self._extras: Extras | None = None
        self._extras_at = -math.inf

    def put(self, extras: Extras, sender: Any, arrival: float) -> None:
        for name, weight in extras.face.items():
            self.put_shape(name, weight, sender, arrival)
        for name, bone in extras.bones.items():
            self.put_bone(name, bone[:3], bone[3:], sender, arrival)

    def put_shape(self, name: str, weight: float, sender: Any, arrival: float) -> None:
        if name not in self._face.claims:
            is_crowded = len(self._face.claims) >= _MOST_SHAPES
            if is_crowded or not (0 < len(name) <= LONGEST_NAME and name.isprintable()):
                raise ValueError(f"needs a short name, and one of at most {_MOST_SHAPES}")
        self._face.put(name, weight, sender, arrival)
        self._extras_at = -math.inf

    def put_bone(self, name: str, place: Values, turn: Values, sender: Any, arrival: float) -> None:
        self._bones.put(name, place + turn, sender, arrival)
        self._extras_at = -math.inf

    def at(self, now: float) -> Extras | None:
        """A silent sender's face goes back to rest. Its names stay, so that outputs need not be laid out anew."""
        if now - self._extras_at > _IDLE and (self._face.claims or self._bones.claims):
            face = dict.fromkeys(self._face.claims, 0.0) | self._face.recent(now)
            self._extras = Extras(face, self._bones.recent(now))
            self._extras_at = now
        return self._extras
