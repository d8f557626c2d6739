"""TRC files, as Cortex, Nexus, OpenSim and people's own scripts write them."""

import itertools
import re
from pathlib import Path

from kinebridge.core.table import Dialect, Heading, read_table
from kinebridge.inputs.files.markers.marker_table import FRAME, TIME, coordinates, marker_file, stated_rate
from kinebridge.inputs.files.markers.marker_take import MarkerFile

_FRAME = re.compile(r"(?i)frames?\W*(no\.?|number)?")
_TIME = re.compile(r"(?i)time(s|stamp)?\s*([(\[].*)?")
_AXES_ROW = re.compile(r"(?i)\W*[\w.:]*x\d*\W+[\w.:]*y\d*\W+[\w.:]*z\d*\b")  # X1 Y1 Z1, from any number on
_AXIS_ENDING = re.compile(r"(?i)[\W_][xyz]$")
_PANDAS_BLANK = re.compile(r"Unnamed: \d+")


class _Trc(Dialect):
    PADS = True

    def is_header(self, cells: list[str], separator: str) -> bool:
        return _is_clock(next(filter(None, cells)))

    def widen(self, heading: Heading) -> list[str]:
        cells = ["" if _PANDAS_BLANK.fullmatch(cell) else cell for cell in heading.cells]
        first = max(column for column, cell in enumerate(cells[:3]) if _is_clock(cell) or not column) + 1
        clock = [TIME if _TIME.fullmatch(cell) else FRAME if cell else "" for cell in cells[:first]]
        points = max((sum(map(bool, row)) // 3 for row in heading.below if _is_axes_row(" ".join(row))), default=0)
        return clock + [name for label in _labels(cells[first:], points) for name in coordinates(label)]

    def tidy(self, line: str, separator: str) -> str:
        if _is_axes_row(line):
            return ""
        if separator == "\t" and separator not in line:  # tabs in the header, and spaces under it
            return separator.join(line.split())
        return line


def read_trc(path: Path) -> MarkerFile:
    table = read_table(path, _is_clock, "Time", bool, _Trc())
    facts = _facts(table.title)
    return marker_file(path, table, stated_rate(facts.get("datarate", "")), facts.get("units", ""))


def _is_clock(name: str) -> bool:
    return bool(_FRAME.fullmatch(name) or _TIME.fullmatch(name))


def _is_axes_row(line: str) -> bool:
    return bool(_AXES_ROW.match(line[:200]))


def _labels(cells: list[str], points: int) -> list[str]:
    """One for each point, and empty for a point without one. `points` is how many the row of axes shows."""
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
