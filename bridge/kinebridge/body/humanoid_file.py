"""A skeleton or rig from any file, with the user's map file applied (docs/rigs.md)."""

import math
from pathlib import Path
from typing import NamedTuple

from kinebridge.core.toml_file import Section, read_toml
from kinebridge_retarget.errors import InputError, choices
from kinebridge_retarget.formats.rig_files import read_rig
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.roles import Roles
from kinebridge_retarget.segments import SEGMENTS
from kinebridge_retarget.skeleton import Skeleton

MAP_VERSION = 1


class MappedRig(NamedTuple):
    humanoid: Humanoid
    knee_swivel: float  # rad
    elbow_swivel: float


def open_humanoid(name: str | Path, map_file: str | Path | None = None, height: float | None = None) -> MappedRig:
    """Without a `map_file`, one beside the rig is used: `hero.map.toml` for `hero.glb`."""
    rig = read_rig(name)
    beside = Path(name).with_suffix(".map.toml")
    path = Path(map_file) if map_file else beside
    file = read_toml(path, MAP_VERSION) if map_file or beside.is_file() else Section(path, "", {})
    file.allow("bones", "swivel")
    swivel = file.section("swivel")
    swivel.allow("knees", "elbows")
    knees, elbows = (math.radians(swivel.number(key, (-90, 90), "degrees") or 0) for key in ("knees", "elbows"))
    given = _read_roles(file.section("bones"), rig.motion.skeleton)
    try:
        return MappedRig(Humanoid.from_rig(rig, height, given), knees, elbows)
    except InputError as error:
        if given:
            raise InputError(f"with the bones of {path}, {error}") from error
        raise


def _read_roles(bones: Section, skeleton: Skeleton) -> Roles:
    bones.allow(*SEGMENTS)
    roles = {}
    for role in SEGMENTS:
        if (name := bones.text(role)) is not None:
            if (joint := skeleton.find(name)) is None:
                raise bones.error(
                    role, f"is {name!r}, which is no bone of {skeleton.source}. {choices(name, skeleton.names)}"
                )
            roles[role] = joint
    return roles
