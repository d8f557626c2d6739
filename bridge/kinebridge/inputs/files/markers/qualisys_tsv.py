"""Qualisys Track Manager's TSV export. Its frame numbers, times and row of column names are each optional."""

import re
from pathlib import Path

from kinebridge.core.table import Dialect, Heading, read_blocks
from kinebridge.inputs.files.markers.marker_table import FRAME, TIME, MarkerTable, coordinates, marker_file, stated_rate
from kinebridge.inputs.files.markers.marker_take import MarkerFile
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.text import Lines

_NAMES = "MARKER_NAMES"
_EVENT = re.compile(r"(?i)\W*event\W")  # there may be more of these rows than a title has room for
_NO_DATA = re.compile(r"(?i)\W*(trajectory_types|frame)\b|.{0,200}?\bx\"?[\t,;]")
_COORDINATE = re.compile(r"(?i)(.+?)(?: pos)?[ _]([xyz])")


class _Qualisys(Dialect):
    def select(self, lines: Lines) -> Lines:
        return ((number, line) for number, line in lines if not _EVENT.match(line))

    def widen(self, heading: Heading) -> list[str]:
        labels = list(filter(None, heading.cells[1:]))
        rows = [row for row in heading.below if row[0].casefold() != "trajectory_types"]
        cells = list(filter(None, rows[0])) if rows else []
        if any(map(_COORDINATE.fullmatch, cells)):
            return [_column_name(cell) for cell in rows[0]]
        names = [name for label in labels for name in coordinates(label)]
        if not rows or len(names) in (len(rows[0]), len(cells)):
            return names
        if len(names) + 2 in (len(rows[0]), len(cells)):
            return [FRAME, TIME, *names]
        raise InputError(
            f"{heading.place}: {len(labels)} markers are named, but the rows have {len(cells)} cells."
            " Export it again with the column header on"
        )

    def tidy(self, line: str, separator: str) -> str:
        return "" if _NO_DATA.match(line) else line


def read_qualisys_tsv(path: Path) -> MarkerFile:
    table = MarkerTable(read_blocks(path, lambda name: name.upper() == _NAMES, _NAMES, bool, _Qualisys()))
    facts = {row[0].casefold(): row[1] for row in table.heading.above if len(row) > 1}
    return marker_file(path, table, stated_rate(facts.get("frequency", "")), "mm")


def _column_name(cell: str) -> str:
    if found := _COORDINATE.fullmatch(cell):
        return f"{found[1]}.{found[2].casefold()}"
    return cell.casefold() if cell.casefold() in (FRAME, TIME) else ""
