"""The feet's forces as an OpenSim motion file, for its External Loads (docs/laboratory.md)."""

import math
from typing import TextIO

import numpy as np

from kinebridge.core.long_take import row_ranges
from kinebridge.core.pose import Pose
from kinebridge.core.row_spool import RowSpool

_COLUMNS = [
    f"ground_{kind}_{side}_{part}{axis}"
    for side in "rl"
    for kind, part in (("force", "v"), ("force", "p"), ("torque", ""))
    for axis in "xyz"
]


class OpenSimForcesSink:
    """Written when closed, since the header counts the rows."""

    def __init__(self, file: TextIO) -> None:
        self._file = file
        self._rows = RowSpool()
        self._count = 0
        self._last_time = -math.inf

    def send(self, pose: Pose) -> None:
        if pose.time - self._last_time > 1e-6:  # OpenSim refuses a repeated time
            row = [pose.time]
            for foot in (1, 0):
                row += [*pose.contact_forces[foot], *pose.contact_centres[foot], 0, pose.contact_torsions[foot], 0]
            self._rows.add(np.array(row, float))
            self._count += 1
        self._last_time = pose.time

    def close(self) -> None:
        columns = ["time", *_COLUMNS]
        self._file.write(f"ground reactions\nversion=1\nnRows={self._count}\nnColumns={len(columns)}\n")
        self._file.write("inDegrees=no\nendheader\n" + "\t".join(columns) + "\n")
        for start, stop in row_ranges(self._count):
            np.savetxt(self._file, self._rows.read(start, stop), "%.6f", "\t")
