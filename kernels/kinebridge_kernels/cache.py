"""Where compiled kernels are kept.

Numba checks only the file that defines a kernel, so an edit to a helper in another file would leave
its callers stale. The folder is therefore named after the contents of that file and of all that it imports.
"""

import hashlib
import os
import re
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from numba.misc.appdirs import user_cache_dir

PACKAGE = Path(__file__).parent
LONGEST_PATH = 259 if sys.platform == "win32" else 1023  # characters
ROOM = 90  # characters below a root, for a module's folder and a file that is being saved in it


@cache
def cache_folder(module: str) -> Path | None:
    """A writable folder for this version of a module's kernels, or None if the machine has none or it is not ours."""
    if not module.startswith(f"{PACKAGE.name}.") or not (root := _writable_root()):
        return None
    name = module.removeprefix(f"{PACKAGE.name}.")
    version = hashlib.sha256((_digest(name) + _digest("binding")).encode())  # which compiles a way into any kernel
    folder = root / f"{name}-{version.hexdigest()[:12]}"
    if root.parent == PACKAGE and not folder.exists():  # the other roots may serve several installs
        for outdated in root.glob(f"{name}-*"):
            shutil.rmtree(outdated, ignore_errors=True)
    return folder


@cache
def _digest(name: str) -> str:
    """Of a module such as `maths.rotations`, and of all the kernel modules that it imports."""
    source = PACKAGE.joinpath(*name.split(".")).with_suffix(".py").read_text("utf-8")
    imported = re.findall(rf"^from {PACKAGE.name}\.([\w.]+) import", source, re.MULTILINE)
    return hashlib.sha256("".join([source, *map(_digest, imported)]).encode()).hexdigest()


@cache
def _writable_root() -> Path | None:
    for root in _roots():
        if len(str(root.absolute())) + ROOM <= LONGEST_PATH and _is_writable(root):
            return root
    return None


def _is_writable(folder: Path) -> bool:
    """Not by `tempfile`: on Windows it takes a refusal for a name in use, and tries two thousand million others."""
    probe = folder / f"{os.getpid()}.probe"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.write_bytes(b"")
    except OSError:
        return False
    with suppress(OSError):  # a virus scanner may hold it
        probe.unlink()
    return True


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
