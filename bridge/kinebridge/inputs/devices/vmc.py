"""Devices, faces and fingers that arrive by the Virtual Motion Capture protocol."""

import math
from dataclasses import dataclass
from typing import Any

from kinebridge.core.pose import Extras
from kinebridge.inputs.devices.device import Values, from_unity
from kinebridge.inputs.devices.osc_reader import OscListener, numbers
from kinebridge.inputs.devices.source import LONGEST_NAME
from kinebridge_retarget.extremities import EXTREMITIES

_DEVICES: dict[str, dict[str, Any]] = {"Hmd": {"site": "head", "headset": True}, "Con": {"in_hand": True}, "Tra": {}}
_POSES = {f"/VMC/Ext/{kind}/Pos{scale}": (_DEVICES[kind], bool(scale)) for kind in _DEVICES for scale in ("", "/Local")}
_USES = "devices", "face", "fingers"
_BONES = {name.casefold(): name for name in EXTREMITIES}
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


class VmcSource(OscListener):
    """The body's own bones are never taken from here: they are the tracker's."""

    PORT = 39540
    OPTIONS = ("use",)
    HAS_EXTRAS = True
    ADVICE = "Turn on the program's VMC sender, to port {port}, with tracker positions included."

    def __init__(self, url: str) -> None:
        super().__init__(url)
        self._uses = self.address.several("use", _USES, ",".join(_USES))
        self._unscaled = set[str]()
        self._face = _Owned()
        self._bones = _Owned()
        self._extras: Extras | None = None
        self._extras_at = -math.inf

    def handle(self, address: str, arguments: tuple[Any, ...], sender: Any, arrival: float, sent: float | None) -> None:
        name = arguments[0] if arguments and isinstance(arguments[0], str) else ""
        if address in _POSES and "devices" in self._uses:
            traits, unscaled = _POSES[address]
            pose = from_unity(*numbers(arguments, 7, 1))
            if unscaled or name not in self._unscaled:  # the others are scaled to the sender's avatar
                self.device(name, **traits).put_pose(*pose, arrival, sent)
            if unscaled:
                self._unscaled.add(name)
        elif address == "/VMC/Ext/Bone/Pos" and (bone := _BONES.get(name.casefold())):
            place, turn = from_unity(*_finite(numbers(arguments, 7, 1)))
            if any(turn) and ("face" if bone.endswith(("Eye", "Jaw")) else "fingers") in self._uses:
                self._bones.put(bone, place + turn, sender, arrival)
                self._extras_at = -math.inf
        elif address == "/VMC/Ext/Blend/Val" and "face" in self._uses:
            crowded = name not in self._face.claims and len(self._face.claims) >= _MOST_SHAPES
            if crowded or not (0 < len(name) <= LONGEST_NAME and name.isprintable()):
                raise ValueError(f"needs a short name, and one of at most {_MOST_SHAPES}")
            self._face.put(name, float(_finite(numbers(arguments, 1, 1))[0]), sender, arrival)
            self._extras_at = -math.inf

    def extras(self, now: float) -> Extras | None:
        """A silent sender's face goes back to rest. Its names stay, so that outputs need not be laid out anew."""
        if now - self._extras_at > _IDLE and (self._face.claims or self._bones.claims):
            face = dict.fromkeys(self._face.claims, 0.0) | self._face.recent(now)
            self._extras = Extras(face, self._bones.recent(now))
            self._extras_at = now
        return self._extras


def _finite(values: Values) -> Values:
    if not sum(map(abs, values)) < 1e6:
        raise ValueError("has a number that is not finite")
    return values
