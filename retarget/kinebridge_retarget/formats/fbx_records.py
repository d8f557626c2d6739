"""The tree of records in a binary FBX file."""

import struct
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from kinebridge_retarget.rig import LARGEST_FILE

MAGIC = b"Kaydara FBX Binary  \0"
_DEEPEST = 32
_MOST_RECORDS = 5_000_000
_SCALARS = {"Y": "<h", "C": "?", "B": "?", "Z": "b", "I": "<i", "F": "<f", "D": "<d", "L": "<q"}
_ARRAYS = {"f": "<f4", "d": "<f8", "l": "<i8", "i": "<i4", "b": "u1", "c": "u1"}
_UNUSED = {"AnimationCurve", "AnimationCurveNode", "Video", "Takes", "Definitions"}  # often most of the file


@dataclass(frozen=True)
class Record:
    name: str
    values: list[Any]
    children: list["Record"]

    def all(self, name: str) -> list["Record"]:
        return [child for child in self.children if child.name == name]

    def __getitem__(self, name: str) -> "Record":
        if found := self.all(name):
            return found[0]
        raise KeyError(name)

    def properties(self) -> dict[str, list[Any]]:
        return {entry.values[0]: entry.values[4:] for table in self.all("Properties70") for entry in table.children}


class RecordReader:
    """Raises ValueError, KeyError or struct.error on a damaged file."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = len(MAGIC) + 2
        self._records = 0
        self._unpacked = 0
        (self.version,) = self._take("<I")
        self._header = "<QQQB" if self.version >= 7500 else "<IIIB"

    def read(self) -> Record:
        return Record("", [], self._children(len(self._data), 0))

    def _take(self, layout: str) -> tuple[Any, ...]:
        values = struct.unpack_from(layout, self._data, self._at)
        self._at += struct.calcsize(layout)
        return values

    def _children(self, limit: int, depth: int) -> list[Record]:
        records = []
        while self._at < limit:
            start = self._at
            end, count, _, name_length = self._take(self._header)
            if not end:
                break
            self._records += 1
            if not self._at + count <= end <= limit:
                raise ValueError(f"the record at byte {start:,} runs past the end")
            if depth > _DEEPEST or self._records > _MOST_RECORDS:
                raise ValueError(f"over the limit of {_MOST_RECORDS:,} records, {_DEEPEST} deep")
            name = self._take(f"{name_length}s")[0].decode(errors="replace")
            if name not in _UNUSED:
                records.append(Record(name, [self._value() for _ in range(count)], self._children(end, depth + 1)))
            self._at = end
        return records

    def _value(self) -> Any:
        kind = self._take("c")[0].decode("latin-1")
        if kind in _SCALARS:
            return self._take(_SCALARS[kind])[0]
        if kind in "SR":
            text = self._take(f"{self._take('<I')[0]}s")[0]
            return text.partition(b"\0")[0].decode(errors="replace") if kind == "S" else text
        element = np.dtype(_ARRAYS[kind])
        count, packed, size = self._take("<III")
        self._unpacked += count * element.itemsize
        if self._unpacked > LARGEST_FILE:
            raise ValueError(f"its arrays unpack to more than the limit of {LARGEST_FILE >> 20:,} MB")
        stored = self._take(f"{size}s")[0]
        return np.frombuffer(
            zlib.decompressobj().decompress(stored, count * element.itemsize + 1) if packed else stored, element, count
        )
