"""The ZeroMQ sockets that readings arrive on and poses leave by."""

import errno
import socket

import zmq

from kinebridge.core.address import Address, cannot_listen

READINGS_PORT = 39591
READINGS_VERSION = 1  # of the messages that carry readings (docs/devices.md)
LINGER = 200  # ms for the last messages when closing
_BACKLOG = 64  # messages for each peer; a slower one loses frames and delays nobody


def listening_socket(address: Address, kind: int, largest: int) -> "zmq.Socket[bytes]":
    """In a context of its own, so that its port is free once that is destroyed. `largest` is in bytes a message."""
    listener = zmq.Context().socket(kind)
    listener.sndhwm = _BACKLOG
    listener.linger = LINGER  # before binding, or a peer that leaves with messages unsent can block the close for ever
    listener.maxmsgsize = largest
    listener.ipv6 = address.family == socket.AF_INET6
    try:
        listener.bind(_endpoint(address))
    except zmq.ZMQError as error:
        listener.context.destroy(0)
        code = errno.EADDRINUSE if error.errno == zmq.EADDRINUSE else error.errno
        raise cannot_listen(address.url, address.host, address.port, code, error.strerror) from error
    return listener


def connected_publisher(address: Address) -> "zmq.Socket[bytes]":
    """For a sender of readings. While nobody listens, or too slowly, messages are dropped."""
    publisher: zmq.Socket[bytes] = zmq.Context().socket(zmq.PUB)
    publisher.sndhwm = _BACKLOG
    publisher.linger = LINGER
    publisher.immediate = True
    publisher.ipv6 = address.family == socket.AF_INET6
    publisher.connect(_endpoint(address))
    return publisher


def _endpoint(address: Address) -> str:
    return f"tcp://{address.target[0]}:{address.port}"
