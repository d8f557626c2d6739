"""Virtual sensors that speak real devices' protocols, to stand in for hardware."""

import json
import math
import socket
import struct
import time
import zlib
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from kinebridge.body.sensor import Sensor
from kinebridge.core.address import Address, UdpSender
from kinebridge.core.osc_packets import OscFrame, path_name
from kinebridge.core.schemes import scheme_of
from kinebridge.core.take import Take
from kinebridge.core.zeromq import READINGS_VERSION, connected_publisher
from kinebridge.inputs.devices import slimevr, zeromq
from kinebridge.inputs.devices.device import POSITION, ROW
from kinebridge.inputs.devices.schemes import SOURCES
from kinebridge.inputs.devices.slimevr_parts import BY_FIRMWARE_NUMBER
from kinebridge.simulation.layouts import Layout
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError

_CHANNELS = {"p": ("position", [0, 1, 2]), "q": ("rotation", [3, 4, 5, 6]), "a": ("acceleration", [7, 8, 9])}
_HANDSHAKE_INTERVAL = 0.5  # s


class _Device:
    """Sends the sensors of a layout from rows (sensors, ROW)."""

    KINDS = frozenset({"p", "q", "pq", "qa", "pa", "pqa"})

    def __init__(self, url: str, layout: Layout, mountings: Floats) -> None:
        self._address = Address(url, SOURCES.class_for(url).PORT, "name")
        self._layout = layout
        self._sender = UdpSender(self._address)
        self._prepare(mountings)

    def _prepare(self, mountings: Floats) -> None:
        raise NotImplementedError

    def send(self, time: float, rows: Floats) -> None:
        raise NotImplementedError

    def close(self) -> None:
        self._sender.close()


class _Osc(_Device):
    def _prepare(self, mountings: Floats) -> None:
        prefix = f"/kinebridge/{path_name(self._address.subject)}"
        layout = self._layout
        channels = [(row, name, *_CHANNELS[kind]) for row, name in enumerate(layout) for kind in layout[name]]
        self._frame = OscFrame(self._sender, [(f"{prefix}/{n}/{path}", *[0.0] * len(c)) for _, n, path, c in channels])
        self._slots = np.hstack(
            [self._frame.slots(slice(i, i + 1), len(each[3]))[0] for i, each in enumerate(channels)]
        )
        self._cells = [ROW * row + column for row, _, _, columns in channels for column in columns]

    def send(self, time: float, rows: Floats) -> None:
        self._frame.floats[self._slots] = rows.ravel()[self._cells]
        self._frame.send()


class _Vmc(_Device):
    """Nameless trackers, as real ones are, and a headset whose axes are the head's."""

    KINDS = frozenset({"pq", "pqa"})

    def _prepare(self, mountings: Floats) -> None:
        kinds = ["Hmd" if site == "head" else "Con" if site.endswith("hand") else "Tra" for site in self._layout]
        serials = [f"SIM-{zlib.crc32(site.encode()):08X}" for site in self._layout]
        messages = [(f"/VMC/Ext/{kind}/Pos", serial, *[0.0] * 7) for kind, serial in zip(kinds, serials, strict=True)]
        self._frame = OscFrame(self._sender, messages)
        self._slots = self._frame.slots(slice(None), 7)
        self._unmount = np.where(np.equal(kinds, "Hmd")[:, None], quat.inverse(mountings), quat.IDENTITY)

    def send(self, time: float, rows: Floats) -> None:
        turns = quat.multiply(rows[:, 3:7], self._unmount)[:, [1, 2, 3, 0]]
        self._frame.floats[self._slots] = np.hstack([rows[:, POSITION], turns]) * [-1, 1, 1, 1, -1, -1, 1]
        self._frame.send()


