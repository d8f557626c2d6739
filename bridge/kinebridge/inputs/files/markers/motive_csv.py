"""Motive's CSV export. Rows over the header give each column's type, name and quantity."""

import itertools
import re
from pathlib import Path

from kinebridge.core.table import Dialect, Heading, read_blocks
from kinebridge.inputs.files.markers.labels import is_unlabelled
from kinebridge.inputs.files.markers.marker_table import (
    FRAME,
    TIME,
    MarkerTable,
    coordinates_under,
    marker_file,
    stated_rate,
)
from kinebridge.inputs.files.markers.marker_take import MarkerFile
from kinebridge_retarget.errors import InputError

_MEASURED = "marker"
_SOLVED = "bone marker", "rigid body marker"  # where Motive's own fit expects the markers
_TYPES = {_MEASURED, *_SOLVED, "bone", "rigid body"}
_EXPORT_AGAIN = "Export it again with Markers and Header Information on"


class _Motive(Dialect):
    """Names each column from the rows over it, and keeps notes for the user."""

    PADS = True

    def __init__(self) -> None:
        self.notes = list[str]()

    def is_header(self, cells: list[str], separator: str) -> bool:
        return separator != " " and cells[0].casefold() == FRAME

    def widen(self, heading: Heading) -> list[str]:
        rows = ([cell.casefold() for cell in row] for row in heading.above[:-1])
        at = next((index for index, row in enumerate(rows) if _TYPES.intersection(row[2:])), None)
        if at is None:
            raise InputError(f"{heading.place}: no rows of types and names are over this header. {_EXPORT_AGAIN}")
        columns = list(zip(map(str.casefold, heading.above[at]), heading.above[at + 1], strict=False))
        for wanted in (_MEASURED, *_SOLVED):
            labels = (name if kind == wanted and not is_unlabelled(name) else "" for kind, name in columns)
            if any(names := coordinates_under(heading.cells, labels)):
                break
        else:
            raise InputError(f"{heading.place}: this Motive export holds no labelled marker. {_EXPORT_AGAIN}")
        if wanted != _MEASURED:
            self.notes.append(f"The export holds no measured markers, so Motive's solved {wanted}s were used")
        names[0] = FRAME
        if re.match(r"(?i)time(?!code)", heading.cells[1]):
            names[1] = TIME
        return names


def read_motive_csv(path: Path) -> MarkerFile:
    dialect = _Motive()
    table = MarkerTable(read_blocks(path, lambda name: name.casefold() == FRAME, "Frame", bool, dialect))
    facts = {
        key.casefold(): value
        for row in table.heading.above
        if row[0].casefold() == "format version"
        for key, value in itertools.pairwise(row)
    }
    rate = stated_rate(facts.get("export frame rate", ""))
    return marker_file(path, table, rate, facts.get("length units", ""), *dialect.notes)
