"""Output files that are checked before the work starts, and replace an older file only when complete."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from kinebridge_retarget.errors import InputError


@contextmanager
def replace_on_success(path: Path) -> Iterator[TextIO]:
    """A UTF-8 file, with `.buffer` for bytes, that takes the place of `path` if the block ends without error."""
    partial, file = _open_beside(path)
    try:
        yield file
        try:
            file.close()
            partial.replace(path.resolve())
        except OSError as error:
            raise unwritable(path, error) from error
    finally:
        with suppress(OSError):
            file.close()
        partial.unlink(missing_ok=True)


def check_writable(path: Path) -> None:
    partial, file = _open_beside(path)
    file.close()
    partial.unlink()


def _open_beside(path: Path) -> tuple[Path, TextIO]:
    try:
        target = path.resolve()
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise InputError(f"{path}: cannot write it: it is {'read-only' if target.is_file() else 'not a file'}")
        partial = target.with_name(f".{target.name[:100]}.{os.getpid()}.partial")
        return partial, partial.open("w", encoding="utf-8", newline="\n")
    except OSError as error:
        raise unwritable(path, error) from error


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise unwritable(folder, error) from error


def check_distinct(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    taken = {path.resolve(): "an input" for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InputError(f"{path}: cannot write it: it is also {taken[path.resolve()]} of this command")
        taken[path.resolve()] = "another output"


def check_suffix(path: Path | None, option: str, *suffixes: str) -> None:
    if path and path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: {option} writes {' or '.join(suffixes)} files; give the name that ending")


def unwritable(path: Path, error: OSError) -> InputError:
    cause = f"the folder {path.parent} does not exist" if isinstance(error, FileNotFoundError) else error.strerror
    return InputError(f"{path}: cannot write it: {cause}")
