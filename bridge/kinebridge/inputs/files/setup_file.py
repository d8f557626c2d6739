"""The setup file: who performs, when the T-pose is, and where each sensor sits (docs/files.md)."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from kinebridge.body.body import HEIGHTS, MASSES
from kinebridge.core.marker_sets import landmark
from kinebridge.core.observations import canonical_name
from kinebridge.core.toml_file import Section, read_toml
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError, choices
from kinebridge_retarget.obstacles import Obstacle
from kinebridge_retarget.segments import PARENTS, SEGMENTS, pair
from kinebridge_retarget.up_axis import AXES

FORMAT_VERSION = 1
UNUSED, PROP, CAMERA = OFF_THE_BODY = "none", "prop", "camera"  # as a sensor's bone
FASTEST_BELT = 15.0  # m/s
_LONGEST_OFFSET = 1.0  # m
_LONGEST_NAME = 100  # characters
_COMPONENTS, _ODDEST = 24, 30  # of a shape, and its standard deviations
_LIVE = "from", "to", "rig", "map", "follow_hands", "in_place", "mirror"


@dataclass(frozen=True, eq=False)
class Mounting:
    """What a setup says of one sensor. Offset and rotation are in the frame of the skeleton's bone."""

    bone: str | None = None
    offset: Floats | None = None
    rotation: Floats | None = None
    position_noise: float | None = None  # m
    orientation_noise: float | None = None  # rad
    markers: tuple[str, ...] = ()  # three or more, which act as this one rigid body
    name: str | None = field(default=None, repr=False)  # of a prop. A calibration depends on the rest, by its repr
    landmark: str | None = field(default=None, repr=False)  # a marker's name in one of the known sets

    @property
    def is_worn(self) -> bool:
        return self.bone not in OFF_THE_BODY


@dataclass(frozen=True, eq=False, kw_only=True)
class Setup:
    source: str = "the setup"  # the file, for messages
    skeleton: Path | None = None
    height: float | None = None  # m
    mass: float | None = None  # kg
    limits: Path | None = None
    tpose: tuple[float, float] | None = None  # s
    sensors: dict[str, Mounting] = field(default_factory=dict)
    belt_speed: float | None = None  # m/s. None to find it from the feet
    obstacles: tuple[Obstacle, ...] = ()
    avoid_body: bool = True
    cameras: Path | None = None  # their calibration
    joints: Floats | None = None  # (23, 3) m in the T-pose, and
    shape: Floats | None = None  # the body model's coefficients, both from `fit shape`
    refine: bool = True  # whether the performer's movement goes on improving the calibration
    up: str | None = None  # in a marker file's axes, as `parse_up` reads it. None to find it

    @property
    def has_bones(self) -> bool:
        return self.skeleton is not None or self.joints is not None

    def with_sites(self, sites: Mapping[str, str]) -> "Setup":
        given = {name: replace(self.sensors.get(name, Mounting()), bone=site) for name, site in sites.items()}
        return replace(self, sensors=self.sensors | given)

    def with_size(self, height: float | None, mass: float | None) -> "Setup":
        joints = (
            self.joints * height / self.height if self.joints is not None and height and self.height else self.joints
        )
        height, mass = self.height if height is None else height, self.mass if mass is None else mass
        return replace(self, height=height, mass=mass, joints=joints)


def read_setup(path: str | Path, performer: str | None = None) -> Setup:
    """That performer's, or the first one's. What the file says of a live stage is passed over."""
    setups = read_performers(read_toml(Path(path), FORMAT_VERSION))
    for name, (setup, _) in setups.items():
        if name is None or performer is None or name.casefold() == performer.casefold():
            return setup
    raise InputError(f"{path}: {performer!r} is not a performer. {choices(str(performer), map(str, setups))}")


def parse_assignments(texts: Sequence[str]) -> dict[str, str]:
    """Sites by sensor, from `--assign SENSOR=SITE`."""
    sites = {canonical_name(name): canonical_name(site) for name, _, site in (text.rpartition("=") for text in texts)}
    for name, site in sites.items():
        if not name or site not in (*SEGMENTS, *OFF_THE_BODY):
            raise InputError(f"--assign {name}={site}: write SENSOR=SITE. {choices(site, (*SEGMENTS, *OFF_THE_BODY))}")
    return sites


def parse_up(text: str, source: str) -> Floats:
    """From an axis, as in `-z`, or from a direction, as in `0,0.16,0.99`."""
    if (axis := text.strip().casefold().removeprefix("+")) in AXES:
        return AXES[axis]
    with suppress(ValueError):
        direction = np.array(text.split(","), float)
        if len(direction) == 3 and 1e-6 < np.abs(direction).max() < 1e6:
            return quat.unit(direction)
    raise InputError(f"{source}: {text!r} is neither an axis ({', '.join(AXES)}) nor a direction, as in 0,0.16,0.99")


def read_performers(file: Section) -> dict[str | None, tuple[Setup, Section]]:
    """Each performer's setup and table, by name. That of [performer] is None."""
    file.allow("performer", "performers", "calibration", "sensors", "stage", "obstacles")
    named = file.section("performers")
    if named.entries and (file.section("performer").entries or file.section("sensors").entries):
        raise file.error("performers", "cannot stand beside [performer] or [sensors]. Use [performers.NAME.sensors.X]")
    if not named.entries:
        return {None: (_read_one(file, file.section("performer"), file.section("sensors")), file.section("performer"))}
    return {name: (_read_one(file, each, each.section("sensors")), each) for name, each in named.sections()}


