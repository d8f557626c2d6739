"""The console's process: it shows what the stage sends, and sends back what is clicked."""

import json
import signal
import threading
import time
import webbrowser
from collections import deque
from typing import Any

import numpy as np
import zmq

from kinebridge.core.child_process import end_with_parent, lower_priority
from kinebridge.inputs.devices.source import Command
from kinebridge.stage.console.panel import Panel
from kinebridge.stage.console.scene import Scene
from kinebridge.stage.console.server import start_server
from kinebridge.stage.console.setup_page import SetupPages
from kinebridge.stage.recording.layout import unpack_pose
from kinebridge_retarget.errors import InputError

_POSES_A_SECOND = 120  # drawn in all, which is shared among the performers


def run_console(line: int, host: str, port: int, open_browser: bool) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the stage's to handle
    lower_priority()
    end_with_parent()
    socket = zmq.Context().socket(zmq.PAIR)
    clicks = deque[Command | dict[str, Any]]()
    socket.connect(f"tcp://127.0.0.1:{line}")
    server, url = start_server(host, port)
    scene = Scene(server)
    panel = Panel(server, clicks.append)
    pages = SetupPages(server, clicks.append)
    socket.send_json(f"The console is at {url}")
    if open_browser:
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()

    next_drawing = 0.0
    while True:
        newest: dict[bytes, list[bytes]] = {}
        while socket.poll(0 if newest else 50):
            kind, *newest[kind] = socket.recv_multipart()
            if kind == b"figure":
                try:
                    scene.cast(json.loads(newest[kind][0]))
                except InputError as error:
                    socket.send_json(f"The console cannot show the character: {error}")
        while clicks:
            socket.send_json(clicks.popleft())
        if (parts := newest.get(b"poses")) and time.monotonic() >= next_drawing and server.get_clients():
            next_drawing = time.monotonic() + len(parts) / 3 / _POSES_A_SECOND
            with server.atomic():
                for index, record, sensors in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
                    pose = unpack_pose(record)
                    scene.show(index[0], pose, np.frombuffer(sensors).reshape(-1, 3))
                    panel.plot(index[0], pose)
        if b"sight" in newest and server.get_clients():
            scene.show_sight(json.loads(newest[b"sight"][0]))
        if b"status" in newest:
            status = json.loads(newest[b"status"][0])
            panel.show(status)
            if "setup" in status:
                pages.show(status)
