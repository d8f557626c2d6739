"""Streaming sinks by URL."""

from collections.abc import Callable

from kinebridge.body.body import Body
from kinebridge.retargeting.character import Character
from kinebridge.sinks.sink import Sink
from kinebridge.sinks.vmc import VmcSink
from kinebridge_retarget.errors import InputError, choices
from kinebridge_retarget.humanoid import Humanoid

_SCHEMES: dict[str, Callable[[str, Humanoid], Sink]] = {"vmc://": VmcSink}


def open_stream(url: str, body: Body | Character) -> Sink:
    """A sink for a URL such as `vmc://127.0.0.1:39539`. Host and port may be left out.

    Give the character instead of the body if the poses are retargeted.
    """
    scheme = url.partition("://")[0].casefold() + "://"
    if scheme not in _SCHEMES or "://" not in url:
        raise InputError(f"{url}: the URL must begin with a protocol. {choices(scheme, _SCHEMES)}")
    return _SCHEMES[scheme](url, body.humanoid)


def check_stream(url: str) -> None:
    open_stream(url, Body.from_height()).close()