def _read_one(file: Section, performer: Section, sensors: Section) -> Setup:
    calibration = file.section("calibration")
    own_sensors = [] if performer.name == "performer" else ["sensors"]
    performer.allow("skeleton", "height", "mass", "limits", "avoid_body", "joints", "shape", *_LIVE, *own_sensors)
    calibration.allow("tpose", "pose", "countdown", "file", "belt_speed", "cameras", "refine", "up")
    if (up := calibration.text("up")) is not None:
        parse_up(up, f"{file.path}: calibration.up")
    window = calibration.array("tpose", (2,))
    if window is not None and window[0] >= window[1]:
        raise calibration.error("tpose", "must be [start, end] in seconds, with the end after the start")
    return Setup(
        source=str(file.path),
        skeleton=performer.file("skeleton"),
        height=performer.number("height", HEIGHTS, "m"),
        mass=performer.number("mass", MASSES, "kg"),
        limits=performer.file("limits"),
        tpose=None if window is None else (window[0], window[1]),
        obstacles=tuple(_read_obstacle(entry) for _, entry in file.section("obstacles").sections()),
        avoid_body=performer.flag("avoid_body", True),
        joints=read_joints(performer),
        shape=read_shape(performer),
        cameras=calibration.file("cameras"),
        refine=calibration.flag("refine", True),
        up=up,
        belt_speed=calibration.number("belt_speed", (0, FASTEST_BELT), "m/s"),
        sensors={canonical_name(name): _read_mounting(entry) for name, entry in sensors.sections()},
    )


def read_joints(entry: Section) -> Floats | None:
    if (joints := entry.array("joints", (len(SEGMENTS), 3))) is None:
        return None
    height = entry.number("height", HEIGHTS, "m") or 0.0
    bones = np.linalg.norm(joints - joints[PARENTS], axis=1)
    limbs = [segment for part in ("forearm", "hand", "shin", "foot") for segment in pair(part)]
    if (
        np.abs(joints).max() > 2 * height
        or joints[pair("upper_arm"), 1].min() < height / 2
        or bones[limbs].min() < height / 50
    ):
        raise entry.error("joints", "do not fit the height")
    return joints


def read_shape(entry: Section) -> Floats | None:
    if len(shape := entry.numbers("shape")) > _COMPONENTS or (np.abs(shape) > _ODDEST).any():
        raise entry.error("shape", f"must be up to {_COMPONENTS} numbers between -{_ODDEST} and {_ODDEST}")
    return shape if len(shape) else None


def _read_obstacle(entry: Section) -> Obstacle:
    """Its keys tell its shape."""
    entry.allow("centre", "center", "point", "normal", "size", "rotation", "radius")
    places = [each for key in ("centre", "center", "point") if (each := entry.array(key, (3,))) is not None]
    normal = entry.array("normal", (3,))
    size = entry.array("size", (3,))
    radius = entry.number("radius", (0, 1e3), "m")
    if (
        len(places) != 1
        or sum(each is not None for each in (normal, size, radius)) != 1
        or not np.any(1 if normal is None else normal)
    ):
        raise entry.error("centre", "is needed, with one of normal for a plane, size for a box and radius for a sphere")
    if size is not None:
        return Obstacle.box(places[0], size, _read_rotation(entry, quat.IDENTITY))
    return Obstacle.sphere(places[0], radius or 0.0) if normal is None else Obstacle.plane(places[0], normal)


def _read_rotation(entry: Section, default: Any = None) -> Any:
    if (rotation := entry.array("rotation", (4,))) is None:
        return default
    if not 0.5 < np.abs(rotation).sum() < 4:
        raise entry.error("rotation", "must be a unit quaternion, w x y z")
    return quat.unit(rotation)


def _read_mounting(entry: Section) -> Mounting:
    entry.allow("bone", "offset", "rotation", "position_noise", "orientation_noise", "markers", "name", "landmark")
    if (known := entry.text("landmark")) is not None and not landmark(known):
        raise entry.error("landmark", 'must be the name of a marker in one of the known sets, as in "LASI"')
    offset = entry.array("offset", (3,))
    if offset is not None and np.abs(offset).max() > _LONGEST_OFFSET:
        raise entry.error("offset", f"is longer than {_LONGEST_OFFSET:g} m; give it in metres")
    if 0 < len(set(markers := tuple(map(canonical_name, entry.texts("markers"))))) < 3:
        raise entry.error("markers", "must name at least three, to make a rigid body")
    bone, name = entry.text("bone"), entry.text("name")
    if bone and bone.casefold() in (PROP, CAMERA):
        bone = bone.casefold()
    elif name is not None:
        raise entry.error("name", f'is for a sensor whose bone is "{PROP}" or "{CAMERA}"')
    if name is not None and not (0 < len(name) <= _LONGEST_NAME and name.isprintable()):
        raise entry.error("name", f"must be 1 to {_LONGEST_NAME} printable characters")
    return Mounting(
        markers=markers,
        name=name,
        landmark=known,
        bone=bone,
        offset=offset,
        rotation=_read_rotation(entry),
        position_noise=entry.number("position_noise", (1e-4, 1.0), "m"),
        orientation_noise=entry.number("orientation_noise", (1e-3, 3.0), "rad"),
    )
