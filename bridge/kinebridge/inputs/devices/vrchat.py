"""The head and wrists that VRChat sends, and trackers in the form that it receives."""

import math
from typing import Any

from kinebridge.inputs.devices.channel import Values
from kinebridge.inputs.devices.osc_reader import OscListener, numbers
from kinebridge.inputs.devices.oscquery import Advertisement

_POSES: dict[str, tuple[str, dict[str, Any]]] = {
    "/tracking/vrsystem/head/pose": ("head", {"headset": True}),
    "/tracking/vrsystem/leftwrist/pose": ("left_hand", {}),
    "/tracking/vrsystem/rightwrist/pose": ("right_hand", {}),
}
_TRACKERS = {
    f"/tracking/trackers/{name}/{kind}": (name, kind)
    for name in (*"12345678", "head")
    for kind in ("position", "rotation")
}


class VrchatSource(OscListener):
    """Also owns the OSCQuery advertisement by which VRChat finds it, if that is asked for."""

    PORT = 9001
    OPTIONS = ("advertise",)
    ADVICE = "In VRChat enable OSC, and the sending of head and wrist data under Tracking & IK."

    def __init__(self, url: str) -> None:
        super().__init__(url)
        self._advertisement = None
        if self.address.flag("advertise"):
            self._advertisement = Advertisement(self.address, dict.fromkeys(_POSES, "ffffff"))

    def handle(self, address: str, arguments: tuple[Any, ...], sender: Any, arrival: float, sent: float | None) -> None:
        if address in _POSES:
            label, traits = _POSES[address]
            x, y, z, *angles = numbers(arguments, 6)
            self.device(label, **traits).put_pose((-x, y, z), _from_euler(*angles), arrival, sent)
        elif address in _TRACKERS:
            label, kind = _TRACKERS[address]
            x, y, z = numbers(arguments, 3)
            if kind == "position":
                self.device(label).position.put((-x, y, z), arrival, sent)
            else:
                self.device(label).orientation.put(_from_euler(x, y, z), arrival, sent)

    def advice(self) -> str:
        announcing = " It sends only to a program that announces itself: add ?advertise=1."
        return super().advice() + ("" if self._advertisement else announcing)

    def close(self) -> None:
        if self._advertisement:
            self._advertisement.close()
        super().close()


def _from_euler(*degrees: float) -> Values | None:
    """Unity's Ry Rx Rz, mirrored in X."""
    if not math.isfinite(sum(degrees)):
        return None
    (sx, cx), (sy, cy), (sz, cz) = ((math.sin(half), math.cos(half)) for half in (math.radians(a) / 2 for a in degrees))
    w, x = cy * cx * cz + sy * sx * sz, cy * sx * cz + sy * cx * sz
    return w, x, cy * sx * sz - sy * cx * cz, sy * sx * cz - cy * cx * sz
