"""The messages of a take's MCAP file, which is trusted with nothing: every size is checked before it is used."""

import io
import json
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import zstandard
from mcap import records
from mcap.exceptions import McapError, RecordLengthLimitExceeded
from mcap.stream_reader import StreamReader

from kinebridge.stage.recording.layout import FORMAT_VERSION, LARGEST_RECORD, MOST_RECORDS, PROFILE, OverLimitError
from kinebridge_retarget.errors import InputError

DAMAGE = (
    McapError,
    zstandard.ZstdError,
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    OverflowError,
    RecursionError,
    struct.error,
)
TOO_MANY_RECORDS = f"a chunk is over the limit of {MOST_RECORDS:,} records"
_MAGIC = b"\x89MCAP0\r\n"
_KEPT_KINDS = "calibration", "surroundings"  # of which a reader keeps something, as it does of channels
_MOST_GROWTH = 1000  # times the bytes that were read, to which those may unpack
_LARGEST = f"the limit of {LARGEST_RECORD >> 20} MB"


class Topic(NamedTuple):
    performer: str
    kind: str
    sensors: tuple[str, ...]  # of readings


class Message(NamedTuple):
    topic: Topic
    number: int  # of its frame in the chunk
    data: bytes


class TakeFile:
    """Owns the open file, and what its records have said so far. Raises `InputError` for a file that is no take."""

    def __init__(self, path: Path) -> None:
        self.version = 1
        self.slate = ""  # with the take's number, if it has them
        self._path = path
        self._file = _open(path)
        self._topics: dict[int, Topic] = {}
        self._is_original = False  # whether Kinebridge itself wrote it
        self._kept = 0  # bytes

    @property
    def place(self) -> int:
        """The bytes that have been read."""
        return self._file.tell()

    def close(self) -> None:
        self._file.close()

    def chunks(self) -> Iterator[list[Message]]:
        """The messages of each. One outside any chunk, as all are in version 1, comes alone.

        Raises `EOFError` where the file was cut off, and one of `DAMAGE` where it is damaged.
        """
        for record in _records(self._file, has_magic=True):
            if isinstance(record, records.Chunk) and not self._is_original:
                raise InputError(f"{self._path}: another tool has rewritten this take in chunks. Use the original")
            messages = []
            for each in _unpacked(record) if isinstance(record, records.Chunk) else [record]:
                if isinstance(each, records.Message):
                    messages.append(self._message(each))
                else:
                    self._note(each)
            yield messages

    def _message(self, record: records.Message) -> Message:
        topic = self._topics[record.channel_id]
        if topic.kind in _KEPT_KINDS:
            self._keep(len(record.data))
        return Message(topic, record.sequence, record.data)

    def _note(self, record: records.McapRecord) -> None:
        if isinstance(record, records.Header):
            if record.profile != PROFILE:
                raise InputError(f"{self._path}: an MCAP file, but not a take from kinebridge live")
            self._is_original = record.library.startswith(PROFILE)
        elif isinstance(record, records.Metadata):
            self.version = int(record.metadata.get("version", self.version))
            if self.version > FORMAT_VERSION:
                raise InputError(f"{self._path}: this take is from a newer Kinebridge. Upgrade it")
            if "slate" in record.metadata:
                self.slate = f"{record.metadata['slate']!r}, take {int(record.metadata['take'])}"
        elif isinstance(record, records.Channel):
            metadata = record.metadata
            self._keep(sum(map(len, metadata.values())))
            sensors = tuple(map(str, json.loads(metadata.get("sensors", "[]"))))
            self._topics[record.id] = Topic(metadata.get("performer", ""), metadata.get("kind", ""), sensors)

    def _keep(self, size: int) -> None:
        """Or a small file could fill the memory, chunk by chunk."""
        self._kept += size
        if self._kept > _MOST_GROWTH * self.place:
            raise OverLimitError(f"its names and calibrations unpack to over {_MOST_GROWTH:,} times its size")


class _Exact:
    """The library's reader would take a message that was cut short for a whole one."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def read(self, count: int) -> bytes:
        if not 0 <= count <= LARGEST_RECORD:
            raise ValueError("a record has an impossible size")
        if len(data := self._file.read(count)) < count:
            raise EOFError
        return data


def _open(path: Path) -> BinaryIO:
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from error
    if file.read(len(_MAGIC)) != _MAGIC:
        file.close()
        raise InputError(f"{path}: not a take: it does not begin as an MCAP file does")
    file.seek(0)
    return file


def _records(file: BinaryIO, has_magic: bool) -> Iterator[records.McapRecord]:
    """Chunks are left packed, as the library would unpack one of any size."""
    reader = StreamReader(_Exact(file), not has_magic, emit_chunks=True, record_size_limit=LARGEST_RECORD)  # type: ignore[arg-type]
    try:
        yield from reader.records
    except RecordLengthLimitExceeded as error:
        raise OverLimitError(f"a record is over {_LARGEST}") from error


def _unpacked(chunk: records.Chunk) -> list[records.McapRecord]:
    if chunk.uncompressed_size > LARGEST_RECORD:
        raise OverLimitError(f"a chunk unpacks to over {_LARGEST}")
    # As a stream, since zstd's own header may state another size.
    data = zstandard.ZstdDecompressor().stream_reader(chunk.data).read(chunk.uncompressed_size + 1)
    if len(data) != chunk.uncompressed_size or zlib.crc32(data) != chunk.uncompressed_crc:
        raise ValueError("a chunk does not hold what it states")
    contents = io.BytesIO(data)
    found = []
    try:
        for record in _records(contents, has_magic=False):
            found.append(record)
            if len(found) > MOST_RECORDS:
                raise OverLimitError(TOO_MANY_RECORDS)
            if contents.tell() == len(data):
                break
    except EOFError as error:
        raise ValueError("a record runs past the end of its chunk") from error
    return found
