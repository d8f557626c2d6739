"""Cameras on this computer. A detector in another process sends their keypoints, as one on another machine would."""

import math
from pathlib import Path
from urllib.parse import parse_qsl, unquote, urlencode

from kinebridge.core.address import Address
from kinebridge.inputs.detection.parts import Parts
from kinebridge.inputs.detection.process import DetectorProcess
from kinebridge.inputs.devices.zeromq import ZmqSource
from kinebridge_retarget.errors import InputError

_SETTINGS = "detector", "cameras"


class CameraSource(ZmqSource):
    """`camera://` is the first webcam, and `camera://1` or `camera://FILE` another source.

    `camera://?cam01=0&cam02=1` gives each of several cameras its name, and its number, file or URL.
    """

    ADVICE = "The detector is starting, or its videos have ended."

    def __init__(self, url: str) -> None:
        place, _, query = url.partition("://")[2].partition("?")
        options = parse_qsl(query, keep_blank_values=True)
        self._settings = {name: value for name, value in options if name in _SETTINGS and value}
        self._arguments = [*_parts(options).flags, "--", *_sources(url, unquote(place).rstrip("/"), options)]
        super().__init__("camera://", any_port=True)
        self.url = url
        self._detector: DetectorProcess | None = None

    def use_cameras(self, calibration: Path) -> None:
        self._settings.setdefault("cameras", str(calibration))

    def tick(self, now: float) -> float:
        if not self._detector:
            target = self.sockets[0].last_endpoint.decode().replace("tcp", "zmq")
            settings = [f"--{name}={value}" for name, value in self._settings.items()]
            self._detector = DetectorProcess(["--to", target, *settings, *self._arguments])
        return math.inf

    def plain_advice(self) -> str:
        if self._detector and (fault := self._detector.fault):
            return f"The detector has stopped: {fault}."
        return self.ADVICE

    def close(self) -> None:
        if self._detector:
            self._detector.close()
        super().close()


def _parts(options: list[tuple[str, str]]) -> Parts:
    given = {name: value for name, value in options if name in Parts._fields}
    address = Address(f"camera://?{urlencode(given)}", CameraSource.PORT, *Parts._fields)
    return Parts(**{name: address.flag(name) for name in given})


def _sources(url: str, place: str, options: list[tuple[str, str]]) -> list[str]:
    """As `kinebridge detect` takes them."""
    named = [(name, source) for name, source in options if name not in (*_SETTINGS, *Parts._fields)]
    if place and named:
        raise InputError(f"{url}: {named[0][0]!r} is not an option. They are {', '.join(_SETTINGS + Parts._fields)}")
    if not all(source for _, source in named):
        raise InputError(f"{url}: give each camera's name and number, as in 'camera://?cam01=0&cam02=1'")
    return [f"{name}={source}" for name, source in named] or [place or "0"]
