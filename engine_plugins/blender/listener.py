"""A socket on its own thread, so that a busy interface loses nothing. It never touches Blender's data."""

import socket
import threading
import time
from collections import deque
from contextlib import suppress

from .answers import Answerer
from .protocol import Decoder, Frame, Subject

_BUFFER = 8 << 20  # bytes asked of the system, for when Python itself is held up
_POLL = 0.05  # s between looks at whether to stop
_LONGEST_BACKLOG = 100_000  # frames


class Listener:
    """Owns the socket and its thread, the decoder that it feeds, and the answerer."""

    def __init__(self, host: str, port: int) -> None:
        self.decoder = Decoder()
        self.answerer = Answerer()
        # While `keeping`, every frame and when it came.
        self.backlog: deque[tuple[Subject, Frame, float]] = deque(maxlen=_LONGEST_BACKLOG)
        self.keeping = False
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._stopping = threading.Event()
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
        now = 0.0  # s of listening: while Blender holds the interpreter, no sender is to blame for the silence
        last = looked = time.monotonic()
        while not self._stopping.is_set():
            with suppress(OSError):
                datagram, sender = self._socket.recvfrom(65536)
                subject = self.decoder.feed(datagram, sender, now)
                if subject and subject.latest and self.keeping:
                    self.backlog.append((subject, subject.latest, now))
            clock = time.monotonic()
            now += min(clock - last, 2 * _POLL)
            last = clock
            if clock - looked > _POLL / 2:
                looked = clock
                self.decoder.expire(now)
                self._answer(now)
        self._answer(now)  # the order to stop a take may be waiting

    def _answer(self, now: float) -> None:
        for datagram, sender in self.answerer.due(list(self.decoder.subjects.values()), now):
            with suppress(OSError):
                self._socket.sendto(datagram, sender)
