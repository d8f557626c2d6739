"""Depth pictures and point clouds, one file or a folder of them, as a take. Each is read when it is needed."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from kinebridge.core.observations import Depth
from kinebridge.core.take import Take, listed_rows
from kinebridge.inputs.files import clouds
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.errors import InputError

SUFFIXES = ".png", ".npy", *clouds.SUFFIXES
MOST_PIXELS = 4096 * 4096
_SMALLEST = 32  # pixels on a side
_MILLIMETRES = 40  # a typical depth above this is not in metres
_FIELDS_OF_VIEW = 15, 140  # degrees
_USUAL_VIEW = np.array([0.6, 0.45])  # tangents of half the fields of view
_FINEST = 0.009  # m for a pixel
_STAND_OFF = 3.0  # m before a scan that has no camera of its own


def depth_files(path: Path) -> list[Path]:
    """In the order of their numbers. Of several kinds in a folder, the commonest."""
    files = [
        each
        for each in (path.iterdir() if path.is_dir() else [path])
        if each.suffix.lower() in SUFFIXES and not each.name.startswith(".")
    ]
    kinds = [each.suffix.lower() for each in files]
    kind = max(sorted(set(kinds)), key=kinds.count, default="")
    return sorted(
        (each for each in files if each.suffix.lower() == kind),
        key=lambda each: re.sub(r"\d+", lambda digits: digits[0].zfill(20), each.name.casefold()),
    )


def holds_depth(path: Path) -> bool:
    """A folder does if most of it is such files."""
    return 2 * len(depth_files(path)) >= max(sum(1 for _ in path.iterdir()) - 2 if path.is_dir() else 1, 1)


def read_depth(path: Path, intrinsics: Sequence[float] | None, rate: float) -> Take:
    """A cloud does not say which way is up. It gets a view for each way, and calibration keeps the one that fits."""
    files = depth_files(path)
    if files[0].suffix.lower() in clouds.SUFFIXES:
        viewpoints = enumerate(_viewpoints(_cloud(files[0]), files[0], len(files) > 1), 1)
        views = {f"cloud {n}": [Depth(CloudPicture(file, at), at.intrinsics) for file in files] for n, at in viewpoints}
    else:
        shape = read_picture(files[0]).shape
        views = {
            "depth": [Depth(_Picture(file, shape), check_intrinsics(intrinsics, shape, files[0])) for file in files]
        }
    rows = {name: listed_rows(len(files), dict(enumerate(each))) for name, each in views.items()}
    return Take(np.arange(len(files)) / rate, {}, {}, source=str(path), views=rows)


def check_intrinsics(given: Sequence[float] | None, shape: tuple[int, ...], source: object) -> tuple[float, ...]:
    if given is None or len(given) != 4:
        raise InputError(
            f"{source}: a depth picture needs its camera's intrinsics. Give --intrinsics fx,fy,cx,cy in pixels"
        )
    fx, fy, cx, cy = given
    height, width = shape
    narrowest, widest = max(shape) / 2 / np.tan(np.radians(_FIELDS_OF_VIEW) / 2)
    if not (
        widest < fx < narrowest
        and 0.75 * fx < fy < 1.33 * fx
        and abs(cx / width - 0.5) < 0.2
        and abs(cy / height - 0.5) < 0.2
    ):
        raise InputError(
            f"{source}: the intrinsics {fx:g},{fy:g},{cx:g},{cy:g} cannot be those of a picture of {width} by {height}"
            f" pixels. They are fx,fy,cx,cy, with the centre near {width / 2:g},{height / 2:g}"
        )
    return tuple(map(float, given))


def read_picture(path: Path) -> np.ndarray:
    """Whole millimetres, or metres."""
    from PIL import Image

    try:
        if path.suffix.lower() == ".npy":
            picture = np.load(path, mmap_mode="r", allow_pickle=False).squeeze()
        else:
            with warnings.catch_warnings(action="ignore"), Image.open(path, formats=["PNG"]) as image:
                if not image.mode.startswith("I") or image.width * image.height > MOST_PIXELS:
                    raise ValueError("it must be 16-bit grey, of up to 4096 by 4096 pixels. This may be a preview")
                picture = np.asarray(image)
        if (
            picture.ndim != 2
            or picture.dtype.kind not in "iuf"
            or min(picture.shape) < _SMALLEST
            or picture.size > MOST_PIXELS
        ):
            raise ValueError(
                f"it must be one picture of numbers, not an array of {picture.dtype} shaped {picture.shape}"
            )
    except Exception as error:  # both libraries raise many kinds for a damaged file
        raise InputError(f"{path}: not a usable depth picture: {getattr(error, 'strerror', None) or error}") from error
    readings = (some := picture[::4, ::4])[some > 0]
    is_scaled = picture.dtype.kind == "f" and len(readings) and np.median(readings) > _MILLIMETRES
    return picture / 1000 if is_scaled else np.array(picture)


@dataclass(frozen=True)
class _Picture:
    path: Path
    shape: tuple[int, ...]

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        if (picture := read_picture(self.path)).shape != self.shape:
            raise InputError(f"{self.path}: it is {picture.shape[::-1]} pixels, and the first is {self.shape[::-1]}")
        return picture


@dataclass(frozen=True, eq=False)
class _Viewpoint:
    unit: float  # m
    axes: Floats  # right, down and forward, in the file's frame
    centre: Floats  # m
    intrinsics: tuple[float, ...]
    shape: tuple[int, int]


@dataclass(frozen=True)
class CloudPicture:
    path: Path
    at: _Viewpoint

    @property
    def points(self) -> Floats:
        """All of them, hidden or not, in the camera's frame."""
        return (self.at.unit * _cloud(self.path) - self.at.centre) @ self.at.axes.T

    def share_behind(self, margin: float) -> float:
        pixels, depths = self._projected()
        return float(np.mean(depths > np.asarray(self)[pixels] + margin))

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        np.minimum.at(picture := np.full(self.at.shape, np.inf), *self._projected())
        return scipy.ndimage.grey_opening(picture, (3, 3))  # or the far side would show through gaps in the near one

    def _projected(self) -> tuple[tuple[np.ndarray, ...], Floats]:
        points = self.points
        fx, fy, cx, cy = self.at.intrinsics
        points = points[points[:, 2] > 0.1]
        pixels = np.round(np.clip(points[:, 1::-1] / points[:, 2:], -9, 9) * (fy, fx) + (cy, cx)).astype(int)
        inside = ((pixels >= 0) & (pixels < self.at.shape)).all(axis=1)
        return tuple(pixels[inside].T), points[inside, 2]


