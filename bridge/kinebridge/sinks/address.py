"""Where a stream goes: `scheme://host:port`, with loopback and the protocol's usual port as defaults."""

import socket
from typing import Any
from urllib.parse import urlsplit

from kinebridge_retarget.errors import InputError

LOOPBACK = "127.0.0.1"


class UdpSender:
    """Never blocks and never raises: a receiver that is not there yet is normal."""

    def __init__(self, url: str, default_port: int) -> None:
        try:
            parts = urlsplit(url)
            port = default_port if parts.port is None else parts.port
            if not port:
                raise ValueError("the port must be from 1 to 65535")
            found = socket.getaddrinfo(parts.hostname or LOOPBACK, port, type=socket.SOCK_DGRAM)
        except (ValueError, OSError) as error:
            raise InputError(f"{url}: not a usable address: {error}") from error
        family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)  # most receivers are IPv4 only
        self._address: Any = address
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self.dropped = 0

    def send(self, datagram: bytes) -> None:
        try:
            self._socket.sendto(datagram, self._address)
        except OSError:
            self.dropped += 1

    def close(self) -> None:
        self._socket.close()
