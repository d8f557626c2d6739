"""What every live source is: something to wait on, the devices heard so far, and a count of what was wrong."""

import math
import socket
import struct
import time
import weakref
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import zmq

from kinebridge.core.address import Address, cannot_listen
from kinebridge.core.camera import MOST_CAMERAS
from kinebridge.core.observations import canonical_name
from kinebridge.core.pose import Extras
from kinebridge.core.timecode import Timecode
from kinebridge.core.timer import fine_timer
from kinebridge.core.udp_port import bind_alone
from kinebridge.inputs.devices.camera_feed import CameraFeed
from kinebridge.inputs.devices.channel import sample_carrier, sample_putter
from kinebridge.inputs.devices.device import Device, Traits, site_named

MOST_DEVICES = 1000  # for one source
LONGEST_NAME = 100
_MOST_AT_ONCE = 5000  # datagrams: a flood must not keep poses from going out
_BUFFER = 1 << 20  # bytes
_BAD_PACKET = ValueError, TypeError, AttributeError, LookupError, ArithmeticError, RecursionError, struct.error

Now = Callable[[], float]


class Command(NamedTuple):
    """Without a performer, a command is for the owner of `device`, or else for everyone."""

    action: str  # calibrate, reset, assign, record, stop, toggle (the recording) or quit
    performer: str | None = None
    device: str | None = None
    site: str | None = None


class Source:
    """One URL's input. It owns the sockets, the devices and cameras heard so far, and the count of bad packets."""

    PORT: ClassVar[int] = 1  # for a URL that names none
    OPTIONS: ClassVar[tuple[str, ...]] = ()  # that its URL may have
    ADVICE: ClassVar[str]  # what to check when nothing arrives. {port} is filled in
    HAS_EXTRAS: ClassVar[bool] = False  # whether it brings a face or fingers
    GUESSES_EXTRAS: ClassVar[bool] = False  # whether those give way to any other source's
    PREFIXED: ClassVar[bool] = True  # whether its devices' names begin with the scheme

    def __init__(self, url: str) -> None:
        self.url = url
        self.address = Address(url, self.PORT, *self.OPTIONS)
        self.scheme = url.partition(":")[0].casefold()
        self.devices: dict[tuple[str | None, str], Device] = {}
        self.cameras: dict[str, CameraFeed] = {}
        self.sockets: list[Any] = []  # to wait on
        self.newcomers: list[Device] = []  # these two are emptied by whoever runs the source
        self.commands: list[Command] = []
        self.brings_sensors = True  # or else only a face or fingers
        self.packets = 0
        self.bad = 0
        self.fault = ""  # what was wrong with the last bad packet
        self.heard_at = -math.inf  # when the last good one came
        self.timecode: Timecode | None = None  # the newest, if the protocol has any, and
        self.timecode_at = -math.inf  # when it came

        sample_putter()  # loaded now, so that the first packets are timed rightly
        sample_carrier()  # and so that the first status does not hold up a frame
        timer = ExitStack()  # for as long as the source exists, as whoever has one waits on it
        timer.enter_context(fine_timer())
        weakref.finalize(self, timer.close)

    def receive(self, ready: Any, now: Now) -> None:
        """Take in all that waits on one of `sockets`."""

    def tick(self, now: float) -> float:
        """Do what is due by the clock, and return when to be called next."""
        return math.inf

    def extras(self, now: float) -> Extras | None:
        return None

    def meet(self, others: Sequence["Source"]) -> None:
        """Told of its performer's other sources, whenever they change."""

    def use_cameras(self, calibration: Path) -> None:
        """Told of its performer's cameras before its first tick, if they are calibrated."""

    def ignore(self, names: Collection[str]) -> None:
        """Leave just these devices unanswered, if the protocol answers any."""

    def advice(self) -> str:
        return self.plain_advice()

    def plain_advice(self) -> str:
        """It names no URL."""
        return self.ADVICE.replace("{port}", str(self.address.port))

    def close(self) -> None:
        for each in self.sockets:
            each.close()

    def device(self, label: str, performer: str | None = None, **traits: Any) -> Device:
        """The device of this label, which is made with these `Traits` when first heard.

        A label that names a segment, such as "head", also says where the device is worn.
        """
        device = self.devices.get((performer, label))
        if device is None:
            if len(self.devices) >= MOST_DEVICES:
                raise ValueError(f"it is over the limit of {MOST_DEVICES} devices")
            _check_names(label, performer or "any")
            name = canonical_name(f"{self.scheme}:{label}" if self.PREFIXED else label)
            known = Traits(**traits)
            system = name if known.own_heading else f"{self.scheme}:{self.address.port}"
            device = Device(name, performer, replace(known, site=known.site or site_named(label), system=system))
            self.devices[performer, label] = device
            self.newcomers.append(device)
        return device

    def camera(self, name: str) -> CameraFeed:
        if name not in self.cameras:
            if len(self.cameras) >= MOST_CAMERAS:
                raise ValueError(f"it is over the limit of {MOST_CAMERAS} cameras")
            _check_names(name)
            self.cameras[name] = CameraFeed(name)
        return self.cameras[name]

    def put_timecode(self, timecode: Timecode, arrival: float) -> None:
        if not timecode.is_valid:
            raise ValueError("its timecode is out of range")
        self.timecode = timecode
        self.timecode_at = arrival

    def accept(self, packet: Any, sender: Any, arrival: float) -> None:
        self.packets += 1
        try:
            self.decode(packet, sender, arrival)
            self.heard_at = arrival
        except _BAD_PACKET as error:
            cause = error if type(error) is ValueError else "it is cut short or damaged"
            self.bad = self.bad + 1
            self.fault = f"a packet from {sender[0]}: {cause}"

    def decode(self, packet: Any, sender: Any, arrival: float) -> None:
        """Put one packet's readings into their devices. For a bad packet, raise `ValueError` with the cause."""
        raise NotImplementedError


