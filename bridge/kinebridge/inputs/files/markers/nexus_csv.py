"""Nexus's ASCII export. Each section has a title, a rate, and a row of names over a header and a row of units."""

import re
from pathlib import Path

from kinebridge.core.table import Dialect, Heading, read_blocks
from kinebridge.inputs.files.markers.marker_table import FRAME, MarkerTable, coordinates_under, marker_file, stated_rate
from kinebridge.inputs.files.markers.marker_take import MarkerFile
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.text import Lines

SECTIONS = "trajectories|devices|model outputs|events|joints|segments|objects|analog|force plates|gait cycle parameters"
_TITLE = re.compile(rf"(?i)\W*({SECTIONS})\W*")
_FRAME = re.compile(r"(?i)frame|field ?#?")


class _Nexus(Dialect):
    """Picks the section of trajectories out of the file."""

    PADS = True

    def __init__(self, path: Path) -> None:
        self._path = path

    def select(self, lines: Lines) -> Lines:
        passed = dict[str, None]()
        for _, line in lines:
            if title := _TITLE.fullmatch(line):
                if title[1].casefold() == "trajectories":
                    break
                passed[title[1]] = None
        else:
            raise InputError(
                f"{self._path}: this Vicon export has {', '.join(passed) or 'a table'}, but no Trajectories."
                " Export it again with Trajectories on, or give the trial's C3D file"
            )
        for number, line in lines:
            if _TITLE.fullmatch(line):
                return
            yield number, line

    def is_header(self, cells: list[str], separator: str) -> bool:
        return separator != " "

    def widen(self, heading: Heading) -> list[str]:
        if len(heading.above) < 2:
            raise InputError(f"{heading.place}: a rate and a row of marker names must be over this header")
        names = coordinates_under(heading.cells, heading.above[-1])
        names[0] = FRAME
        return names


def read_nexus_csv(path: Path) -> MarkerFile:
    table = MarkerTable(read_blocks(path, lambda name: bool(_FRAME.fullmatch(name)), "Frame", bool, _Nexus(path)))
    return marker_file(path, table, stated_rate(table.heading.above[0][0]), "")
