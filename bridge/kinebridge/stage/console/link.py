"""Starting the console's process, feeding it over ZeroMQ, and taking its commands."""

import json
import math
import subprocess
import tomllib
from contextlib import suppress

import zmq

from kinebridge.calibration.stored import LiveCalibration, rig_text
from kinebridge.core.child_process import start_child
from kinebridge.core.keypoints import PREFIX
from kinebridge.inputs.devices.source import Command
from kinebridge.inputs.view_messages import views_as_json
from kinebridge.outputs.casting import Casting
from kinebridge.stage.live.editor import SetupEditor
from kinebridge.stage.live.menu import Choices
from kinebridge.stage.live.performer import Performer
from kinebridge.stage.live.stage import Stage
from kinebridge.stage.live.status import Status
from kinebridge.stage.recording.layout import pack_pose
from kinebridge.tracking.vision.camera_rig import CameraRig

_FRAME_INTERVAL = 1 / 30  # s
_BACKLOG = 8  # messages: a console that falls behind loses frames, and delays nothing


class ConsoleLink:
    """Owns the console's process, and the socket to it."""

    def __init__(
        self, stage: Stage, host: str, port: int, open_browser: bool, editor: SetupEditor | None = None
    ) -> None:
        self._stage = stage
        self._editor = editor
        self._socket = zmq.Context().socket(zmq.PAIR)
        self._next_frame = -math.inf
        self._socket.sndhwm = _BACKLOG
        self._socket.maxmsgsize = 1 << 16
        line = self._socket.bind_to_random_port("tcp://127.0.0.1")
        arguments = line, host, port, int(open_browser)
        self._process = start_child("kinebridge.stage.console", arguments, is_background=True)
        self._figures: dict[int, object] = {}  # the tracker and casting that the console was last told of, by performer
        self._mourned = False

    def attend(self, now: float) -> None:
        if now < self._next_frame:
            return
        self._next_frame = now + _FRAME_INTERVAL
        with suppress(zmq.Again):
            while True:
                self._hear(self._socket.recv_json(zmq.NOBLOCK))
        if self._editor:
            self._editor.attend(self._stage)
        parts = []
        for index, performer in enumerate(self._stage.performers):
            tracker = performer.tracker
            if tracker is None:
                continue
            casting = performer.role.casting
            if self._figures.get(index) != (tracker, casting):
                was_sent = self._send(b"figure", _figure(index, tracker.calibration, casting))
                self._figures[index] = (tracker, casting) if was_sent else None
            if performer.shown:
                parts += [bytes([index]), pack_pose(performer.shown), tracker.aligner.positions.tobytes()]
        if parts:
            self._send(b"poses", *parts)

    def show(self, status: Status) -> None:
        if self._editor:
            status = status | {"setup": self._editor.status()}
        self._send(b"status", json.dumps(status).encode())
        for index, performer in enumerate(self._stage.performers):
            keypoints = _keypoints(index, performer)
            if keypoints:
                self._send(b"sight", keypoints)
        if self._process.poll() and not self._mourned:
            self._mourned = True
            self._stage.notices.append("The console has stopped. Tracking goes on")

    def close(self) -> None:
        try:
            self._process.communicate(timeout=3)
        except subprocess.TimeoutExpired:
            self._process.kill()
        self._socket.context.destroy(0)

    def _hear(self, message: object) -> None:
        if isinstance(message, str):
            self._stage.notices.append(message)
        elif isinstance(message, list):
            self._stage.commands.append(Command(*message))
        elif isinstance(message, dict) and self._editor:
            self._editor.choose(message["revision"], Choices(**message["choices"]))

    def _send(self, *parts: bytes) -> bool:
        try:
            self._socket.send_multipart(parts, zmq.NOBLOCK)
        except zmq.Again:
            return False
        return True


def _figure(index: int, calibration: LiveCalibration, casting: Casting) -> bytes:
    body = calibration.body
    figure = {
        "index": index,
        "joints": body.humanoid.pivots.tolist(),
        "height": body.height,
        "mass": body.mass,
        "shape": None if body.shape is None else body.shape.tolist(),
        "floor": calibration.floor,
        "sites": [site for name, site in calibration.sites.items() if not name.startswith(PREFIX)],
        "rig": casting.rig,
        "map": str(casting.map_file) if casting.map_file else None,
    }
    if calibration.cameras:
        figure |= tomllib.loads(rig_text(calibration.cameras, "rig"))["rig"]
    return json.dumps(figure).encode()


def _keypoints(index: int, performer: Performer) -> bytes | None:
    """What the cameras detect, and where the solved body has the same keypoints."""
    if performer.pose is None or performer.tracker is None:
        return None
    calibration = performer.tracker.calibration
    if not isinstance(calibration.cameras, CameraRig):
        return None
    message = {
        "index": index,
        "floor": calibration.floor,
        "points": calibration.cameras.points_on(performer.pose, calibration.sensors).tolist(),
        "views": views_as_json(performer.framer.views),
    }
    return json.dumps(message).encode()
