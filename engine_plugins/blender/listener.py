"""A socket on its own thread, so that a busy interface loses nothing. It never touches Blender's data."""

import socket
import threading
from collections import deque

from .protocol import Decoder, Frame, Subject

_BUFFER = 8 << 20  # bytes asked of the system, for when Python itself is held up
_POLL = 0.05  # s between looks at whether to stop
_LONGEST_BACKLOG = 100_000  # frames


class Listener:
    def __init__(self, host: str, port: int) -> None:
        self.decoder = Decoder()
        self.backlog: deque[tuple[Subject, Frame]] = deque(maxlen=_LONGEST_BACKLOG)  # every frame, while `keeping`
        self.keeping = False
        self._socket, self._stopping = socket.socket(socket.AF_INET, socket.SOCK_DGRAM), threading.Event()
        try:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER)
        except OSError:  # macOS refuses a size that others merely cap
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER // 8)
        try:
            self._socket.bind((host, port))
        except OSError:
            self._socket.close()
            raise
        self._socket.settimeout(_POLL)
        self._thread = threading.Thread(target=self._listen, name="Kinebridge", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stopping.set()
        self._thread.join()
        self._socket.close()

    def _listen(self) -> None:
        while not self._stopping.is_set():
            try:
                datagram, (host, port) = self._socket.recvfrom(65536)
            except OSError:
                continue
            subject = self.decoder.feed(datagram, f"{host}:{port}")
            if subject and subject.latest and self.keeping:
                self.backlog.append((subject, subject.latest))
