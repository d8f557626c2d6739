"""The server's side of the SlimeVR tracker protocol, which owoTrack phones speak too."""

import math
import socket
import struct
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

from kinebridge.inputs.devices.chain import rotated
from kinebridge.inputs.devices.channel import Values
from kinebridge.inputs.devices.device import Device, from_z_up
from kinebridge.inputs.devices.slimevr_parts import BY_FIRMWARE_NUMBER, tracker_label
from kinebridge.inputs.devices.slimevr_settings import assignments_for
from kinebridge.inputs.devices.source import MOST_DEVICES, Command, UdpSource
from kinebridge.inputs.devices.taps import Taps
from kinebridge_kernels.dynamics.model import GRAVITY

HEADER = struct.Struct(">IQ")
DISCOVERY = 0  # also a tracker's answer to the heartbeat
HEARTBEAT = 1
HANDSHAKE = 3
ACCELERATION = 4
PING = 10
BATTERY = 12
SENSOR_INFO = 15
ROTATION = 17
ACTION = 21
FLAGS = 22
PACKED = 23
_OLD_ROTATIONS = {1: 0, 16: 1}  # the sensor that each is for
_PHONE_BUTTON = 60
BUNDLE = 100
_BUNDLES = {BUNDLE: (struct.Struct(">H"), struct.Struct(">I")), 101: (struct.Struct(">B"), struct.Struct(">B"))}
_GREETING = b"\x03Hey OVR =D 5".ljust(64, b"\0")
_BOTH_BUNDLES = b"\x03"
_ACTIONS = {2: "calibrate", 3: "reset", 4: "calibrate"}
_PHONE = 13  # board
_BEAT = 0.5  # s
_CALL = 2.0  # s between broadcasts, while no tracker is connected
_EVERYONE = "255.255.255.255"
_PACKED_UNIT = 1 / 128  # m/s²
_HOLD, _FORGET = 1.2, 10.0  # s of silence. A still tracker sends only its answers to the heartbeat
_SLOWEST = 0.045  # s between rotations. A tracker that hardly moves sends fewer, which is not its rate
_RESTARTED = 1000  # packets behind


@dataclass(eq=False)
class _Link:
    identity: str
    is_phone: bool = False
    number: int = 0
    heard_at: float = 0.0
    battery: float | None = None
    sensors: dict[int, Device] = field(default_factory=dict)


