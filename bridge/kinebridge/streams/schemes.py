"""Streaming sinks by URL."""

from importlib import import_module

from kinebridge.body.body import Body
from kinebridge.retargeting.character import Character
from kinebridge.sinks.sink import Sink
from kinebridge.streams.address import Address
from kinebridge_retarget.errors import InputError, choices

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


def open_stream(url: str, figure: Body | Character) -> Sink:
    """A sink for a URL such as `vmc://127.0.0.1:39539`. Give the character if the poses are retargeted."""
    module, name = _SCHEMES[check_url(url)]
    return getattr(import_module(f"kinebridge.streams.{module}"), name)(url, figure.humanoid)


def check_url(url: str) -> str:
    """The URL's scheme, once that and its host and port are known to be usable."""
    scheme = url.partition("://")[0].casefold() + "://"
    if scheme not in _SCHEMES or "://" not in url:
        raise InputError(f"{url}: the URL must begin with a protocol. {choices(scheme, _SCHEMES)}")
    Address(url.partition("?")[0], default_port=1)
    return scheme
