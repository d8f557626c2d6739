"""The feet's forces as an OpenSim motion file, for its External Loads (docs/laboratory.md)."""

from array import array
from typing import TextIO

import numpy as np

from kinebridge.core.pose import Pose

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
        self._values = array("d")

    def send(self, pose: Pose) -> None:
        self._values.append(pose.time)
        for foot in (1, 0):
            self._values.extend(
                [*pose.contact_forces[foot], *pose.contact_centres[foot], 0, pose.contact_torsions[foot], 0]
            )

    def close(self) -> None:
        rows = np.frombuffer(self._values).reshape(-1, 1 + len(_COLUMNS))
        rows = rows[np.diff(rows[:, 0], prepend=-np.inf) > 1e-6]  # OpenSim refuses a repeated time
        header = f"ground reactions\nversion=1\nnRows={len(rows)}\nnColumns={rows.shape[1]}\ninDegrees=no\nendheader\n"
        np.savetxt(self._file, rows, "%.6f", "\t", header=header + "\t".join(["time", *_COLUMNS]), comments="")
