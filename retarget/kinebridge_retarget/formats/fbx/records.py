"""The tree of records that an FBX file is, whether binary or text."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kinebridge_retarget.rig import LARGEST_FILE

ARRAY_KINDS = {"f": "<f4", "d": "<f8", "l": "<i8", "i": "<i4", "b": "u1", "c": "u1"}
CLASS_MARK = "\0\1"  # between an object's name and its class
_DEEPEST = 32
_MOST_RECORDS = 5_000_000


class Long(int):
    """An integer of 64 bits, as identifiers and times are. A plain one has 32."""


class Array(NamedTuple):
    """Numbers as a binary file stores them. Most of a file's are never unpacked."""

    kind: str
    length: int
    is_packed: bool
    data: bytes

    @staticmethod
    def of(kind: str, values: ArrayLike) -> "Array":
        numbers = np.asarray(values, ARRAY_KINDS[kind])
        return Array(kind, numbers.size, True, zlib.compress(numbers.tobytes(), 1))

    @property
    def size(self) -> int:
        return self.length * np.dtype(ARRAY_KINDS[self.kind]).itemsize

    def numbers(self) -> NDArray[Any]:
        data = zlib.decompressobj().decompress(self.data, self.size + 1) if self.is_packed else self.data
        return np.frombuffer(data, ARRAY_KINDS[self.kind], self.length)


@dataclass(frozen=True, eq=False)
class Record:
    """Text keeps the bytes that are not UTF-8 as surrogates, so that it is written back as it was."""

    name: str
    values: list[Any] = field(default_factory=list)
    children: list["Record"] = field(default_factory=list)

    def all(self, name: str) -> list["Record"]:
        return [child for child in self.children if child.name == name]

    def __getitem__(self, name: str) -> "Record":
        if found := self.all(name):
            return found[0]
        raise KeyError(name)

    def numbers(self, name: str) -> NDArray[Any]:
        """A child's array, which is empty if there is no such child."""
        return self[name].values[0].numbers() if self.all(name) else np.zeros(0, np.int64)

    def properties(self) -> dict[str, list[Any]]:
        return {entry.values[0]: entry.values[4:] for table in self.all("Properties70") for entry in table.children}

    def with_children(self, *new: "Record", without: Iterable[str] = ()) -> "Record":
        """A copy in which these take the place of their namesakes, or else come last."""
        by_name = {child.name: child for child in new}
        kept = [by_name.pop(child.name, child) for child in self.children if child.name not in without]
        return Record(self.name, self.values, [*kept, *by_name.values()])

    def with_properties(self, *new: "Record") -> "Record":
        names = {entry.values[0] for entry in new}
        kept = [entry for table in self.all("Properties70") for entry in table.children if entry.values[0] not in names]
        return self.with_children(Record("Properties70", [], [*kept, *new]))

    @property
    def label(self) -> str:
        """An object's name. Older programs wrote the system's code page, which for most rigs is one of two."""
        stored = self.values[1].partition("\0")[0].encode(errors="surrogateescape")
        for encoding in ("utf-8", "cp932"):
            try:
                return stored.decode(encoding)
            except UnicodeDecodeError:
                continue
        return stored.decode("cp1252", "replace")


class Budget:
    """Counts what a reader takes in, and raises ValueError past the limits."""

    def __init__(self) -> None:
        self._records = 0
        self._unpacked = 0

    def add_record(self, depth: int) -> None:
        self._records += 1
        if depth > _DEEPEST or self._records > _MOST_RECORDS:
            raise ValueError(f"over the limit of {_MOST_RECORDS:,} records, {_DEEPEST} deep")

    def add_array(self, size: int) -> None:
        self._unpacked += size
        if self._unpacked > LARGEST_FILE:
            raise ValueError(f"its arrays unpack to more than the limit of {LARGEST_FILE >> 20:,} MB")


def leaves(**values: Any) -> list[Record]:
    """Records of one value each."""
    return [Record(name, [value]) for name, value in values.items()]


def entry(name: str, kind: str, *values: Any, flags: str = "") -> Record:
    """A row of a table of properties."""
    label = {"int": "Integer", "double": "Number", "KTime": "Time"}.get(kind, "")
    return Record("P", [name, kind, label, flags, *values])
