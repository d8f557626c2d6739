"""Records from a binary FBX file, and back."""

import os
import struct
from typing import IO, Any, BinaryIO

import numpy as np

from kinebridge_retarget.formats.fbx.records import Array, Budget, Long, Record, leaves

MAGIC = b"Kaydara FBX Binary  \0"
_WIDE = 7500  # from this version on, offsets have 64 bits
_SCALARS: dict[str, tuple[str, type]] = {
    "B": ("?", bool),
    "C": ("B", np.uint8),
    "Z": ("b", np.int8),
    "Y": ("<h", np.int16),
    "I": ("<i", int),
    "L": ("<q", Long),
    "F": ("<f", np.float32),
    "D": ("<d", float),
}
_CODES = {kind: code for code, (_, kind) in _SCALARS.items()}

# Autodesk's reader checks a file's identifier, time and footer against each other. These three agree.
_FILE_ID = bytes.fromhex("28b32aebb624ccc2bfc8b02aa92bfcf1")
_CREATION_TIME = "1970-01-01 10:00:00:000"
_FOOTER_ID = bytes.fromhex("fabcab09d0c8d466b176fb831cf7267e")
_FOOTER_END = bytes(120) + bytes.fromhex("f85a8c6adef5d97eece90ce3758f290b")


class SetAside:
    """A value that waits in a spool until the file is written."""

    def __init__(self, value: Any, spool: IO[bytes]) -> None:
        self._spool = spool
        self._start = spool.seek(0, os.SEEK_END)
        self._size = spool.write(_encoded(value))

    def encoded(self) -> bytes:
        self._spool.seek(self._start)
        return self._spool.read(self._size)


def read_binary(data: bytes) -> tuple[Record, int]:
    """The top record and the version. Raises ValueError, KeyError or struct.error on a damaged file."""
    reader = _Reader(data)
    return Record("", [], reader.children(len(data), 0)), reader.version


def write_binary(file: BinaryIO, top: Record, version: int) -> None:
    """The file must be able to seek."""
    header = _header(version)
    file.write(MAGIC + struct.pack("<HI", 26, version))
    stamp = leaves(FileId=_FILE_ID, CreationTime=_CREATION_TIME)
    first, *rest = top.with_children(without=[each.name for each in stamp]).children
    for record in (first, *stamp, *rest):
        _write_record(file, record, header, is_object=False)
    file.write(bytes(header.size) + _FOOTER_ID + bytes(4))
    file.write(bytes(16 - file.tell() % 16) + struct.pack("<I", version) + _FOOTER_END)


def _header(version: int) -> struct.Struct:
    """Where a record ends, how many values it has, their size, and the length of its name."""
    return struct.Struct("<QQQB" if version >= _WIDE else "<IIIB")


class _Reader:
    """A file's bytes, how far they have been read, and what is left of the limits on its size."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = len(MAGIC) + 2
        self._budget = Budget()
        (self.version,) = self._take("<I")
        self._header = _header(self.version).format

    def children(self, limit: int, depth: int) -> list[Record]:
        records = []
        while self._at < limit:
            start = self._at
            end, count, _, name_length = self._take(self._header)
            if not end:
                break
            if not self._at + count <= end <= limit:
                raise ValueError(f"the record at byte {start:,} runs past the end")
            self._budget.add_record(depth)
            name = self._take(f"{name_length}s")[0].decode("latin-1")
            records.append(Record(name, [self._value() for _ in range(count)], self.children(end, depth + 1)))
            self._at = end
        return records

    def _take(self, layout: str) -> tuple[Any, ...]:
        values = struct.unpack_from(layout, self._data, self._at)
        self._at += struct.calcsize(layout)
        return values

    def _value(self) -> Any:
        code = self._take("c")[0].decode("latin-1")
        if code in _SCALARS:
            layout, kind = _SCALARS[code]
            return kind(self._take(layout)[0])
        if code in "SR":
            text = self._take(f"{self._take('<I')[0]}s")[0]
            return text.decode(errors="surrogateescape") if code == "S" else text
        length, is_packed, size = self._take("<III")
        array = Array(code, length, bool(is_packed), self._take(f"{size}s")[0])
        self._budget.add_array(array.size)
        return array


def _write_record(file: BinaryIO, record: Record, header: struct.Struct, is_object: bool) -> None:
    name = record.name.encode("latin-1", "replace")[:255]
    values = b"".join(map(_encoded, record.values))
    start = file.tell()
    end = start + header.size + len(name) + len(values)
    file.write(header.pack(end, len(record.values), len(values), len(name)) + name + values)
    if record.children or is_object or not record.values:
        for child in record.children:
            _write_record(file, child, header, is_object=record.name == "Objects")
        file.write(bytes(header.size))
        end = file.tell()
        file.seek(start)
        file.write(header.pack(end, len(record.values), len(values), len(name)))
        file.seek(end)


def _encoded(value: Any) -> bytes:
    if isinstance(value, SetAside):
        return value.encoded()
    if isinstance(value, Array):
        return value.kind.encode() + struct.pack("<III", value.length, value.is_packed, len(value.data)) + value.data
    if isinstance(value, str):
        text = value.encode(errors="surrogateescape")
        return b"S" + struct.pack("<I", len(text)) + text
    if isinstance(value, bytes):
        return b"R" + struct.pack("<I", len(value)) + value
    code = _CODES[type(value)]
    return code.encode() + struct.pack(_SCALARS[code][0], value)
