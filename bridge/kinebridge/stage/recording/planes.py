"""Tables of whole numbers over time, as bytes that compress well (docs/takes.md).

Motion is smooth, so second differences are small. With the bytes sorted by significance, most planes are then zeros.
"""

import numpy as np
from numpy.typing import NDArray

from kinebridge_kernels.jit import Floats

Counts = NDArray[np.int32]  # (frames, columns), each a number of its column's steps

_MISSING = 2**30  # the count for NaN, and the end of the range
_BYTES = 4  # of a count


def to_counts(values: Floats, steps: Floats) -> Counts:
    """The nearest. A value beyond the range gets the end of it."""
    with np.errstate(over="ignore"):
        counts = values * (1 / steps)
    np.clip(counts, -_MISSING, _MISSING - 1, out=counts)
    counts[np.isnan(counts)] = _MISSING
    return np.rint(counts, out=counts).astype(np.int32)


def from_counts(counts: Counts, steps: Floats) -> Floats:
    values = counts * steps
    values[counts == _MISSING] = np.nan
    return values


def pack_counts(counts: Counts) -> bytes:
    """Arithmetic wraps around, here and in unpacking, so any counts come back exactly."""
    changes = counts.copy()
    changes[1:] -= counts[:-1]
    changes[2:] -= changes[1:-1].copy()
    zigzag = (changes << 1) ^ (changes >> 31)  # 0, −1, 1, −2 become 0, 1, 2, 3
    by_column = np.ascontiguousarray(zigzag.T)
    return b"".join((by_column >> 8 * plane).astype(np.uint8).tobytes() for plane in range(_BYTES))


def packed_size(frames: int, columns: int) -> int:
    return _BYTES * frames * columns


def unpack_counts(planes: bytes, frames: int, columns: int) -> Counts:
    """Raises `ValueError` unless there are `packed_size` bytes."""
    by_frame = np.frombuffer(planes, np.uint8).reshape(_BYTES, columns, frames).T
    zigzag = by_frame.copy().view("<u4").reshape(frames, columns)
    changes = (zigzag >> 1).astype(np.int32) ^ -(zigzag & 1).astype(np.int32)
    changes[1:] = np.cumsum(changes[1:], axis=0, dtype=np.int32)
    return np.cumsum(changes, axis=0, dtype=np.int32)
