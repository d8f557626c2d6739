"""Text files as people save them: any common encoding and line ending, compressed or not."""

import codecs
import gzip
import io
import locale
import lzma
import unicodedata
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, cast

from kinebridge_retarget.errors import InputError

LONGEST_LINE = 1 << 20  # characters
Lines = Iterator[tuple[int, str]]  # each with its number

_SNIFFED = 1 << 20  # bytes
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_lines(path: Path, most: int) -> Lines:
    """Each line with its number, from a file of at most `most` characters once unpacked."""
    try:
        if path.stat().st_size > 4 * most:
            raise _too_large(path, most)
        with _open_unpacked(path) as raw:
            encoding = _encoding(path, raw.read(_SNIFFED))
            raw.seek(0)
            text = io.TextIOWrapper(raw, encoding, errors="replace")
            number = 0
            size = 0
            while line := text.readline(LONGEST_LINE):
                number = number + 1
                size = size + len(line)
                if len(line) == LONGEST_LINE:
                    raise InputError(f"{path}, line {number}: longer than the limit of {LONGEST_LINE:,} characters")
                if size > most:
                    raise _too_large(path, most)
                yield number, "" if line.startswith("```") else line.strip("\n\ufeff\x1a")  # as pasted from a page
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"{path}: cannot read it: {getattr(error, 'strerror', None) or error}") from error


def parse_number(word: str) -> float:
    """A number with a decimal point or comma, and either kind of minus sign. Raises ValueError."""
    return float(unicodedata.normalize("NFKC", word).replace(",", ".").replace("−", "-"))


def _too_large(path: Path, most: int) -> InputError:
    return InputError(f"{path}: larger than the limit of {most >> 20:,} MB for this kind of file")


def _open_unpacked(path: Path) -> BinaryIO:
    with path.open("rb") as file:
        magic = file.read(6)
    if magic == b"\xfd7zXZ\0":
        return cast(BinaryIO, lzma.open(path))
    return cast(BinaryIO, gzip.open(path)) if magic.startswith(b"\x1f\x8b") else path.open("rb")


def _encoding(path: Path, start: bytes) -> str:
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    if b"\0" in start[:256]:
        even = start[0:256:2].count(0)
        odd = start[1:256:2].count(0)
        if min(even, odd) > 2 or max(even, odd) < len(start[:256]) // 4:
            raise InputError(f"{path}: not a text file. From a spreadsheet, save it as CSV")
        return "utf-16-be" if even > odd else "utf-16-le"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(start)
    if (faults := text.count("\ufffd")) <= (len(text) - len(text.encode("ascii", "ignore")) - faults) // 2:
        return "utf-8"
    if {"左", "右"} <= set(start.decode("cp932", "replace")):  # left and right, in a Japanese rig's names
        return "cp932"
    # Only names are affected by a wrong guess. On Windows the user's own code page is the likeliest.
    return own if (own := locale.getencoding().lower()).startswith("cp") and own != "cp65001" else "cp1252"
