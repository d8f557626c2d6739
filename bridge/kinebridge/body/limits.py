"""How far each joint turns and how hard it can push."""

from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

import numpy as np

from kinebridge.core.toml_file import read_toml
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.segments import JOINTS, split_side

FORMAT_VERSION = 1

# For the left side: degrees about X (left), Y (up) and Z (forward) from the T-pose, and peak torque in
# N m per kg of body mass and metre of stature. Both are set wide enough for dancers and athletes.
_DEFAULTS = {
    "lumbosacral": ((-40, 75), (-30, 30), (-35, 35), 5.0),
    "lumbar": ((-35, 45), (-35, 35), (-30, 30), 5.0),
    "thoracic": ((-35, 45), (-35, 35), (-30, 30), 4.0),
    "cervicothoracic": ((-50, 55), (-45, 45), (-40, 40), 1.5),
    "cervical": ((-70, 45), (-45, 45), (-40, 40), 1.2),
    "skull": ((-50, 45), (-60, 60), (-35, 35), 1.0),
    "clavicle": ((-30, 30), (-40, 35), (-25, 50), 2.5),
    "shoulder": ((-135, 120), (-150, 90), (-130, 120), 2.0),
    "elbow": ((-100, 100), (-160, 8), (-35, 90), 1.2),
    "wrist": ((-160, 160), (-60, 60), (-90, 90), 0.8),
    "hip": ((-150, 60), (-75, 80), (-50, 100), 5.0),
    "knee": ((-2, 165), (-35, 35), (-20, 20), 4.0),
    "ankle": ((-75, 85), (-75, 75), (-60, 60), 3.0),
    "ball": ((-80, 70), (-15, 15), (-15, 15), 1.0),
}


@dataclass(frozen=True, eq=False)
class Limits:
    """Lower and upper bounds, shaped (22, 3, 2): by joint in `JOINTS`, then by the moved segment's X, Y and Z."""

    angles: Floats  # rad, on the components of the joint's rotation vector
    torques: Floats  # N m

    @staticmethod
    def default(height: float, mass: float) -> "Limits":
        angles, torques = np.zeros((2, len(JOINTS), 3, 2))
        for joint, name in enumerate(JOINTS):
            sign, part = split_side(name)
            angles[joint] = np.sort(np.radians(np.array(_DEFAULTS[part][:3])) * [[1], [sign], [sign]])
            torques[joint] = _DEFAULTS[part][3] * height * mass * np.array([-1, 1])
        return Limits(angles, torques)

    def updated_from(self, path: str | Path) -> "Limits":
        """These limits, with those in a limits file in their place."""
        file = read_toml(Path(path), FORMAT_VERSION)
        file.allow(*JOINTS)
        angles = np.degrees(self.angles)
        torques = self.torques.copy()
        for joint, name in enumerate(JOINTS):
            entry = file.section(name)
            entry.allow("degrees", "newton_metres")
            for key, bounds in (("degrees", angles), ("newton_metres", torques)):
                if (given := entry.array(key, (3, 2))) is not None:
                    if (given[:, 0] > given[:, 1]).any():
                        raise entry.error(key, "has a lower limit above its upper limit")
                    bounds[joint] = given
        return Limits(np.radians(angles), torques)

    def write(self, file: TextIO) -> None:
        file.write(f"version = {FORMAT_VERSION}\n# [lower, upper] about X (left), Y (up) and Z (forward)\n")
        for name, angles, torques in zip(JOINTS, np.degrees(self.angles), self.torques, strict=True):
            file.write(f"\n[{name}]\ndegrees = {angles.round(1).tolist()}\n")
            file.write(f"newton_metres = {torques.round(1).tolist()}\n")