class SlimeVrSource(UdpSource):
    """Owns a link to each board that has shaken hands, and the body parts that the server's settings give."""

    PORT = 6969
    OPTIONS = "settings", "taps"
    ADVICE = "Quit the SlimeVR server, and switch the trackers on, in the same network as this computer."

    def __init__(self, url: str) -> None:
        super().__init__(url)
        self._resets_by_taps = self.address.flag("taps", True)
        self._assigned, self.fault = assignments_for(self.address.text("settings"))
        self._links: dict[Any, _Link] = {}
        self._ignored: set[str] = set()  # boards
        self._taps = Taps()
        self._pings = 0
        self._next_beat = 0.0
        self._next_call = math.inf
        if self.address.family == socket.AF_INET and not self.address.is_loopback:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
            self._next_call = -math.inf

    def ignore(self, names: Collection[str]) -> None:
        """Leave the boards of these device names unanswered from now on, so that another server can have them.

        A board is still answered if the server's settings have one of its extensions on the body.
        """
        prefix = f"{self.scheme}:"
        labels = {name.removeprefix(prefix) for name in names if name.startswith(prefix)}
        needed = {label.partition("/")[0] for label in self._assigned.keys() - labels}
        self._ignored = labels - needed

    def tick(self, now: float) -> float:
        for device in self._taps.double_tapped(now):
            self.commands.append(Command("reset", device=device.name))
        if now >= self._next_beat:
            self._next_beat = now + _BEAT
            self._links = {at: link for at, link in self._links.items() if now - link.heard_at < _FORGET}
            self._beat(now)
        return self._next_beat

    def _beat(self, now: float) -> None:
        """Some programs that stand in for trackers count only pings as a sign of life, or wait to be called."""
        answered = [at for at, link in self._links.items() if link.identity not in self._ignored]
        self._pings = (self._pings + 1) % 2**31
        for at in answered:
            self.send(HEADER.pack(HEARTBEAT, 0), at)
            self.send(HEADER.pack(PING, 0) + self._pings.to_bytes(4), at)
        if not answered and now >= self._next_call:
            self._next_call = now + _CALL
            self.send(HEADER.pack(DISCOVERY, 0), (_EVERYONE, self.address.port))

    def accept(self, packet: Any, sender: Any, arrival: float) -> None:
        """A broadcast comes back to its sender, and must not pass for a sign of trackers."""
        if packet != HEADER.pack(DISCOVERY, 0) or sender in self._links:
            super().accept(packet, sender, arrival)

    def decode(self, packet: bytes, sender: Any, arrival: float) -> None:
        kind, number = HEADER.unpack_from(packet)
        payload = packet[HEADER.size :]
        if kind == HANDSHAKE:
            self._greet(payload, sender)
        if not (link := self._links.get(sender)):  # with no answer it gives up in 3 s, and shakes hands
            raise ValueError("it came before a handshake")
        if number and link.number - _RESTARTED < number <= link.number:
            return
        link.number = number or link.number
        link.heard_at = arrival
        if link.identity in self._ignored:
            return
        for each in _unbundled(kind, payload):
            self._read(*each, link, sender, arrival)
        for device in link.sensors.values():
            device.orientation.hold_until(arrival + _HOLD)
            device.battery = link.battery

    def _greet(self, payload: bytes, sender: Any) -> None:
        """Seven numbers, the firmware's name, then the MAC. It may stop anywhere."""
        start = 29 + sum(payload[28:29])
        mac = payload[start : start + 6]
        is_phone = int.from_bytes(payload[:4]) == _PHONE
        if len(mac) == 6 and any(mac):
            new = _Link(mac.hex(), is_phone)
        elif known := self._links.get(sender):  # owoTrack's last try is bare, and may cross our answer
            new = _Link(known.identity, known.is_phone)
        else:
            new = _Link(sender[0], is_phone)
        links = {at: link for at, link in self._links.items() if link.identity != new.identity}
        if len(links) >= MOST_DEVICES:
            raise ValueError(f"it is over the limit of {MOST_DEVICES} devices")
        self._links = links | {sender: new}
        if new.identity not in self._ignored:
            self.send(_GREETING, sender)

    def _read(self, kind: int, payload: bytes, link: _Link, sender: Any, arrival: float) -> None:
        if kind == ROTATION:
            sensor, use, x, y, z, w = struct.unpack_from(">BB4f", payload)
            if use == 1:
                self._turn(link, sensor, (w, x, y, z), arrival)
        elif kind == PACKED:
            sensor, x, y, z, w, *free = struct.unpack_from(">B7h", payload)
            self._turn(link, sensor, (w, x, y, z), arrival)
            self._shake(link, sensor, _PACKED_UNIT * math.hypot(*free), arrival)
        elif kind in _OLD_ROTATIONS:
            x, y, z, w = struct.unpack_from(">4f", payload)
            self._turn(link, _OLD_ROTATIONS[kind], (w, x, y, z), arrival)
        elif kind == ACCELERATION:
            self._accelerate(link, payload, arrival)
        elif kind == BATTERY:
            *volts, level = struct.unpack_from(">2f" if len(payload) >= 8 else ">f", payload)
            link.battery = level if all(2 <= each <= 6 for each in volts) else None
        elif kind == SENSOR_INFO:
            self._describe(link, payload, arrival)
            self.send(struct.pack(">I", SENSOR_INFO) + payload[:2], sender)
        elif kind == FLAGS:
            self.send(HEADER.pack(FLAGS, 0) + _BOTH_BUNDLES, sender)
        elif kind == _PHONE_BUTTON or (kind == ACTION and payload[0] in _ACTIONS):
            action = _ACTIONS[payload[0]] if kind == ACTION else "reset"
            self.commands.append(Command(action, device=next((each.name for each in link.sensors.values()), None)))

    def _accelerate(self, link: _Link, payload: bytes, arrival: float) -> None:
        free = struct.unpack_from(">3f", payload)
        if link.is_phone:  # a tracker's axes for it differ between boards and firmwares, so only its size is used
            _feel(self._sensor(link, 0), free, arrival)
        self._shake(link, sum(payload[12:13]), math.hypot(*free), arrival)

    def _shake(self, link: _Link, sensor: int, size: float, arrival: float) -> None:
        if self._resets_by_taps and sensor in link.sensors:
            self._taps.feel(link.sensors[sensor], size, arrival)

    def _describe(self, link: _Link, payload: bytes, arrival: float) -> None:
        sensor, status = struct.unpack_from(">BB", payload)
        site = sum(payload[6:7])
        is_flex = any(payload[7:8])
        if status == 1 and not is_flex:
            device = self._sensor(link, sensor)
            built_in = BY_FIRMWARE_NUMBER[site] if site < len(BY_FIRMWARE_NUMBER) else None
            assigned = self._assigned.get(tracker_label(link.identity, sensor))
            device.traits = replace(device.traits, site=assigned or built_in)
        elif sensor in link.sensors:
            link.sensors.pop(sensor).orientation.put(None, arrival)

    def _sensor(self, link: _Link, sensor: int) -> Device:
        if sensor not in link.sensors:
            label = tracker_label(link.identity, sensor)
            device = link.sensors[sensor] = self.device(label, own_heading=True, site=self._assigned.get(label))
            device.orientation.allow_periods_up_to(_SLOWEST)
            device.connections = device.connections + 1
        return link.sensors[sensor]

    def _turn(self, link: _Link, sensor: int, wire: Values, arrival: float) -> None:
        if not 0 < (length := math.hypot(*wire)) < math.inf:
            raise ValueError("its rotation is zero or not finite")
        self._sensor(link, sensor).orientation.put(from_z_up(*(part / length for part in wire)), arrival)


def _feel(device: Device, free: Values, arrival: float) -> None:
    """Put back the gravity that the phone took out."""
    if device.orientation.value:
        w, x, y, z = device.orientation.value
        lift = rotated((w, -x, -y, -z), (0, GRAVITY, 0))
        device.acceleration.put(tuple(a + b for a, b in zip(free, lift, strict=True)), arrival)


def _unbundled(kind: int, payload: bytes) -> list[tuple[int, bytes]]:
    if kind not in _BUNDLES:
        return [(kind, payload)]
    size, inner = _BUNDLES[kind]
    items = []
    at = 0
    while at + size.size <= len(payload):
        start = at + size.size
        at = at + size.size + size.unpack_from(payload, at)[0]
        if at > start:
            items.append((inner.unpack_from(payload, start)[0], payload[start + inner.size : at]))
    return items