@lru_cache(1)
def _cloud(path: Path) -> Floats:
    return clouds.read_cloud(path)


def _viewpoints(points: Floats, source: Path, is_sequence: bool) -> list[_Viewpoint]:
    """From the origin if the cloud lies to one side of it along Z, as a camera's does. Else from before it."""
    if len(points) < 500:
        raise InputError(f"{source}: no person was found: it has only {len(points)} points")
    low, high = np.percentile(points, [0.5, 99.5], axis=0)
    unit = 1e-3 if (high - low).max() > 400 else 1e-2 if (high - low).max() > _MILLIMETRES else 1.0
    points = unit * points
    low = unit * low
    high = unit * high
    _, y, z = np.eye(3)
    if low[2] > 0.3 or high[2] < -0.3:
        places = [(np.zeros(3), down, np.sign(low[2]) * z) for down in (y, -y)]
    else:
        up, forward = (z, y) if (high - low)[2] > (high - low)[1] else (y, -z)
        places = [((low + high) / 2 - _STAND_OFF * forward, down, forward) for down in (-up, up)]
    return [
        _framing(points, unit, np.array([np.cross(down, forward), down, forward]), centre, is_sequence)
        for centre, down, forward in places
    ]


def _framing(points: Floats, unit: float, axes: Floats, centre: Floats, is_sequence: bool) -> _Viewpoint:
    """With pixels about as fine as the points are dense, so that the picture has few gaps."""
    seen = (points - centre) @ axes.T
    slopes = np.clip((seen[:, :2] / np.maximum(seen[:, 2:], 0.1))[seen[:, 2] > 0.1], -1.5, 1.5)
    low, high = np.percentile(slopes, [0.02, 99.98], axis=0)  # a scan may end at the ankles: beyond it nothing is known
    if is_sequence:
        low = np.minimum(low, -_USUAL_VIEW)
        high = np.maximum(high, _USUAL_VIEW)
    for focal in min(400 / max((high - low).max(), 0.01), np.median(np.abs(seen[:, 2])) / _FINEST) * 0.85 ** np.arange(
        12
    ):
        if len(np.unique(np.round(focal * slopes) @ [1, 1e4])) < len(slopes) / 2:
            break
    width, height = (focal * (high - low)).astype(int) + 2
    return _Viewpoint(unit, axes, centre, (focal, focal, *(-focal * low)), (height, width))
