"""A client of a running SlimeVR server: its trackers, their body parts and batteries, and its resets."""

import math
from collections import Counter
from dataclasses import replace
from typing import Any

from kinebridge.inputs.devices import solarxr_protocol as wire
from kinebridge.inputs.devices.channel import Values
from kinebridge.inputs.devices.device import Device
from kinebridge.inputs.devices.slimevr_parts import BY_SOLARXR_NUMBER, tracker_label
from kinebridge.inputs.devices.source import Command, Now, Source
from kinebridge.inputs.devices.websocket_link import WebSocketLink

_DISCONNECTED = 1  # a tracker's status
_WORKING = 2, 3  # OK and busy
_NO_READING_YET = 1.0, 0.0, 0.0, 0.0
_ACTIONS = {wire.YAW_RESET: "reset", wire.FULL_RESET: "reset", wire.MOUNTING_RESET: "calibrate"}
_RETRY = 1.0  # s
_CONNECTING = 0.02  # s between looks at a connection that is being made
_PATIENCE = 5.0  # s without a message, after which a connection is given up


class SolarXrSource(Source):
    """The URL names the server's computer. It waits for the server to start, and outlives its quitting."""

    PORT = 21110
    OPTIONS = "rate", "steamvr"
    ADVICE = "Start the SlimeVR server, switch the trackers on, and see that they appear in its window."

    def __init__(self, url: str) -> None:
        super().__init__(url)
        self._with_positions = self.address.flag("steamvr")
        interval = round(1000 / self.address.number("rate", (10, 250), 100)) - 1  # the server waits for one ms more
        self._request = wire.feed_request(interval, self._with_positions)
        self._link: WebSocketLink | None = None
        self._due = -math.inf  # of the next attempt, or of giving this one up
        self._is_fed = False  # whether this connection has brought an update
        self._switched_off: set[Device] = set()

    def tick(self, now: float) -> float:
        try:
            if now >= self._due and self._link:
                raise TimeoutError("it sends no trackers")
            if now >= self._due:
                self._due = now + _PATIENCE
                self._link = WebSocketLink(self.address, self._request)
            if self._link and not self._link.is_connected:
                self._link.finish_connecting()
                if not self._link.is_connected:
                    return now + _CONNECTING
                self.sockets.append(self._link.socket)
        except OSError as error:
            self._hang_up(error, now)
        return self._due

    def receive(self, ready: Any, now: Now) -> None:
        try:
            for message in self._link.messages() if self._link else ():
                self.accept(message, self.address.target, now())
                self._due = now() + _PATIENCE
        except OSError as error:
            self._hang_up(error, now())

    def close(self) -> None:
        if self._link:
            self._link.close()
        self._link = None
        self._is_fed = False
        self.sockets.clear()

    def _hang_up(self, error: OSError, now: float) -> None:
        was_connected = self._link and self._link.is_connected
        cause = f": {error.strerror or error}" if was_connected else ""
        self.fault = f"the SlimeVR server does not answer at {self.address.host}, port {self.address.port}{cause}"
        self._due = now + _RETRY
        self.close()

    def decode(self, packet: bytes, sender: Any, arrival: float) -> None:
        bundle = wire.read_bundle(packet)
        if bundle.trackers is not None:
            if not self._is_fed:
                self._is_fed = True
                self.fault = ""
            self._take(bundle.trackers, arrival)
        for kind in bundle.resets:
            if kind in _ACTIONS and self.devices:
                self.commands.append(Command(_ACTIONS[kind], device=next(iter(self.devices.values())).name))

    def _take(self, trackers: list[wire.Tracker], arrival: float) -> None:
        namesakes = Counter[str]()
        for tracker in trackers:
            if tracker.is_imu:
                self._take_imu(tracker, arrival)
            elif self._with_positions and tracker.position:
                namesakes[tracker.name] += 1
                self._take_placed(tracker, tracker_label(tracker.name, namesakes[tracker.name] - 1), arrival)

    def _take_imu(self, tracker: wire.Tracker, arrival: float) -> None:
        label = tracker_label(tracker.board.replace(":", "").casefold(), tracker.sensor)
        is_on_a_finger = tracker.body_part > max(BY_SOLARXR_NUMBER)
        is_working = tracker.status in _WORKING and tracker.rotation != _NO_READING_YET and not is_on_a_finger
        device = self._described(label, tracker, is_working, own_heading=True)
        if not device:
            return
        if tracker.status == _DISCONNECTED:
            self._switched_off.add(device)
        elif is_working and device in self._switched_off:
            self._switched_off.remove(device)
            device.connections += 1
        device.orientation.put(_unit(tracker.rotation) if is_working else None, arrival)

    def _take_placed(self, tracker: wire.Tracker, label: str, arrival: float) -> None:
        """A device that the server has from SteamVR, whose forward is −Z: half a turn about Y makes it ours."""
        is_working = tracker.status in _WORKING
        in_hand = BY_SOLARXR_NUMBER.get(tracker.body_part, "").endswith("hand")
        device = self._described(
            label, tracker, is_working, is_hinted=True, headset=tracker.is_headset, in_hand=in_hand
        )
        if device and is_working and tracker.position:
            x, y, z = tracker.position
            qw, qx, qy, qz = _unit(tracker.rotation)
            device.put_pose((-x, y, -z), (qw, -qx, qy, -qz), arrival)
        elif device:
            device.put_pose(None, None, arrival)

    def _described(self, label: str, tracker: wire.Tracker, is_working: bool, **traits: Any) -> Device | None:
        """Its device, brought up to date. A tracker that the server lists as off gets none until it works."""
        if not is_working and (None, label) not in self.devices:
            return None
        device = self.device(label, **traits)
        device.battery = tracker.battery
        site = BY_SOLARXR_NUMBER.get(tracker.body_part)
        if site != device.traits.site:
            device.traits = replace(device.traits, site=site, **traits)
        return device


def _unit(rotation: Values | None) -> Values:
    if not rotation or not 0 < (length := math.hypot(*rotation)) < math.inf:
        raise ValueError("it has a rotation that is zero or not finite")
    return tuple(part / length for part in rotation)
