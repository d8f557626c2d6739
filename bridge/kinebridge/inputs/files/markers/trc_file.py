"""TRC files, as Cortex, Nexus, OpenSim and people's own scripts write them."""

import itertools
import re
from pathlib import Path

from kinebridge.core.table import Dialect, Heading, read_blocks
from kinebridge.inputs.files.markers.marker_table import FRAME, TIME, MarkerTable, coordinates, marker_file, stated_rate
from kinebridge.inputs.files.markers.marker_take import MarkerFile

_FRAME = re.compile(r"(?i)frames?\W*(no\.?|number)?")
_TIME = re.compile(r"(?i)time(s|stamp)?\s*([(\[].*)?")
_AXES_ROW = re.compile(r"(?i)\W*[\w.:]*x\d*\W+[\w.:]*y\d*\W+[\w.:]*z\d*\b")  # X1 Y1 Z1, from any number on
_AXIS_ENDING = re.compile(r"(?i)[\W_][xyz]$")
_SPACE_AFTER_NUMBER = re.compile(r"([.,]\d+) +(?=[-\d])")  # with decimals, as a space may group thousands
_EMPTY_CELL = re.compile(r"\t *(?=\t)")
_PANDAS_BLANK = re.compile(r"Unnamed: \d+")


class _Trc(Dialect):
    PADS = True

    def is_header(self, cells: list[str], separator: str) -> bool:
        return any(map(_is_clock, cells[:2])) and (separator != " " or _is_clock(cells[0]))

    def widen(self, heading: Heading) -> list[str]:
        cells = ["" if _PANDAS_BLANK.fullmatch(cell) else cell for cell in heading.cells]
        rows = (" ".join(row) for row in heading.below)
        points = max((len(row.split()) // 3 for row in rows if _is_axes_row(row)), default=0)
        clock = _clock_columns(cells)
        return clock + [name for label in _labels(cells[len(clock) :], points) for name in coordinates(label)]

    def tidy(self, line: str, separator: str) -> str:
        """Scripts mix tabs and spaces."""
        if _is_axes_row(line):
            return ""
        if separator == "\t" and " " in line:
            return _SPACE_AFTER_NUMBER.sub("\\1\t", line) if "\t" in line else "\t".join(line.split())
        if separator == " " and "\t" in line:
            return _EMPTY_CELL.sub("\tnan", line) if line.strip() else ""
        return line


def read_trc(path: Path) -> MarkerFile:
    table = MarkerTable(read_blocks(path, _is_clock, "Time", bool, _Trc()))
    facts = _facts(table.title)
    return marker_file(path, table, stated_rate(facts.get("datarate", "")), facts.get("units", ""))


def _is_clock(name: str) -> bool:
    return bool(_FRAME.fullmatch(name) or _TIME.fullmatch(name))


def _is_axes_row(line: str) -> bool:
    return bool(_AXES_ROW.match(line[:200]))


def _clock_columns(cells: list[str]) -> list[str]:
    """The second column is the time whatever it is called, unless it is plainly a marker's."""
    blanks = [""] * next(column for column, cell in enumerate(cells) if cell)
    first, second, *rest = cells[len(blanks) :]
    if _TIME.fullmatch(first):
        return [*blanks, TIME, FRAME] if _FRAME.fullmatch(second) else [*blanks, TIME]
    is_marker = not _TIME.fullmatch(second) and rest[:2] == ["", ""]
    return [*blanks, FRAME] if is_marker else [*blanks, FRAME, TIME]


def _labels(cells: list[str], points: int) -> list[str]:
    """One for each point, and empty for a point without one. `points` is how many the row of axes shows."""
    words = " ".join(cells).split()
    if len(words) == points > sum(map(bool, cells)):  # spaces in place of some tabs
        return words
    stems = [_AXIS_ENDING.sub("", cell) for cell in cells if cell]
    if stems[::3] == stems[1::3] == stems[2::3]:  # over each of its columns
        return stems[::3]
    if any(cells[1::3]) or any(cells[2::3]):  # one after another
        return list(filter(None, cells))
    labels = cells[::3]
    if len(list(filter(None, labels))) == points:  # blank cells are only spacing
        return list(filter(None, labels))
    return labels + [""] * (points - len(labels))


def _facts(title: list[str]) -> dict[str, str]:
    """The title has a row of keys over a row of values, and need not be separated as the table is."""
    rows = [line for line in title if re.search(r"\w", line)]
    for keys, values in itertools.pairwise(rows):
        if separator := re.search(r'(?i)datarate"?(\W)', keys):
            pattern = r"\s+" if separator[1].isspace() else re.escape(separator[1])
            cells = (filter(None, (cell.strip('" ') for cell in re.split(pattern, row))) for row in (keys, values))
            return {key.casefold(): value for key, value in zip(*cells, strict=False)}
    return {}
