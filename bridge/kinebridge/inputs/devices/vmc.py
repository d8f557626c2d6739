"""Devices, bodies, faces and fingers that arrive by the Virtual Motion Capture protocol."""

from collections.abc import Sequence
from typing import Any

from kinebridge.core.pose import Extras
from kinebridge.inputs.devices.channel import Values
from kinebridge.inputs.devices.device import from_unity
from kinebridge.inputs.devices.held_extras import HeldExtras
from kinebridge.inputs.devices.osc_reader import OscListener, numbers
from kinebridge.inputs.devices.source import Source
from kinebridge.inputs.devices.vmc_body import ROOT, VmcBody
from kinebridge_retarget.extremities import EXTREMITIES, FACE_BONES
from kinebridge_retarget.segments import UNITY_NAMES

_DEVICES: dict[str, dict[str, Any]] = {
    "Hmd": {"site": "head", "headset": True, "is_hinted": True},
    "Con": {"in_hand": True, "is_hinted": True},
    "Tra": {},
}
_POSES = {f"/VMC/Ext/{kind}/Pos{scale}": (_DEVICES[kind], bool(scale)) for kind in _DEVICES for scale in ("", "/Local")}
_USES = "devices", "body", "face", "fingers"
_EXTREMITIES = {name.casefold(): name for name in EXTREMITIES}
_SEGMENTS = {name.casefold(): segment for segment, name in UNITY_NAMES.items()}


class VmcSource(OscListener):
    """Unless the URL asks for the body, it is a last resort: face trackers and VR programs send a skeleton too."""

    PORT = 39540
    OPTIONS = ("use",)
    HAS_EXTRAS = True
    ADVICE = "Turn on the program's VMC sender, to port {port}, with an avatar loaded or tracker positions included."

    def __init__(self, url: str) -> None:
        super().__init__(url)
        self._has_company = False  # whether another of its performer's sources can bring sensors
        self._uses = self.address.several("use", _USES, ",".join(_USES))
        self.brings_sensors = "devices" in self._uses or "body" in self._uses
        self._body_is_asked_for = "body" in self._uses and self.address.text("use") is not None
        self._has_devices = False
        self._unscaled = set[str]()
        self._held = HeldExtras()
        self._body = VmcBody(self, must_move=not self._body_is_asked_for)

    def handle(self, address: str, arguments: tuple[Any, ...], sender: Any, arrival: float, sent: float | None) -> None:
        name = arguments[0] if arguments and isinstance(arguments[0], str) else ""
        if address == "/VMC/Ext/Bone/Pos":
            self._take_bone(name.casefold(), arguments, sender, arrival, sent)
        elif address == "/VMC/Ext/Blend/Val" and "face" in self._uses:
            self._held.put_shape(name, float(_finite(numbers(arguments, 1, 1))[0]), sender, arrival)
        elif address in _POSES and "devices" in self._uses:
            self._take_device(name, address, arguments, arrival, sent)
        elif address == "/VMC/Ext/Root/Pos" and self._wants_body():
            self._body.put(ROOT, _placement(arguments), sender, arrival, sent)

    def meet(self, others: Sequence[Source]) -> None:
        self._has_company = any(other.brings_sensors for other in others)

    def extras(self, now: float) -> Extras | None:
        return self._held.at(now)

    def _wants_body(self) -> bool:
        return self._body_is_asked_for or ("body" in self._uses and not self._has_devices and not self._has_company)

    def _take_device(
        self, name: str, address: str, arguments: tuple[Any, ...], arrival: float, sent: float | None
    ) -> None:
        traits, unscaled = _POSES[address]
        pose = from_unity(*numbers(arguments, 7, 1))
        if unscaled or name not in self._unscaled:  # the others are scaled to the sender's avatar
            self.device(name, **traits).put_pose(*pose, arrival, sent)
        if unscaled:
            self._unscaled.add(name)
        if not self._has_devices:
            self._has_devices = True
            self._body.withdraw_notice()

    def _take_bone(self, key: str, arguments: tuple[Any, ...], sender: Any, arrival: float, sent: float | None) -> None:
        if bone := _EXTREMITIES.get(key):
            place, turn = _placement(arguments)
            if any(turn) and ("face" if bone in FACE_BONES else "fingers") in self._uses:
                self._held.put_bone(bone, place, turn, sender, arrival)
        elif key in _SEGMENTS and self._wants_body():
            self._body.put(_SEGMENTS[key], _placement(arguments), sender, arrival, sent)


def _placement(arguments: tuple[Any, ...]) -> tuple[Values, Values]:
    return from_unity(*_finite(numbers(arguments, 7, 1)))


def _finite(values: Values) -> Values:
    if not sum(map(abs, values)) < 1e6:
        raise ValueError("has a number that is not finite")
    return values
