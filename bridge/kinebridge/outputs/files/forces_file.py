"""Contact forces and joint torques as CSV (docs/files.md)."""

from typing import TextIO

import numpy as np

from kinebridge.core.pose import CONTACT_BODIES, Pose
from kinebridge_kernels.maths.decimals import as_text
from kinebridge_retarget.segments import JOINTS

_CONTACT_PLACES = {"fx": 2, "fy": 2, "fz": 2, "px": 4, "py": 4, "pz": 4, "torsion": 2}
_COLUMNS = {
    "time": 6,
    **{f"{name}.{part}": places for name in CONTACT_BODIES for part, places in _CONTACT_PLACES.items()},
    **{f"{joint}.t{axis}": 2 for joint in JOINTS for axis in "xyz"},
    **{f"root.{kind}{axis}": 2 for kind in "ft" for axis in "xyz"},
}
_PLACES = np.array(list(_COLUMNS.values()), np.int64)


class ForcesSink:
    """Writes the header at once, and then a row for each pose."""

    def __init__(self, file: TextIO) -> None:
        self._file = file
        file.write(",".join(_COLUMNS) + "\n")

    def send(self, pose: Pose) -> None:
        contacts = np.concatenate([pose.contact_forces, pose.contact_centres, pose.contact_torsions[:, None]], axis=1)
        values = np.concatenate(
            [[pose.time], contacts.ravel(), pose.torques.ravel(), pose.root_force, pose.root_torque]
        )
        self._file.write(as_text(values[None], _PLACES, ","))

    def close(self) -> None:
        self._file.flush()
