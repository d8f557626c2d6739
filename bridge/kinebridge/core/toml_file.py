"""The one reader of TOML files: typed values, with errors that name the file and the key. And their writer."""

import json
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kinebridge_kernels.jit import Floats
from kinebridge_retarget.errors import InputError, choices, excerpt
from kinebridge_retarget.text import parse_number, read_lines

LARGEST_FILE = 1 << 20  # characters


@dataclass(frozen=True)
class Section:
    """One table of a file. Keys match in any letter case."""

    path: Path
    name: str
    entries: dict[str, Any]

    def error(self, key: str, problem: str) -> InputError:
        return InputError(f"{self.path}: {self._full(key)} {problem}")

    def allow(self, *keys: str) -> None:
        for key in self.entries:
            if key.casefold() not in keys:
                raise self.error(key, f"is not a setting. {choices(key, keys)}")

    def section(self, key: str) -> "Section":
        entries = self._get(key, {})
        if not isinstance(entries, dict):
            raise self.error(key, f"must be a table, headed [{self._full(key)}]")
        return Section(self.path, self._full(key), entries)

    def sections(self) -> Iterator[tuple[str, "Section"]]:
        return ((key, self.section(key)) for key in self.entries)

    def text(self, key: str) -> str | None:
        value = self._get(key)
        if value is not None and not isinstance(value, str):
            raise self.error(key, "must be text in quotes")
        return value and value.strip()

    def label(self, key: str) -> str:
        """A name, which may be a number without quotes."""
        return str(self._get(key, "")).strip()

    def texts(self, key: str) -> tuple[str, ...]:
        """A list, or one on its own."""
        value = self._get(key, [])
        values = value if isinstance(value, list) else [value]
        if not all(isinstance(each, str) for each in values):
            raise self.error(key, "must be texts in quotes, in [brackets]")
        return tuple(each.strip() for each in values)

    def flag(self, key: str, default: bool = False) -> bool:
        if not isinstance(value := self._get(key, default), bool):
            raise self.error(key, "must be true or false, without quotes")
        return value

    def file(self, key: str, must_exist: bool = True) -> Path | None:
        """A path relative to this file, written with either kind of slash."""
        name = self.text(key)
        if name is None:
            return None
        if not name.isprintable():
            raise self.error(
                key, f"holds a control character: {excerpt(name)}. Write paths with / or in 'single quotes'"
            )
        path = self.path.parent / name.replace("\\", "/")
        if must_exist and not path.is_file():
            raise self.error(key, f"names a file that does not exist: {path}")
        return path

    def number(self, key: str, bounds: tuple[float, float], unit: str) -> float | None:
        value = self.array(key, ())
        if value is not None and not bounds[0] <= value <= bounds[1]:
            raise self.error(key, f"is {value:g}, outside {bounds[0]:g} to {bounds[1]:g} {unit}".rstrip())
        return None if value is None else float(value)

    def numbers(self, key: str) -> Floats:
        """All that there are, however they are nested."""
        found = self.array(key, None) if self._get(key) else None
        return np.zeros(0) if found is None else found.ravel()

    def array(self, key: str, shape: tuple[int, ...] | None) -> Floats | None:
        value = self._get(key)
        if value is None:
            return None
        try:
            numbers = np.vectorize(lambda item: parse_number(str(item)), [float])(np.array(value, object))
        except (ValueError, RuntimeError):
            numbers = np.array(np.nan)
        if shape not in (None, numbers.shape) or not (np.abs(numbers) < 1e30).all():  # or squares would overflow
            wanted = " lists of ".join(map(str, shape or ())) + " numbers in [brackets]" if shape != () else "a number"
            raise self.error(key, f"must be {wanted.strip()}, not {excerpt(str(value))}")
        return numbers

    def _get(self, key: str, default: Any = None) -> Any:
        found = [value for name, value in self.entries.items() if name.casefold() == key.casefold()]
        if len(found) > 1:
            raise self.error(key, "is given twice")
        return found[0] if found else default

    def _full(self, key: str) -> str:
        return f"{self.name}.{key}".lstrip(".")


def read_toml(path: Path, newest_version: int | None, largest: int = LARGEST_FILE) -> Section:
    """The top table of a file, without its `version`, which is 1 when absent. Other programs' files have none."""
    return parse_toml(read_toml_text(path, largest), path, newest_version)


def read_toml_text(path: Path, largest: int = LARGEST_FILE) -> str:
    return "".join(line.replace("\xa0", " ") + "\n" for _, line in read_lines(path, largest))


def parse_toml(text: str, path: Path, newest_version: int | None) -> Section:
    try:
        top = Section(path, "", tomllib.loads(text))
    except ValueError as error:
        hint = ". Write paths with / or in 'single quotes'" if "\\" in text else ""
        raise InputError(f"{path}: not valid TOML: {error}{hint}") from error
    except RecursionError as error:
        raise InputError(f"{path}: nested too deeply") from error
    if newest_version and (version := top.number("version", (1, np.inf), "") or 1) > newest_version:
        raise top.error("version", f"is {version:g}, and this Kinebridge reads up to {newest_version}. Upgrade it")
    return Section(path, "", {key: value for key, value in top.entries.items() if key.casefold() != "version"})


def quoted(value: object) -> str:
    """As TOML, which has no room for some characters that JSON leaves as they are."""
    text = json.dumps(value, ensure_ascii=False)
    return text if text.isprintable() else "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)


def toml_table(name: str, entries: Mapping[str, Any]) -> str:
    """JSON's numbers, texts and lists are TOML's too, and keep every digit."""
    values = {key: quoted(np.asarray(value).tolist()) for key, value in entries.items() if value is not None}
    return f"\n[{name}]\n" + "".join(
        f"{key if key.isascii() and key.isidentifier() else quoted(key)} = {value}\n" for key, value in values.items()
    )
