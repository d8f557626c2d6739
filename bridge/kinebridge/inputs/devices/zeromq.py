"""Readings as JSON on a ZeroMQ socket, from other programs and machines (docs/devices.md)."""

import json
import math
from typing import Any

import zmq

from kinebridge.core.observations import View
from kinebridge.core.pose import Extras
from kinebridge.core.zeromq import READINGS_PORT, READINGS_VERSION, listening_socket
from kinebridge.inputs.devices.held_extras import HeldExtras
from kinebridge.inputs.devices.source import Now, Source
from kinebridge.inputs.view_messages import views_from_json

KINDS = {"positions": 3, "orientations": 4, "accelerations": 3}  # in the order of a device's channels
_LARGEST = 4 << 20  # bytes
_MOST_AT_ONCE = 2000


class ZmqSource(Source):
    """Listens with a SUB socket, to which any number of PUB sockets connect."""

    PORT = READINGS_PORT
    OPTIONS = ("heading",)
    PREFIXED = False
    HAS_EXTRAS = True
    GUESSES_EXTRAS = True  # a camera knows less of them than a glove or a phone's depth sensor
    ADVICE = "Connect a PUB socket to TCP port {port}, and send the performer's name and then JSON."

    def __init__(self, url: str, any_port: bool = False) -> None:
        super().__init__(url)
        self._own_heading = self.address.choice("heading", ("shared", "own"), "shared") == "own"
        self.address.port *= not any_port
        self.sockets.append(listening_socket(self.address, zmq.SUB, _LARGEST))
        self.sockets[0].subscribe(b"")
        self._held = HeldExtras()

    def extras(self, now: float) -> Extras | None:
        return self._held.at(now)

    def receive(self, ready: Any, now: Now) -> None:
        for _ in range(_MOST_AT_ONCE):
            try:
                self.accept(ready.recv_multipart(zmq.NOBLOCK), ("a publisher",), now())
            except zmq.Again:
                return

    def decode(self, packet: list[bytes], sender: Any, arrival: float) -> None:
        try:
            frame = json.loads(packet[-1])
        except ValueError as error:
            raise ValueError("its last part is not JSON") from error
        if not isinstance(frame, dict) or not all(isinstance(frame.get(kind, {}), dict) for kind in KINDS):
            raise ValueError("its readings must be objects, by sensor name")
        if frame.get("version", READINGS_VERSION) != READINGS_VERSION:
            raise ValueError(f"this Kinebridge reads version {READINGS_VERSION}")
        performer = packet[0].decode(errors="replace") if len(packet) > 1 else None
        sent = float(frame["time"]) if frame.get("time") is not None and math.isfinite(frame["time"]) else None
        for channel, (kind, count) in enumerate(KINDS.items()):
            for label, values in frame.get(kind, {}).items():
                if values is not None and not (isinstance(values, list) and len(values) == count):
                    raise ValueError(f"{kind} need {count} numbers")
                reading = tuple(map(float, values)) if values else None
                self.device(label, performer or None, own_heading=self._own_heading).channels[channel].put(
                    reading, arrival, sent
                )
        for name, view in views_from_json(frame.get("views", {})).items():
            self.camera(name).put(view, arrival, sent)
            if isinstance(view, View) and view.extras:
                self._held.put(view.extras, name, arrival)

    def close(self) -> None:
        self.sockets[0].context.destroy(0)
