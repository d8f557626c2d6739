"""Rows of numbers in a temporary file, so that a long take needs no more memory than a short one."""

import tempfile
import weakref

import numpy as np

from kinebridge_kernels.jit import Floats

_IN_MEMORY = 1 << 20  # bytes


class RowSpool:
    """All rows have one width, and are added before any is read."""

    def __init__(self) -> None:
        self._file, self._width = tempfile.SpooledTemporaryFile(_IN_MEMORY), 0  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def add(self, rows: Floats) -> None:
        self._width = rows.shape[-1]
        self._file.write(rows.tobytes())

    def read(self, start: int, stop: int) -> Floats:
        self._file.seek(8 * self._width * start)
        return np.frombuffer(self._file.read(8 * self._width * (stop - start))).reshape(-1, self._width)