class _SlimeVr(_Device):
    """One board with a sensor for each site. Each faces forward, and starts at a heading of its own."""

    KINDS = frozenset({"q", "qa"})

    def _prepare(self, mountings: Floats) -> None:
        self._socket = socket.socket(self._address.family, socket.SOCK_DGRAM)
        self._connected = False
        self._next_call = 0.0
        self._socket.setblocking(False)
        to_z_up = quat.exp(np.pi / 2 * quat.LEFT)
        self._worlds = quat.multiply(
            to_z_up, quat.about_up(np.random.default_rng(0).uniform(0, 2 * np.pi, len(mountings)))
        )
        self._unmount = quat.inverse(mountings)

    def send(self, time: float, rows: Floats) -> None:
        with suppress(OSError):
            while not self._connected:
                self._connected = self._socket.recv(256).startswith(b"\x03Hey")
                for sensor, site in enumerate(self._layout if self._connected else ()):
                    place = BY_FIRMWARE_NUMBER.index(site) if site in BY_FIRMWARE_NUMBER else 0
                    self._put(slimevr.SENSOR_INFO, bytes([sensor, 1, 4, 0, 0, 1, place]))
        if self._connected:
            turns = quat.multiply(self._worlds, quat.multiply(rows[:, 3:7], self._unmount))
            items = (
                struct.pack(">HIBB4fx", 23, slimevr.ROTATION, i, 1, x, y, z, w) for i, (w, x, y, z) in enumerate(turns)
            )
            self._put(slimevr.BUNDLE, b"".join(items))
        elif time >= self._next_call:
            self._next_call = time + _HANDSHAKE_INTERVAL
            mac = struct.pack(">HI", 0x0200, zlib.crc32(self._address.subject.encode()))
            self._put(slimevr.HANDSHAKE, struct.pack(">I20xIB", 9, 22, 9) + b"simulated" + mac)

    def _put(self, kind: int, payload: bytes) -> None:
        with suppress(OSError):
            self._socket.sendto(slimevr.HEADER.pack(kind, 0) + payload, self._address.target)

    def close(self) -> None:
        self._socket.close()
        super().close()


class _Zmq(_Device):
    def _prepare(self, mountings: Floats) -> None:
        self._socket = connected_publisher(self._address)

    def send(self, time: float, rows: Floats) -> None:
        frame: dict[str, object] = {"version": READINGS_VERSION, "time": time}
        for key, (kind, (_, columns)) in zip(zeromq.KINDS, _CHANNELS.items(), strict=True):
            readings = zip(self._layout.items(), rows[:, columns].tolist(), strict=True)
            frame[key] = {site: None if math.isnan(v[0]) else v for (site, kinds), v in readings if kind in kinds}
        self._socket.send_multipart([self._address.subject.encode(), json.dumps(frame).encode()])

    def close(self) -> None:
        self._socket.context.destroy()
        super().close()


_DEVICES: dict[str, type[_Device]] = {"osc://": _Osc, "vmc://": _Vmc, "slimevr://": _SlimeVr, "zmq://": _Zmq}


class Hardware:
    """Each sensor goes to the first URL whose protocol has such sensors."""

    def __init__(self, urls: Sequence[str], layout: Layout, sensors: Sequence[Sensor], take: Take) -> None:
        kinds = [_DEVICES[scheme_of(url, _DEVICES)] for url in urls]
        layout = {site: "".join(kind for kind in "pqa" if kind in has) for site, has in layout.items()}
        homes = {
            site: next((i for i, kind in enumerate(kinds) if has in kind.KINDS), None) for site, has in layout.items()
        }
        if homeless := [site for site, home in homes.items() if home is None]:
            raise InputError(
                f"--to: {', '.join(urls)} cannot carry {', '.join(homeless)}. Add --to osc://, which takes any"
            )
        tracks = (take.positions, 3), (take.orientations, 4), (take.accelerations, 3)
        mountings = {sensor.name: sensor.rotation for sensor in sensors}
        self.times = take.times
        self._parts = list[tuple[_Device, Floats]]()
        for home, (url, kind) in enumerate(zip(urls, kinds, strict=True)):
            if own := {site: has for site, has in layout.items() if homes[site] == home}:
                rows = [
                    np.hstack([each.get(site, np.full((len(take), n), np.nan)) for each, n in tracks]) for site in own
                ]
                self._parts.append(
                    (kind(url, own, np.array([mountings[site] for site in own])), np.stack(rows, axis=1))
                )

    def send(self, row: int, now: float | None = None) -> None:
        for device, rows in self._parts:
            device.send(time.perf_counter() if now is None else now, rows[row])

    def close(self) -> None:
        for device, _ in self._parts:
            device.close()
