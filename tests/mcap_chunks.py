"""The chunks of an MCAP file, found and made byte by byte."""

import struct
import zlib

import zstandard

CHUNK, MESSAGE = 6, 5
_MAGIC_SIZE = 8
_BEFORE_THE_DATA = struct.Struct("<QQQII4sQ")


def records(data):
    """The opcode, start and end of each."""
    start = _MAGIC_SIZE
    while start < len(data) - _MAGIC_SIZE:
        opcode, size = struct.unpack_from("<BQ", data, start)
        yield opcode, start, start + 9 + size
        start += 9 + size


def chunk_spans(data):
    return [(start, end) for opcode, start, end in records(data) if opcode == CHUNK]


def record(opcode, body):
    return struct.pack("<BQ", opcode, len(body)) + body


def message(channel, data):
    return record(MESSAGE, struct.pack("<HIQQ", channel, 0, 0, 0) + data)


def chunk(contents, stated_size=None):
    packed = zstandard.compress(contents)
    size = stated_size or len(contents)
    return record(CHUNK, _BEFORE_THE_DATA.pack(0, 0, size, zlib.crc32(contents), 4, b"zstd", len(packed)) + packed)


def with_contents(data, change):
    """The file with what its last chunk holds changed, and packed again."""
    start, end = chunk_spans(data)[-1]
    contents = zstandard.decompress(data[start + 9 + _BEFORE_THE_DATA.size : end])
    return data[:start] + chunk(change(contents)) + data[end:]
