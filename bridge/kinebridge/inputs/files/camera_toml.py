"""Camera calibrations in the TOML of Pose2Sim, Anipose, FreeMoCap and Caliscope (docs/cameras.md)."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from kinebridge.core.camera import FROM_Z_UP, MOST_CAMERAS, Camera
from kinebridge.core.output_file import replace_on_success
from kinebridge.core.toml_file import Section, quoted, read_toml, toml_table
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError

_MOST_DISTORTIONS = 8  # OpenCV's thin-prism and tilt terms, which follow, must be zero
_APART = 30.0  # times as far out as the other cameras


def read_cameras(path: str | Path) -> tuple[Camera, ...]:
    """In the file's own unit and axes, which `calibrate` works out."""
    return cameras_in(read_toml(Path(path), newest_version=None))


def cameras_in(file: Section) -> tuple[Camera, ...]:
    """Each is a table of the file, or of a table in it, as Caliscope has them."""
    tables = _tables_in(file)
    tables += [inner for outer in tables for inner in _tables_in(outer)]
    cameras = tuple(_read_camera(each) for each in tables if "matrix" in map(str.casefold, each.entries))
    if not 0 < len(cameras) <= MOST_CAMERAS:
        raise InputError(f"{file.path}: it has {len(cameras)} tables with a camera's `matrix`, not 1 to {MOST_CAMERAS}")
    for camera in cameras:
        if sum(other.name == camera.name for other in cameras) > 1:
            raise InputError(f"{file.path}: two cameras are named {camera.name!r}")
    _check_units(file.path, cameras)
    return cameras


def _tables_in(table: Section) -> list[Section]:
    return [table.section(key) for key, value in table.entries.items() if isinstance(value, dict)]


def write_cameras(path: Path, cameras: Iterable[Camera]) -> None:
    """As Pose2Sim has them: in metres, with Z up."""
    turned = []
    for camera in cameras:
        distortions = camera.distortions if len(camera.distortions) else np.zeros(4)
        turned.append(replace(camera.moved(quat.inverse(FROM_Z_UP)), distortions=distortions))
    with replace_on_success(path) as file:
        file.write(cameras_text(turned) + toml_table("metadata", {"adjusted": False, "error": 0.0, "version": 1}))


def cameras_text(cameras: Iterable[Camera], table: str = "") -> str:
    return "".join(
        toml_table(table + quoted(each.name), {key: getattr(each, key) for key in Camera.__match_args__})
        for each in cameras
    )


def match_cameras(labels: Sequence[str], cameras: Sequence[Camera], source: object) -> dict[str, Camera]:
    """The camera of each folder or video: `cam01_json` is `cam_01`, and `walk-camB` is `B`."""
    found: dict[str, list[Camera]] = {}
    for rule in _RULES:
        found = {label: [camera for camera in cameras if rule(label, camera.name)] for label in labels}
        if all(len(each) == 1 for each in found.values()) and len({each[0] for each in found.values()}) == len(labels):
            return {label: each[0] for label, each in found.items()}
    if not (
        missing := [label for label in labels if not any(rule(label, each.name) for rule in _RULES for each in cameras)]
    ):
        missing = [label for label, each in found.items() if len(each) != 1] or list(labels)
    if len(missing) == len(labels) == len(cameras):  # as with serial numbers for names
        return dict(zip(sorted(labels, key=_words), cameras, strict=True))
    raise InputError(
        f"{source}: it has no camera for {', '.join(missing)}. Its cameras are {', '.join(c.name for c in cameras)}."
        " Name each folder, video or stream after its camera"
    )


def _words(name: str) -> list[str]:
    words = (word.zfill(20) if word.isdigit() else word for word in re.findall(r"\d+|[^\W\d_]+", name.casefold()))
    return [word for word in words if word not in ("json", "keypoints", "mp", "synchronized", "synced")]


def _holds(label: str, name: str) -> bool:
    return (
        f" {' '.join(_words(name))} "
        in f" {' '.join(_words(re.sub('(?i)cam(era)?(?=[a-z](?![a-z]))', 'cam ', label)))} "
    )


def _same_number(label: str, name: str) -> bool:
    ours, theirs = ([word for word in _words(each) if word.isdigit()][-1:] for each in (label, name))
    return bool(ours) and ours == theirs


_RULES: tuple[Callable[[str, str], bool], ...] = (lambda a, b: _words(a) == _words(b), _holds, _same_number)


def _read_camera(table: Section) -> Camera:
    matrix = _numbers(table, "matrix", 9).reshape(3, 3)
    size = _numbers(table, "size", 2)
    fisheye = table.flag("fisheye")
    if not (min(matrix[0, 0], matrix[1, 1]) > 0 and np.allclose(matrix[2], [0, 0, 1])):
        raise table.error("matrix", "must be [[fx, 0, cx], [0, fy, cy], [0, 0, 1]], with positive focal lengths")
    if not ((size >= 1) & (size < 20_000)).all():
        raise table.error("size", "must be the picture's width and height in pixels")
    distortions = table.numbers("distortions")
    most = 4 if fisheye else _MOST_DISTORTIONS
    if distortions[most:].any():
        raise table.error("distortions", f"has more than the {most} terms that are supported")
    rotation = _numbers(table, "rotation", 3, 9)
    if len(rotation) == 9 and not np.allclose(np.linalg.det(rotation.reshape(3, 3)), 1, atol=0.01):
        raise table.error("rotation", "must be a Rodrigues vector or a rotation matrix")
    return Camera(
        name=table.label("name") or table.name.rpartition(".")[2],
        size=(size[0], size[1]),
        matrix=matrix,
        rotation=quat.log(quat.from_matrix(rotation.reshape(3, 3))) if len(rotation) == 9 else rotation,
        translation=_numbers(table, "translation", 3),
        distortions=distortions[:most],
        fisheye=fisheye,
        noise=table.number("noise", (0.01, 1000), "pixels") or Camera.noise,
    )


def _numbers(table: Section, key: str, *counts: int) -> Floats:
    if len(numbers := table.numbers(key)) not in counts or np.abs(numbers).max() > 1e9:
        raise table.error(key, f"must be {counts[0]} numbers in [brackets]")
    return numbers


def _check_units(path: Path, cameras: Sequence[Camera]) -> None:
    """One camera may be at the origin, as Anipose puts its first."""
    reaches = {each.name: float(np.linalg.norm(each.translation)) for each in cameras}
    placed = {name: reach for name, reach in reaches.items() if reach > 1e-4 * max(reaches.values())}
    for name, reach in placed.items():
        others = [other for key, other in placed.items() if key != name]
        if others and reach > _APART * max(others):
            raise InputError(
                f"{path}: {name} is {reach:.4g} from the origin, and the others at most {max(others):.3g}."
                " Give every translation in the same unit"
            )
