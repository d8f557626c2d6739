"""A skeleton or rig from any file, with the user's map file applied (docs/rigs.md)."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kinebridge.core.toml_file import Section, read_toml
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.armature import Armature
from kinebridge_retarget.errors import InputError, choices
from kinebridge_retarget.formats.rig_files import read_rig, with_clip
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.mapping.figure import Roles
from kinebridge_retarget.rig import Rig
from kinebridge_retarget.segments import FINGER_ROLES, REQUIRED, SEGMENTS
from kinebridge_retarget.skeleton import Motion, Skeleton, to_local
from kinebridge_retarget.up_axis import AXES

MAP_VERSION = 1


class MappedRig(NamedTuple):
    humanoid: Humanoid
    knee_swivel: float  # rad
    elbow_swivel: float


@dataclass(frozen=True)
class Reading:
    """What the user says of a motion file. Each is found out if it is not given."""

    clip: str | None = None  # a name, or a number from 1
    up: str | None = None  # one of AXES
    neutral: str | None = None  # "rest", a frame's number from 1, or another file with the same bones


def open_humanoid(
    name: str | Path, map_file: str | Path | None = None, height: float | None = None, reading: Reading | None = None
) -> MappedRig:
    """Without a `map_file`, one beside the rig is used: `hero.map.toml` for `hero.glb`.

    With a `reading`, the file is a motion, and one of its clips is read.
    """
    rig = read_rig(name)
    beside = Path(name).with_suffix(".map.toml")
    return map_rig(rig, map_file or (beside if beside.is_file() else None), height, reading)


def map_rig(
    rig: Rig, map_file: str | Path | None, height: float | None = None, reading: Reading | None = None
) -> MappedRig:
    path = Path(map_file or "")
    file = read_toml(path, MAP_VERSION) if map_file else Section(path, "", {})
    file.allow("bones", "swivel", "motion")
    swivel = file.section("swivel")
    swivel.allow("knees", "elbows")
    knees, elbows = (math.radians(swivel.number(key, (-90, 90), "degrees") or 0) for key in ("knees", "elbows"))
    given = _read_roles(file.section("bones"), rig.motion.skeleton)
    rig = _as_read(rig, file.section("motion"), path.parent, reading)
    try:
        return MappedRig(Humanoid.from_rig(rig, height, given), knees, elbows)
    except InputError as error:
        if given:
            raise InputError(f"with the bones of {path}, {error}") from error
        raise


def notes_on(humanoid: Humanoid) -> list[str]:
    """What was doubtful in its file, each with the file's name."""
    return [f"{Path(humanoid.skeleton.source).name}: {note}" for note in humanoid.notes]


def _read_roles(bones: Section, skeleton: Skeleton) -> Roles:
    bones.allow(*SEGMENTS, *FINGER_ROLES)
    roles = {}
    for role in (*SEGMENTS, *FINGER_ROLES):
        if (name := bones.text(role)) is not None:
            if (joint := skeleton.find(name)) is None:
                raise bones.error(
                    role, f"is {name!r}, which is no bone of {skeleton.source}. {choices(name, skeleton.names)}"
                )
            roles[role] = joint
    return roles


def _as_read(rig: Rig, stored: Section, folder: Path, reading: Reading | None) -> Rig:
    """Options count above the map file's."""
    stored.allow("clip", "up", "neutral")
    options = reading or Reading()
    if reading:
        rig = with_clip(rig, options.clip or stored.text("clip"))
    if up := options.up or stored.text("up"):
        axis = up.casefold().removeprefix("+")
        if axis not in AXES:
            raise InputError(f"{rig.motion.skeleton.source}: {up!r} is no axis to be up. {choices(up, AXES)}")
        rig = replace(rig, up=AXES[axis])
    if neutral := options.neutral or stored.text("neutral"):
        rig = replace(rig, neutral=_neutral_pose(rig, neutral, Path() if options.neutral else folder))
    return rig


def _neutral_pose(rig: Rig, name: str, folder: Path) -> Motion:
    skeleton = rig.motion.skeleton
    if name.casefold() == "rest":
        return rig.motion if rig.asset else skeleton.at_zero
    if name.isascii() and name.isdigit():
        frames = len(rig.played.rotations)
        if len(name) > 9 or not 1 <= int(name) <= frames:
            raise InputError(
                f"{skeleton.source}: the neutral frame {name[:20]} is not one of its frames, 1 to {frames:,}"
            )
        return rig.played.frames(slice(int(name) - 1, int(name)))

    other = Armature(Humanoid.from_rig(read_rig(folder / name)))
    orientations = rig.motion.frames(slice(1)).world()[1][0]
    rotations = to_local(skeleton.parents, orientations)
    matched = {
        joint: found for joint, bone in enumerate(skeleton.names) if (found := other.skeleton.find(bone)) is not None
    }
    both = [joint for joint in matched if skeleton.parents[joint] in matched and skeleton.offsets[joint].any()]
    ours = rig.motion.translations[0, both]
    theirs = other.skeleton.offsets[[matched[joint] for joint in both]]
    cosines = np.sum(quat.unit(ours) * quat.unit(theirs), axis=1)
    if len(both) < len(REQUIRED) - 1 or np.percentile(cosines, 25) < 0.9:
        raise InputError(
            f"{name}: it cannot be the neutral pose of {skeleton.source}, whose bones' names or axes differ"
        )
    for joint, parent in enumerate(skeleton.parents):
        inherited = quat.multiply(orientations[parent], rotations[joint]) if parent >= 0 else rotations[joint]
        orientations[joint] = other.orientations[matched[joint]] if joint in matched else inherited
    return replace(rig.motion.frames(slice(1)), rotations=to_local(skeleton.parents, orientations)[None])
