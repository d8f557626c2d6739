"""Where a stream goes: `scheme://host:port?option=value`, with loopback and the protocol's usual port as defaults."""

import socket
from collections.abc import Collection
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from kinebridge_retarget.errors import InputError, choices

LOOPBACK = "127.0.0.1"
LARGEST_DATAGRAM = 1400  # bytes: fits an Ethernet frame, with room for a tunnel's headers
_LONGEST_NAME = 200  # characters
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
    def __init__(self, url: str, default_port: int, *options: str) -> None:
        self.url = url
        try:
            parts = urlsplit(url)
            self.host, self.port = parts.hostname or LOOPBACK, default_port if parts.port is None else parts.port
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

    @property
    def subject(self) -> str:
        name = self._options.get("name", "Performer")
        if not (0 < len(name) <= _LONGEST_NAME and name.isprintable()):
            raise InputError(f"{self.url}: the name must be 1 to {_LONGEST_NAME} printable characters")
        return name

    def flag(self, option: str, default: bool = False) -> bool:
        return _FLAGS[self.choice(option, _FLAGS, str(int(default)))]

    def choice(self, option: str, known: Collection[str], default: str) -> str:
        return self.several(option, known, default)[0]

    def several(self, option: str, known: Collection[str], default: str) -> list[str]:
        values = [value.strip() for value in self._options.get(option, default).casefold().split(",")]
        if wrong := [value for value in values if value not in known]:
            raise InputError(f"{self.url}: {option} cannot be {wrong[0]!r}. {choices(wrong[0], filter(None, known))}")
        return values


class UdpSender:
    """Never blocks and never raises: a receiver that is not there yet is normal."""

    def __init__(self, address: Address) -> None:
        self._target, self._socket = address.target, socket.socket(address.family, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self.dropped = 0

    def send(self, datagram: bytes | bytearray | memoryview) -> None:
        try:
            self._socket.sendto(datagram, self._target)
        except OSError:
            self.dropped += 1

    def close(self) -> None:
        self._socket.close()
