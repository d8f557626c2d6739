"""The server's side of the SlimeVR tracker protocol, which owoTrack phones speak too."""

import math
import struct
from dataclasses import dataclass, field, replace
from typing import Any

from kinebridge.inputs.devices.chain import rotated
from kinebridge.inputs.devices.device import Device, Values, from_z_up
from kinebridge.inputs.devices.source import MOST_DEVICES, Command, UdpSource
from kinebridge_kernels.dynamics.model import GRAVITY
from kinebridge_retarget.segments import SIDES

HEADER = struct.Struct(">IQ")
HEARTBEAT = 1
HANDSHAKE = 3
ACCELERATION = 4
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
_PAIRED = "thigh", "shin", "foot", "forearm", "upper_arm", "hand", "shoulder"
SITES = (
    None,
    "head",
    "lower_neck",
    "chest",
    "chest",
    "lower_spine",
    "pelvis",
    *(f"{s}_{p}" for p in _PAIRED for s in SIDES),
)
_PHONE = 13  # board
_BEAT = 0.5  # s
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
    PORT = 6969
    ADVICE = "Quit the SlimeVR server, and switch the trackers on, in the same network as this computer."

    def __init__(self, url: str) -> None:
        super().__init__(url)
        self._links: dict[Any, _Link] = {}
        self._next_beat = 0.0

    def tick(self, now: float) -> float:
        if now >= self._next_beat:
            self._next_beat = now + _BEAT
            self._links = {at: link for at, link in self._links.items() if now - link.heard_at < _FORGET}
            for at in self._links:
                self.send(HEADER.pack(HEARTBEAT, 0), at)
        return self._next_beat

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
        for each in _unbundled(kind, payload):
            self._read(*each, link, sender, arrival)
        for device in link.sensors.values():
            device.orientation.held_until = arrival + _HOLD
            device.battery = link.battery

    def _greet(self, payload: bytes, sender: Any) -> None:
        """Seven numbers, the firmware's name, then the MAC. It may stop anywhere."""
        start = 29 + sum(payload[28:29])
        mac = payload[start : start + 6]
        identity = mac.hex() if len(mac) == 6 and any(mac) else sender[0]
        links = {at: link for at, link in self._links.items() if link.identity != identity}
        if len(links) >= MOST_DEVICES:
            raise ValueError(f"it is over the limit of {MOST_DEVICES} devices")
        self._links = links | {sender: _Link(identity, int.from_bytes(payload[:4]) == _PHONE)}
        self.send(_GREETING, sender)

    def _read(self, kind: int, payload: bytes, link: _Link, sender: Any, arrival: float) -> None:
        if kind == ROTATION:
            sensor, use, x, y, z, w = struct.unpack_from(">BB4f", payload)
            if use == 1:
                self._turn(link, sensor, (w, x, y, z), arrival)
        elif kind == PACKED:
            sensor, x, y, z, w = struct.unpack_from(">B4h", payload)
            self._turn(link, sensor, (w, x, y, z), arrival)
        elif kind in _OLD_ROTATIONS:
            x, y, z, w = struct.unpack_from(">4f", payload)
            self._turn(link, _OLD_ROTATIONS[kind], (w, x, y, z), arrival)
        elif kind == ACCELERATION and link.is_phone:  # a tracker's axes for it differ between boards and firmwares
            _feel(self._sensor(link, 0), struct.unpack_from(">3f", payload), arrival)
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

    def _describe(self, link: _Link, payload: bytes, arrival: float) -> None:
        sensor, status = struct.unpack_from(">BB", payload)
        site = sum(payload[6:7])
        is_flex = any(payload[7:8])
        if status == 1 and not is_flex:
            device = self._sensor(link, sensor)
            device.traits = replace(device.traits, site=SITES[site] if site < len(SITES) else None)
        elif sensor in link.sensors:
            link.sensors.pop(sensor).orientation.put(None, arrival)

    def _sensor(self, link: _Link, sensor: int) -> Device:
        if sensor not in link.sensors:
            label = f"{link.identity}/{sensor}" if sensor else link.identity
            device = link.sensors[sensor] = self.device(label, own_heading=True)
            device.orientation.slowest = _SLOWEST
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
