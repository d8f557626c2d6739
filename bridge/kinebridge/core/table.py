"""The one reader of tables of numbers, as people and spreadsheets save them."""

import csv
import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kinebridge_kernels.jit import Floats, Ints
from kinebridge_retarget.errors import InputError, excerpt
from kinebridge_retarget.text import Lines, parse_number, read_lines

LARGEST_FILE = 4 << 30  # characters
MOST_COLUMNS = 5000
MOST_CELLS = 400_000_000
_LARGEST_NUMBER = 1e30  # a larger one is a lost sample, like infinity, and its square would overflow
_TITLE_LINES = 100  # that may stand above the header
_SEPARATORS = ",;\t| "
_BLOCK = 1000  # rows
_GLIMPSE = 5  # lines under the header that a dialect is shown
_EMPTY = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
_WINDOWS_NAN = re.compile(r"-?(1[.,]#(ind|qnan|inf)\d*|nan\(ind\))")  # as Microsoft's C library prints it
# 1,234.5 or 1.234,5; and 1,234,567, which unlike 1,234 cannot be a decimal
_GROUPED = re.compile(r"[-−+]?\d{1,3}([,.'’\s])\d{3}(?:(?:\1\d{3})*(?!\1)[.,]\d+|(?:\1\d{3})+)")


@dataclass(frozen=True, eq=False)
class Heading:
    """The header's cells, and those of the rows around it that are not empty."""

    cells: list[str]
    above: list[list[str]]
    below: list[list[str]]  # the first few
    place: str  # the file and line, for messages


@dataclass(frozen=True, eq=False)
class Table:
    columns: list[str]
    values: Floats  # (rows, columns), NaN where a cell is empty
    header_line: int
    lines: Ints  # (rows,) line numbers, for messages
    title: list[str]  # the lines above the header
    heading: Heading


class Dialect:
    """What a format does differently. This one is the plain table."""

    PADS = False  # whether a row may end early

    def select(self, lines: Lines) -> Lines:
        """The lines of the table and its title, from a file that holds more."""
        return lines

    def is_header(self, cells: list[str], separator: str) -> bool:
        """Of a row with a key column. A sentence is no header, though spaces separate its words."""
        return separator != " " or any("." in cell or "_" in cell for cell in cells)

    def widen(self, heading: Heading) -> list[str]:
        """A name for each column. One without a name is passed over."""
        return heading.cells

    def tidy(self, line: str, separator: str) -> str:
        """Nothing, for a line that is no data."""
        return line


def read_table(
    path: Path,
    is_key: Callable[[str], bool],
    key_name: str,
    wanted: Callable[[str], bool],
    dialect: Dialect | None = None,
) -> Table:
    """The `wanted` columns under the first row that has a key column. Other columns may hold anything."""
    blocks = list(read_blocks(path, is_key, key_name, wanted, dialect))
    values = np.concatenate([each.values for each in blocks])
    lines = np.concatenate([each.lines for each in blocks])
    return replace(blocks[0], values=values, lines=lines)


