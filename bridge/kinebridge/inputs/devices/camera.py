"""Cameras on this computer. A detector in another process sends their keypoints, as one on another machine would."""

from urllib.parse import parse_qsl, urlsplit

from kinebridge.inputs.detection.process import DetectorProcess
from kinebridge.inputs.devices.zeromq import ZmqSource
from kinebridge_retarget.errors import InputError

_SETTINGS = "detector", "cameras"


class CameraSource(ZmqSource):
    """`camera://?cam01=0&cam02=1` gives each camera of the calibration its number, file or URL."""

    ADVICE = "The detector is starting, or its videos have ended."

    def __init__(self, url: str) -> None:
        options = parse_qsl(urlsplit(url).query)
        if not (sources := [f"{name}={source}" for name, source in options if name not in _SETTINGS]):
            raise InputError(f"{url}: give each camera's name and number, as in 'camera://?cam01=0&cam02=1'")
        super().__init__("camera://", any_port=True)
        target = self.sockets[0].last_endpoint.decode().replace("tcp", "zmq")
        self.url = url
        settings = [f"--{name}={value}" for name, value in options if name in _SETTINGS]
        self._detector = DetectorProcess(["--to", target, *settings, "--", *sources])

    def advice(self) -> str:
        return f"The detector has stopped: {fault}." if (fault := self._detector.fault) else self.ADVICE

    def close(self) -> None:
        self._detector.close()
        super().close()
