"""Contact forces and joint torques as CSV (docs/files.md)."""

from typing import TextIO

import numpy as np

from kinebridge.body.surface import CONTACT_BODIES
from kinebridge.tracking.pose import Pose
from kinebridge_retarget.segments import JOINTS

_CONTACT_FORMATS = {"fx": ".2f", "fy": ".2f", "fz": ".2f", "px": ".4f", "py": ".4f", "pz": ".4f", "torsion": ".2f"}
_COLUMNS = {
    "time": ".6f",
    **{f"{name}.{part}": style for name in CONTACT_BODIES for part, style in _CONTACT_FORMATS.items()},
    **{f"{joint}.t{axis}": ".2f" for joint in JOINTS for axis in "xyz"},
    **{f"root.{kind}{axis}": ".2f" for kind in "ft" for axis in "xyz"},
}
_LINE = ",".join(f"%{style}" for style in _COLUMNS.values()) + "\n"


class ForcesSink:
    def __init__(self, file: TextIO) -> None:
        self._file = file
        file.write(",".join(_COLUMNS) + "\n")

    def send(self, pose: Pose) -> None:
        contacts = np.concatenate([pose.contact_forces, pose.contact_centres, pose.contact_torsions[:, None]], axis=1)
        values = np.concatenate([contacts.ravel(), pose.torques.ravel(), pose.root_force, pose.root_torque])
        self._file.write(_LINE % (pose.time, *values.tolist()))

    def close(self) -> None:
        self._file.flush()