def read_blocks(
    path: Path,
    is_key: Callable[[str], bool],
    key_name: str,
    wanted: Callable[[str], bool],
    dialect: Dialect | None = None,
) -> Iterator[Table]:
    """The same, some rows at a time. There is always one block."""
    dialect = dialect or Dialect()
    lines = dialect.select(read_lines(path, LARGEST_FILE))
    title = list[str]()
    header_line, separator, header = _find_header(path, lines, is_key, key_name, dialect, title)
    glimpse = list(itertools.islice(lines, _GLIMPSE))
    below = _filled_rows((line for _, line in glimpse), separator)
    heading = Heading(header, _filled_rows(title, separator), below, f"{path}, line {header_line}")
    header = dialect.widen(heading)
    lines = ((number, dialect.tidy(line, separator)) for number, line in itertools.chain(glimpse, lines))
    if sum(map(bool, header)) > MOST_COLUMNS:
        raise InputError(f"{path}, line {header_line}: over the limit of {MOST_COLUMNS:,} columns")
    header, lines = _with_units(header, lines, separator)
    kept = [index for index, name in enumerate(header) if is_key(name) or wanted(name)]
    names = [header[index] for index in kept]
    cells = 0
    block_rows = min(_BLOCK, _BLOCK * MOST_COLUMNS // len(header))  # unnamed columns take memory too
    while (block := list(itertools.islice(lines, block_rows))) or not cells:
        values = _plain_numbers(block, separator, len(header), kept)
        if values is None:
            rows = list(_rows(path, iter(block), separator, header, dialect.PADS))
            values = np.array([_numbers(path, line, names, [row[i] for i in kept]) for line, row in rows])
            block = rows  # type: ignore[assignment]
        if (cells := cells + max(values.size, 1)) > MOST_CELLS:
            raise InputError(f"{path}, line {block[-1][0]}: over the limit of {MOST_CELLS:,} cells")
        values[np.abs(values) > _LARGEST_NUMBER] = np.nan
        numbers = np.array([number for number, _ in block], np.int64)
        yield Table(names, values.reshape(-1, len(kept)), header_line, numbers, title, heading)


def read_records(path: Path, key: str) -> Iterator[tuple[int, dict[str, str]]]:
    """A table of text: each row's line number, and its cells by their columns' names, spelled `like_this`.

    A missing header is an error of this call, and a bad row one of the iteration.
    """
    lines = read_lines(path, LARGEST_FILE)
    _, separator, header = _find_header(path, lines, lambda name: name.casefold() == key, key, Dialect(), [])
    names = ["_".join(name.casefold().replace("-", " ").split()) for name in header]
    rows = _rows(path, lines, separator, header, pads=True)
    return ((number, dict(zip(names, map(str.strip, cells), strict=False))) for number, cells in rows)


def _plain_numbers(block: list[tuple[int, str]], separator: str, width: int, kept: list[int]) -> Floats | None:
    """The quick way, for full rows of numbers and empty cells as programs write them. None for anything else."""
    doubled = 2 * separator
    filled = f"{separator}nan{separator}"
    texts = [f"{line}{separator}".replace(doubled, filled).replace(doubled, filled)[:-1] for _, line in block]
    if separator == " " or not texts or not all(text[:1].isalnum() or text[:1] == "-" for text in texts):
        return None
    try:
        values = np.loadtxt(texts, delimiter=separator, comments=None, ndmin=2)
    except ValueError:
        return None
    return values[:, kept] if values.shape == (len(block), width) else None


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.split()
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def _filled_rows(lines: Iterable[str], separator: str) -> list[list[str]]:
    rows = ([cell.strip() for cell in _split(line, separator)] for line in lines)
    return [row for row in rows if any(row)]


def _find_header(
    path: Path, lines: Lines, is_key: Callable[[str], bool], key_name: str, dialect: Dialect, title_out: list[str]
) -> tuple[int, str, list[str]]:
    first = ""
    for number, line in itertools.islice(lines, _TITLE_LINES):
        first = first or line.strip()
        for separator in _SEPARATORS:
            cells = [cell.strip() for cell in _split(line.lstrip("#"), separator)]
            named = sum(map(bool, cells))
            if any(map(is_key, cells)) and named > 1 + (separator != "\t") and dialect.is_header(cells, separator):
                return number, separator, cells
        title_out.append(line)
    found = f"It begins {excerpt(first)}" if first else "It is empty"
    raise InputError(f"{path}: found no header row with a {key_name!r} column and columns of data. {found}")


def _with_units(header: list[str], lines: Lines, separator: str) -> tuple[list[str], Lines]:
    """A row with no digit under the header holds units, which join the names: `head.px (mm)`."""
    for number, line in lines:
        if any(map(str.isdigit, line.replace("^2", "").replace("s2", "").replace("²", ""))):
            return header, itertools.chain([(number, line)], lines)
        units = [cell.strip("()[] ") for cell in _split(line, separator)] + [""] * len(header)
        header = [f"{name} ({unit})" if name and unit else name for name, unit in zip(header, units, strict=False)]
    return header, lines


def _rows(path: Path, lines: Lines, separator: str, header: list[str], pads: bool) -> Iterator[tuple[int, list[str]]]:
    width = max(index for index, name in enumerate(header) if name) + 1
    for number, line in lines:
        if not line.strip(separator + ' \t"\xa0') or line.lstrip().startswith(("# ", "##")):
            continue
        cells = _split(line, separator)
        if (
            separator == " " and len(cells) < width <= line.count(" ") + 1 <= len(header) + 1
        ):  # empty cells, by single spaces
            cells = line.split(" ")
        if pads and separator != " ":  # spaces do not show which cells are the empty ones
            cells += [""] * (width - len(cells))
        if len(cells) < width or any(cell.strip() for cell in cells[len(header) :]):
            hint = ". If the recording was cut off there, delete that line" if len(cells) < width else ""
            raise InputError(f"{path}, line {number}: {len(cells)} cells under a header of {width} columns{hint}")
        if (
            cells[0].strip() != header[0] or [cell.strip() for cell in cells] != header
        ):  # joined files repeat their header
            yield number, cells


def _numbers(path: Path, line: int, names: list[str], cells: list[str]) -> list[float]:
    try:
        return [float(cell) if cell else math.nan for cell in cells]
    except ValueError:
        return [read_number(path, line, name, cell.strip()) for name, cell in zip(names, cells, strict=True)]


def read_number(path: Path, line: int, column: str, cell: str) -> float:
    if cell.casefold() in _EMPTY or _WINDOWS_NAN.fullmatch(cell.casefold()):
        return math.nan
    grouped = _GROUPED.fullmatch(cell)
    try:
        return parse_number(cell.replace(grouped[1], "") if grouped else cell)
    except ValueError:
        raise InputError(f"{path}, line {line}, column {excerpt(column)}: {excerpt(cell)} is not a number") from None
