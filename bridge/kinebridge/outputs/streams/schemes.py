"""Streaming sinks by URL."""

import re
from importlib import import_module
from typing import Protocol
from urllib.parse import urlencode

from kinebridge.body.body import Body
from kinebridge.core.address import Address, scheme_of
from kinebridge.core.sink import Sink
from kinebridge.outputs.character import Character

# Module and class, imported when asked for so that no start waits for a protocol it does not use.
_SCHEMES = {
    "livelink://": ("livelink", "LiveLinkSink"),
    "jsonlivelink://": ("json_livelink", "JsonLiveLinkSink"),
    "vmc://": ("vmc", "VmcSink"),
    "vrchat://": ("trackers", "VrchatSink"),
    "vmt://": ("trackers", "VmtSink"),
    "osc://": ("osc", "OscSink"),
    "zmq://": ("zeromq", "ZmqSink"),
}
_NAMED = "livelink://", "jsonlivelink://", "osc://", "zmq://"
_TRACKERS = "vrchat://", "vmt://"


class Sender(Protocol):
    @property
    def state(self) -> str: ...


class Stream(Sink, Protocol):
    @property
    def sender(self) -> Sender: ...


def open_stream(url: str, figure: Body | Character) -> Stream:
    """A sink for a URL such as `vmc://127.0.0.1:39539`. Give the character if the poses are retargeted."""
    module, name = _SCHEMES[check_url(url)]
    return getattr(import_module(f"kinebridge.outputs.streams.{module}"), name)(url, figure.humanoid)


def check_url(url: str) -> str:
    return scheme_of(url, _SCHEMES)


def is_of_the_performer(url: str) -> bool:
    """Virtual trackers stand in the performer's room beside their headset, whatever character they play."""
    return check_url(url) in _TRACKERS


def port_of(url: str) -> int:
    """Where its datagrams go."""
    scheme = check_url(url)
    module = import_module(f"kinebridge.outputs.streams.{_SCHEMES[scheme][0]}")
    usual = getattr(module, "PORT", None) or getattr(module, scheme[:-3].upper() + "_PORT")
    return Address(url.partition("?")[0], usual).port


def for_subject(url: str, subject: str) -> str | None:
    """The URL that carries this name. None if it has its own, or no room for one, and so serves one performer only."""
    if check_url(url) not in _NAMED or re.search("[?&]name=", url, re.IGNORECASE):
        return None
    return url + ("&" if "?" in url else "?") + urlencode({"name": subject})
