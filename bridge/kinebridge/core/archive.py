"""The NumPy archives that fitted priors and models are kept in."""

import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from kinebridge_retarget.errors import InputError

_LARGEST_FILE = 64 << 20  # bytes, unpacked


@contextmanager
def open_archive(path: Path, newest_version: float, kind: str = "prior") -> Iterator[Mapping[str, Any]]:
    """A `ValueError` in the block is reported as a fault of the file."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _LARGEST_FILE:
                raise ValueError(f"it unpacks to more than {_LARGEST_FILE >> 20} MB")
        with np.load(path, allow_pickle=False) as arrays:
            if (version := int(arrays["version"])) > newest_version:
                raise ValueError(f"it has version {version}, and this Kinebridge reads up to {newest_version}")
            yield arrays
    except Exception as error:  # zipfile and NumPy raise many kinds for a damaged file
        raise InputError(f"{path}: not a {kind} from `kinebridge fit`: {error}") from error
