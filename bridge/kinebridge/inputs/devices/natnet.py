"""A client of OptiTrack Motive: its rigid bodies, skeletons and labelled markers."""

import math
import socket
import sys
from typing import Any

from kinebridge.core.timecode import Timecode
from kinebridge.inputs.devices import natnet_protocol as wire
from kinebridge.inputs.devices.chain import in_the_world
from kinebridge.inputs.devices.channel import Values
from kinebridge.inputs.devices.device import from_z_up
from kinebridge.inputs.devices.motive_bones import sites_of
from kinebridge.inputs.devices.source import UdpSource
from kinebridge_retarget.errors import InputError

_HELLO = wire.message(wire.CONNECT, b"Kinebridge".ljust(256, b"\0") + bytes([1, 0, 0, 0, 4, 1, 0, 0]))
_INTERVAL = 1.0  # s between keep-alives, or attempts to connect
_TIMECODE_RATES = 24, 25, 30, 48, 50, 60
_ON_ITS_OFFSET = 0.01  # m


class NatNetSource(UdpSource):
    """The URL names Motive's computer."""

    PORT = 1510
    OPTIONS = ("up",)
    ADVICE = (
        "In Motive's streaming settings turn on NatNet, and set the local interface to the address in the URL."
        " If multicast does not get through, choose unicast. The command port must be {port}."
    )

    def __init__(self, url: str) -> None:
        super().__init__(url)
        self._z_up = self.address.choice("up", ("y", "z"), "y") == "z"
        self._server: wire.ServerInfo | None = None
        self._definitions: wire.Definitions | None = None
        self._sites: dict[int, dict[int, str]] = {}  # by skeleton, then by bone
        self._flagged: set[tuple[int, int]] = set()  # the skeletons' bones that have ever been marked as tracked
        self._stale = True
        self._due = -math.inf
        self._frame_at = -math.inf
        self._timecode_rate = 0  # until a second has gone by

    def local_address(self) -> Any:
        """Only the interface that leads to Motive."""
        with socket.socket(self.address.family, socket.SOCK_DGRAM) as probe:
            try:
                probe.connect(self.address.target)
            except OSError as error:
                raise InputError(f"{self.url}: cannot reach {self.address.host}: {error.strerror}") from error
            return probe.getsockname()[0], 0

    def advice(self) -> str:
        return self.ADVICE.format(port=self.address.port)

    def tick(self, now: float) -> float:
        if now >= self._due:  # a restarted Motive has forgotten us, and may speak another version
            self._due = now + _INTERVAL
            streaming = now - self._frame_at < _INTERVAL
            self.send(wire.message(wire.KEEP_ALIVE) if streaming else _HELLO, self.address.target)
            if streaming and self._stale:
                self.send(wire.message(wire.ASK_DEFINITIONS), self.address.target)
        return self._due

    def decode(self, packet: bytes, sender: Any, arrival: float) -> None:
        if sender[0] != self.address.target[0]:
            raise ValueError("it is not from Motive's computer")
        kind, payload = wire.split(packet)
        if kind == wire.SERVER_INFO:
            self._connect(wire.read_server_info(payload))
        elif self._server and kind == wire.DEFINITIONS:
            self._definitions = wire.read_definitions(payload, self._server.version)
            self._sites = {number: sites_of(*each) for number, each in self._definitions.skeletons.items()}
            self._stale = False
        elif self._server and kind == wire.FRAME:
            frame = wire.read_frame(payload, self._server.version)
            self._frame_at = arrival
            self._stale = self._stale or frame.models_changed
            if self._definitions:
                self._take(frame, self._definitions, arrival)
            if any(frame.timecode):
                self._take_timecode(*frame.timecode, arrival=arrival)

    def _take_timecode(self, *label: int, arrival: float) -> None:
        """Motive does not state the rate. The last frame of a second shows it."""
        hours, minutes, seconds, frames = label
        last = self.timecode
        if last and seconds == (last.seconds + 1) % 60:
            fits = next((rate for rate in _TIMECODE_RATES if rate > last.frames), 0)
            self._timecode_rate = max(self._timecode_rate, fits)
        if frames >= self._timecode_rate:
            self._timecode_rate = 0
        self.put_timecode(Timecode(hours, minutes, seconds, frames, self._timecode_rate), arrival)

    def _connect(self, server: wire.ServerInfo) -> None:
        if server.group and server != self._server:
            self._join(server.group, server.data_port)
        self._server = server
        self._stale = True
        self.send(wire.message(wire.ASK_DEFINITIONS), self.address.target)

    def _join(self, group: str, port: int) -> None:
        """Windows delivers a group's datagrams to the interface's address, and other systems to the group's."""
        while len(self.sockets) > 1:
            self.sockets.pop().close()
        interface = self._socket.getsockname()[0]
        try:
            listener = self.listen((interface, port), shared=True)
            listener = listener if sys.platform == "win32" else self.listen((group, port), shared=True)
            membership = socket.inet_aton(group) + socket.inet_aton(interface)
            listener.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        except (OSError, InputError) as error:
            self.fault = f"cannot join the multicast group {group}: {error}"

    def _take(self, frame: wire.Frame, known: wire.Definitions, arrival: float) -> None:
        time = frame.time if math.isfinite(frame.time) else None
        for body in frame.bodies:
            if body.id in known.bodies:
                self.device(known.bodies[body.id].name).put_pose(*self._upright(body), arrival, time)
        for number, bodies in frame.skeletons.items():
            performer, bones = known.skeletons.get(number, ("", {}))
            for body in _global_bones(bodies, bones):
                if site := self._sites[number].get(body.id):
                    self.device(site, performer).put_pose(*self._upright(self._judged(number, body)), arrival, time)
        for marker in frame.markers:
            model = known.bodies[marker.model].name if marker.model in known.bodies else ""
            model = model or known.skeletons.get(marker.model, ("",))[0]
            if 0 < marker.number <= len(names := known.marker_sets.get(model, [])):
                device = self.device(f"{model}/{names[marker.number - 1]}", spare=True)
                device.position.put(self._place(marker.position) if marker.measured else None, arrival, time)

    def _judged(self, skeleton: int, bone: wire.RigidBody) -> wire.RigidBody:
        """Motive is not known to set a bone's tracked bit. So a clear one means lost only once it has been seen set."""
        if bone.tracked:
            self._flagged.add((skeleton, bone.id))
            return bone
        return bone._replace(tracked=(skeleton, bone.id) not in self._flagged and any(bone.position))

    def _place(self, position: Values) -> Values:
        return (position[0], position[2], -position[1]) if self._z_up else position

    def _upright(self, body: wire.RigidBody) -> tuple[Values | None, Values | None]:
        rotation = from_z_up(*body.rotation) if self._z_up else body.rotation
        return (self._place(body.position), rotation) if body.tracked else (None, None)


def _global_bones(bodies: list[wire.RigidBody], bones: dict[int, wire.Bone]) -> list[wire.RigidBody]:
    """Motive can send bones against their parents, and does not say so. Then each sits at its own offset."""
    bodies = [body._replace(id=body.id & 0xFFFF) for body in bodies if body.id & 0xFFFF in bones]
    on_offsets = sum(math.dist(body.position, bones[body.id].offset) < _ON_ITS_OFFSET for body in bodies)
    if on_offsets <= len(bodies) / 2:
        return bodies
    rows = {body.id: row for row, body in enumerate(bodies)}
    parents = [rows.get(bones[body.id].parent, -1) for body in bodies]
    placed = in_the_world(parents, [(body.position, body.rotation) for body in bodies])
    return [wire.RigidBody(body.id, *each, tracked=True) for body, each in zip(bodies, placed, strict=True)]
