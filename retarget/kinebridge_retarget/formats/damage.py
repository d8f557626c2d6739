"""What the readers of binary rig files share."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from kinebridge_retarget.errors import InputError
from kinebridge_retarget.rig import LARGEST_FILE


def read_bytes(path: Path, most: int = LARGEST_FILE) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{path}: cannot read it: there is no such file")
        if path.stat().st_size > most:
            raise InputError(f"{path}: larger than the limit of {LARGEST_FILE >> 20:,} MB for a rig")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from error


@contextmanager
def damage_in(path: Path, place: str) -> Iterator[None]:
    """A missing key, a wrong type or an index out of range is the file's fault, and is reported as such."""
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError:
        raise
    except (
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        ArithmeticError,
        RecursionError,
        struct.error,
        zlib.error,
    ) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:200]
        raise InputError(f"{path}: damaged or cut short, in {place}: {cause}") from error
