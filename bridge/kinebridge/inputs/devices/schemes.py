"""Live sources by URL."""

from importlib import import_module

from kinebridge.core.address import scheme_of
from kinebridge.inputs.devices.source import Source

_SCHEMES = {
    "slimevr://": ("slimevr", "SlimeVrSource"),
    "steamvr://": ("steamvr", "SteamVrSource"),
    "vmc://": ("vmc", "VmcSource"),
    "vrchat://": ("vrchat", "VrchatSource"),
    "natnet://": ("natnet", "NatNetSource"),
    "mvn://": ("mvn", "MvnSource"),
    "mocopi://": ("mocopi", "MocopiSource"),
    "camera://": ("camera", "CameraSource"),
    "zmq://": ("zeromq", "ZmqSource"),
    "osc://": ("osc", "OscSource"),
}


def source_class(url: str) -> type[Source]:
    module, name = _SCHEMES[scheme_of(url, _SCHEMES)]
    return getattr(import_module(f"kinebridge.inputs.devices.{module}"), name)


def open_source(url: str) -> Source:
    return source_class(url)(url)
