"""Tables of numbers as text, ten times as fast as Python's formatting."""

import math

import numpy as np
from numpy.typing import NDArray

from kinebridge_kernels.jit import Floats, Ints, kernel

WIDEST = 22  # bytes for a number and its separator
_LARGEST = 9e18
_ZERO, _MINUS, _POINT, _NEWLINE = b"0-.\n"


def as_text(rows: Floats, places: Ints, separator: str) -> str:
    """With that many decimal places in each column. A cell that is not finite is left empty."""
    text = np.empty(WIDEST * rows.size, np.uint8)
    return str(text[: write_rows(np.ascontiguousarray(rows, float), places, ord(separator), text)].data, "ascii")


@kernel
def write_rows(rows: Floats, places: Ints, separator: int, text_out: NDArray[np.uint8]) -> int:
    end = 0
    for row in rows:
        for column, value in enumerate(row):
            if math.isfinite(value):
                end = _write_number(value, places[column], end, text_out)
            text_out[end] = separator
            end = end + 1
        text_out[end - 1] = _NEWLINE
    return end


@kernel
def _write_number(value: float, places: int, start: int, text_out: NDArray[np.uint8]) -> int:
    whole = int(min(abs(value) * 10.0**places + 0.5, _LARGEST))
    text_out[start] = _MINUS
    start = start + (value < 0 < whole)
    digits = 0
    rest = whole
    while rest or digits <= places:
        digits = digits + 1
        rest = rest // 10
    end = at = start + digits + 1
    for digit in range(digits):
        if digit == places:
            text_out[at - 1] = _POINT
            at = at - 1
        text_out[at - 1] = _ZERO + whole % 10
        at = at - 1
        whole = whole // 10
    return end
