"""A take's file, which another thread packs and writes, so that neither that work nor the disk delays a pose."""

import itertools
import math
import os
import threading
import time
from collections import deque
from pathlib import Path
from typing import BinaryIO

import numpy as np

from kinebridge.core.observations import Depth, View
from kinebridge.core.output_file import make_folder, unwritable
from kinebridge.core.right_of_way import RIGHT_OF_WAY
from kinebridge.stage.recording.encoder import Entry, TakeEncoder

_INTERVAL = 0.5  # s between writes: what a crash can lose, if the disk keeps up
_LARGEST_BACKLOG = 256 << 20  # bytes
_POSE_SIZE = 6000  # bytes of memory, with its frame's own objects
_PIECE = 1e-4  # s of work, after which the interpreter is offered to the live loop
_LEISURE = 0.1  # s of each write for which it also waits out the loop's frames, as a busy loop would starve it


class TakeWriter:
    """Owns a new file, the queue of frames for it, and the thread that empties the one into the other.

    The file is the first free one of NAME, NAME-2, NAME-3 and so on. With a `first` number, of NAME-first on.
    """

    def __init__(self, wanted: Path, slate: str, first: int | None = None) -> None:
        self.path, self.number, self._file = _create(wanted, first)
        self.fault = ""  # once set, nothing more is taken
        self._slate = slate
        self._queue = deque[tuple[Entry, int]]()  # each with its size
        self._queued = 0  # bytes so far. Each of these two counts is changed by one thread only
        self._taken = 0
        self._rested_at = -math.inf
        self._hurry_at = -math.inf
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def put(self, entry: Entry) -> None:
        """Nothing is copied, so the entry's frame and pose must not be changed afterwards."""
        size = _POSE_SIZE + entry.frame.readings.nbytes
        if entry.frame.views:
            size += sum(map(_size_of, entry.frame.views.values()))
        self._queued += size
        if self._queued - self._taken > _LARGEST_BACKLOG:
            self.fault = "the disk does not keep up"
        if not self.fault:
            self._queue.append((entry, size))

    def close(self) -> None:
        """Returns at once. `join` waits for the file to be whole."""
        self._closing.set()

    def join(self) -> None:
        self._thread.join()

    def _run(self) -> None:
        try:
            with self._file:
                encoder = TakeEncoder(self._file, self._slate, self.number, self._pause)
                is_last = False
                while not is_last:
                    self._sync()
                    is_last = self._closing.wait(_INTERVAL) or not threading.main_thread().is_alive()
                    self._write_queue(encoder)
                encoder.finish()
                self._sync()
        except OSError as error:
            self.fault = str(error.strerror).lower()
            self._queue.clear()

    def _write_queue(self, encoder: TakeEncoder) -> None:
        self._hurry_at = time.perf_counter() + _LEISURE
        for _ in range(len(self._queue)):
            entry, size = self._queue.popleft()
            encoder.add(entry)
            self._taken += size
        encoder.end_chunk()

    def _sync(self) -> None:
        self._file.flush()
        os.fsync(self._file.fileno())

    def _pause(self) -> None:
        """Python would otherwise leave the live loop waiting for up to 5 ms."""
        if time.perf_counter() - self._rested_at > _PIECE:
            RIGHT_OF_WAY.give_way(patience=max(self._hurry_at - time.perf_counter(), 0))
            self._rested_at = time.perf_counter()


def _size_of(view: View | Depth) -> int:
    return np.asarray(view.people if isinstance(view, View) else view.image).nbytes


def _create(wanted: Path, first: int | None) -> tuple[Path, int, BinaryIO]:
    make_folder(wanted.parent)
    for number in itertools.count(first or 1):
        path = wanted.with_stem(f"{wanted.stem}-{number}") if first or number > 1 else wanted
        try:
            return path, number, path.open("xb")
        except FileExistsError:
            continue
        except OSError as error:
            raise unwritable(path, error) from error
    raise AssertionError("the names have no end")
