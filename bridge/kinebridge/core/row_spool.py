"""Rows in a temporary file, so that a long take needs no more memory than a short one."""

import contextlib
import tempfile
import weakref
from typing import IO

import numpy as np

from kinebridge_kernels.jit import Floats
from kinebridge_retarget.errors import InputError

_IN_MEMORY = 1 << 20  # bytes


class ByteSpool:
    """Owns a temporary file, which has no name and goes when this does. All is added before any is read."""

    def __init__(self) -> None:
        self.size = 0  # bytes
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, _discard, self._file)

    def add(self, data: bytes) -> None:
        try:
            self._file.write(data)
            self._file.flush()  # so that a full disk shows here
        except OSError as error:
            raise InputError(
                f"{tempfile.gettempdir()}: cannot write a temporary file: {error.strerror}."
                " To use another folder, set TMPDIR"
            ) from error
        self.size += len(data)

    def read(self, start: int, stop: int) -> bytes:
        self._file.seek(start)
        return self._file.read(stop - start)


class RowSpool:
    """Rows of numbers. All have one width, and are added before any is read."""

    def __init__(self) -> None:
        self._bytes = ByteSpool()
        self._width = 0

    def add(self, rows: Floats) -> None:
        self._width = rows.shape[-1]
        self._bytes.add(rows.tobytes())

    def read(self, start: int, stop: int) -> Floats:
        row_size = 8 * self._width
        return np.frombuffer(self._bytes.read(row_size * start, row_size * stop)).reshape(-1, self._width)


def _discard(file: IO[bytes]) -> None:
    with contextlib.suppress(OSError):  # closing writes again what a full disk refused
        file.close()
