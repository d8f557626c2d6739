"""Where compiled kernels are kept.

Numba checks only the file that defines a kernel, so an edit to a helper in another file would leave
its callers stale. The folder is therefore named after the contents of every file in this package.
"""

import hashlib
import os
import shutil
import stat
import tempfile
from collections.abc import Iterator
from pathlib import Path

from numba.misc.appdirs import user_cache_dir

PACKAGE = Path(__file__).parent


def cache_folder() -> Path | None:
    """A writable folder for this version of the kernels, or None if the machine has none."""
    sources = b"".join(path.read_bytes() for path in sorted(PACKAGE.glob("*.py")))
    name = f"kernels-{hashlib.sha256(sources).hexdigest()[:16]}"
    for root in _roots():
        folder = root / name
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        if root.parent == PACKAGE:  # the other roots may serve several installs
            for outdated in set(root.glob("kernels-*")) - {folder}:
                shutil.rmtree(outdated, ignore_errors=True)
        return folder
    return None


def _roots() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield PACKAGE / "__pycache__"
    if (personal := Path(user_cache_dir("kinebridge", appauthor=False))).is_absolute():
        yield personal
    if temporary := _private_temporary_folder():
        yield temporary


def _private_temporary_folder() -> Path | None:
    """Cached kernels are executed, so a folder that another user could write to is refused."""
    user = os.getuid() if hasattr(os, "getuid") else None  # Windows has a temporary folder per user
    try:
        folder = Path(tempfile.gettempdir()) / f"kinebridge-{user or 0}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    private = user is None or (status.st_uid == user and not status.st_mode & 0o022)
    return folder if private and stat.S_ISDIR(status.st_mode) else None
