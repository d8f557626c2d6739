"""The URL of a source or stream, `scheme://host:port?option=value`, and sending datagrams to one."""

import errno
import ipaddress
import math
import socket
import sys
import time
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

from kinebridge_retarget.errors import InputError, choices

LOOPBACK = "127.0.0.1"
LARGEST_DATAGRAM = 1400  # bytes: fits an Ethernet frame, with room for a tunnel's headers
_REMEMBERED = 1.0  # s for which a fault shows in a sender's state
_LONGEST_NAME = 200  # characters
_ANSWERS_BUFFER = 1 << 20  # bytes
_MOST_ANSWERS = 300  # datagrams at a time: a flood must not keep poses from going out
_HOSTLESS = "camera://"  # what follows is a number or a file, and must not be looked up
_LINUX_RECVERR = {socket.AF_INET: (socket.IPPROTO_IP, 11), socket.AF_INET6: (socket.IPPROTO_IPV6, 25)}
_FLAGS = {
    "1": True,
    "true": True,
    "yes": True,
    "on": True,
    "": True,
    "0": False,
    "false": False,
    "no": False,
    "off": False,
}


class Address:
    """A URL's resolved host and port, and its options. An option that is not one of `options` is refused."""

    def __init__(self, url: str, default_port: int, *options: str) -> None:
        self.url = url
        try:
            parts = urlsplit(url)
            self.host = parts.hostname or LOOPBACK
            self.port = default_port if parts.port is None else parts.port
            if not self.port:
                raise ValueError("the port must be from 1 to 65535")
            found = socket.getaddrinfo(self.host, self.port, type=socket.SOCK_DGRAM)
        except (ValueError, OSError) as error:
            raise InputError(f"{url}: not a usable address: {error}") from error
        best = min(found, key=lambda entry: entry[0] != socket.AF_INET)  # most receivers are IPv4 only
        self.family: int = best[0]
        self.target: Any = best[4]
        self._options = {key.casefold(): value for key, value in parse_qsl(parts.query, keep_blank_values=True)}
        if unknown := sorted(self._options.keys() - options):
            raise InputError(f"{url}: {unknown[0]!r} is not an option. {choices(unknown[0], options)}")

    @staticmethod
    def without_options(url: str, default_port: int) -> "Address":
        return Address(_HOSTLESS if url.casefold().startswith(_HOSTLESS) else url.partition("?")[0], default_port)

    @property
    def is_loopback(self) -> bool:
        return ipaddress.ip_address(self.target[0]).is_loopback

    @property
    def subject(self) -> str:
        name = self._options.get("name", "Performer")
        if not (0 < len(name) <= _LONGEST_NAME and name.isprintable()):
            raise InputError(f"{self.url}: the name must be 1 to {_LONGEST_NAME} printable characters")
        return name

    def text(self, option: str) -> str | None:
        """Free text, such as a path. Letter case is kept, and so are + and #, which `parse_qsl` would lose."""
        for pair in self.url.partition("?")[2].split("&"):
            key, _, value = pair.partition("=")
            if key.casefold() == option:
                return unquote(value).strip()
        return None

    def flag(self, option: str, default: bool = False) -> bool:
        return _FLAGS[self.choice(option, _FLAGS, str(int(default)))]

    def number(self, option: str, bounds: tuple[float, float], default: float) -> float:
        with suppress(ValueError):
            if bounds[0] <= (value := float(self._options.get(option, default))) <= bounds[1]:
                return value
        raise InputError(f"{self.url}: {option} must be a number from {bounds[0]:g} to {bounds[1]:g}")

    def choice(self, option: str, known: Collection[str], default: str) -> str:
        return self.several(option, known, default)[0]

    def several(self, option: str, known: Collection[str], default: str) -> list[str]:
        values = [value.strip() for value in self._options.get(option, default).casefold().split(",")]
        if wrong := [value for value in values if value not in known]:
            raise InputError(f"{self.url}: {option} cannot be {wrong[0]!r}. {choices(wrong[0], filter(None, known))}")
        return values


def cannot_listen(url: str, host: str, port: int, code: int | None, cause: str | None) -> InputError:
    if code == errno.EADDRINUSE:
        return InputError(f"{url}: port {port} is in use. Quit the program that has it, or name another port")
    if code == errno.EACCES:  # on Windows, also for a port that another program has taken for itself alone
        return InputError(f"{url}: port {port} is reserved, by the system or by another program. Name another port")
    own = ". Name one of this computer's addresses, or 0.0.0.0 for all" if code == errno.EADDRNOTAVAIL else ""
    return InputError(f"{url}: cannot listen on {host}, port {port}: {cause}{own}")


class UdpSender:
    """Owns one socket. It never blocks and never raises: a receiver that is not there yet is normal."""

    def __init__(self, address: Address) -> None:
        self._target = address.target
        self._socket = socket.socket(address.family, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._fault = ""
        self._fault_at = -math.inf
        self._connected = False
        if address.is_loopback:
            self._hear_of_a_closed_port()

    @property
    def state(self) -> str:
        return self._fault if time.monotonic() - self._fault_at < _REMEMBERED else "sending"

    def send(self, datagram: bytes | bytearray | memoryview) -> None:
        for _ in range(2):  # a refusal is of an earlier datagram, and stops this one
            try:
                if self._connected:
                    self._socket.send(datagram)
                else:
                    self._socket.sendto(datagram, self._target)
                return
            except OSError as error:
                self._note(error)

    def close(self) -> None:
        self._socket.close()

    def _hear_of_a_closed_port(self) -> None:
        """Only on this computer: elsewhere, connecting would tie the stream to today's route."""
        self._socket.connect(self._target)
        self._connected = True

    def _note(self, error: OSError) -> None:
        self._fault = "nobody is listening" if isinstance(error, ConnectionError) else f"dropping: {error.strerror}"
        self._fault_at = time.monotonic()


class AnsweredSender(UdpSender):
    """One that also takes in what is sent back to its socket."""

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        with suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _ANSWERS_BUFFER)

    def answers(self) -> Iterator[tuple[bytes, str | None]]:
        """Each datagram that waits, with its sender's address if that is not the one streamed to."""
        for _ in range(_MOST_ANSWERS):
            try:
                datagram, sender = self._socket.recvfrom(65536)
            except ConnectionError as error:
                self._note(error)
                continue
            except OSError:
                return
            yield datagram, None if sender[:2] == self._target[:2] else f"{sender[0]}:{sender[1]}"

    def _hear_of_a_closed_port(self) -> None:
        """A connected socket would drop strangers' answers uncounted. Windows tells unasked, and Linux when asked."""
        self._socket.bind((LOOPBACK if self._socket.family == socket.AF_INET else "::1", 0))
        if sys.platform == "linux":
            self._socket.setsockopt(*_LINUX_RECVERR[self._socket.family], 1)
        elif sys.platform != "win32":
            super()._hear_of_a_closed_port()

    def _note(self, error: OSError) -> None:
        super()._note(error)
        if sys.platform == "linux":  # it also queues each error, where it takes up the room for answers
            with suppress(OSError):
                for _ in range(_MOST_ANSWERS):
                    self._socket.recvmsg(0, 0, socket.MSG_ERRQUEUE)