def _check_names(*names: str) -> None:
    if not all(0 < len(name.strip()) <= LONGEST_NAME and name.isprintable() for name in names):
        raise ValueError(f"a name must be 1 to {LONGEST_NAME} printable characters")


class UdpSource(Source):
    """Listens on the URL's UDP port. A protocol only has to write `decode`, which gets each datagram's bytes."""

    def __init__(self, url: str) -> None:
        super().__init__(url)
        self._socket = self.listen(self.local_address())

    def local_address(self) -> Any:
        return self.address.target

    def listen(self, where: Any, shared: bool = False) -> socket.socket:
        listener = socket.socket(self.address.family, socket.SOCK_DGRAM)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER)
        listener.setblocking(False)
        try:
            if shared:
                listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                listener.bind(where)
            else:
                bind_alone(listener, where)
        except OSError as error:
            listener.close()
            raise cannot_listen(self.url, where[0], where[1], error.errno, error.strerror) from error
        self.sockets.append(listener)
        return listener

    def receive(self, ready: socket.socket, now: Now) -> None:
        for _ in range(_MOST_AT_ONCE):
            try:
                datagram, sender = ready.recvfrom(65536)
            except ConnectionError:  # Windows reports here that an earlier send met a closed port
                continue
            except OSError:
                return
            self.accept(datagram, sender, now())

    def send(self, datagram: bytes, target: Any) -> None:
        try:
            self._socket.sendto(datagram, target)
        except OSError as error:
            self.fault = f"cannot send to {target[0]}: {error.strerror}"

    def advice(self) -> str:
        if self.address.is_loopback:
            hint = f"This listens on this computer only; for a sender on the network use {self.scheme}://0.0.0.0."
        else:
            hint = "Let the port through the firewall."
        return f"{super().advice()} {hint}"


def receive(sources: Iterable[Source], longest_wait: float, now: Now) -> None:
    """Wait for data on any of them, and take in all that there is."""
    for source, ready in wait_for_data(sources, longest_wait):
        source.receive(ready, now)


def wait_for_data(sources: Iterable[Source], longest_wait: float) -> list[tuple[Source, Any]]:
    """Each socket that has some, with its source."""
    wait = max(longest_wait, 0)
    owners = {_handle(each): (source, each) for source in sources for each in source.sockets}
    if not owners:
        time.sleep(wait)
        return []
    wanted = [(handle, zmq.POLLIN) for handle in owners]
    return [owners[handle] for handle, _ in zmq.zmq_poll(wanted, math.ceil(1000 * wait))]


def _handle(each: Any) -> Any:
    """ZeroMQ polls its own sockets as they are, and any other by its number."""
    return each if isinstance(each, zmq.Socket) else each.fileno()
