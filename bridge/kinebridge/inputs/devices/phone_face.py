"""What the iPhone apps that send ARKit's face have in common."""

import math
from collections.abc import Mapping
from typing import Any

from kinebridge.core.pose import Extras
from kinebridge.inputs.arkit import Gaze, eye_bone
from kinebridge.inputs.devices.held_extras import HeldExtras
from kinebridge.inputs.devices.source import UdpSource


class PhoneFace(UdpSource):
    """A source of a face and its eyes, and of no sensors. The head's turn is against the phone, and is left out."""

    HAS_EXTRAS = True

    def __init__(self, url: str) -> None:
        super().__init__(url)
        self.brings_sensors = False
        self._held = HeldExtras()

    def extras(self, now: float) -> Extras | None:
        return self._held.at(now)

    def put_face(self, shapes: Mapping[str, float], eyes: Mapping[str, Gaze], sender: Any, arrival: float) -> None:
        """All of one packet, or none of it."""
        if not all(map(math.isfinite, [*shapes.values(), *(angle for gaze in eyes.values() for angle in gaze)])):
            raise ValueError("it has a number that is not finite")
        phone = sender[0]  # an app that is opened again sends from another port
        face = {name: min(max(weight, 0.0), 1.0) for name, weight in shapes.items()}
        self._held.put(Extras(face, {bone: eye_bone(bone, gaze) for bone, gaze in eyes.items()}), phone, arrival)
