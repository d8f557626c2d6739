"""What is in a depth picture: its floor, and the connected things above that."""

from typing import Any, NamedTuple

import numpy as np
import scipy

from kinebridge_kernels.jit import Flags, Floats, Ints
from kinebridge_kernels.vision.depth_image import OFF_FLOOR, DepthImage
from kinebridge_retarget import quaternions as quat

_FLAT = 0.025  # m
_TRIALS, _TESTED = 400, 3000  # planes, and points
_LEVEL = np.cos(np.radians(50))  # between the floor's normal and the picture's up
_SMALLEST_FLOOR = 0.015  # of the readings
_WALL = 2.2  # m²: no person has a flat side this large
_MOVED = 0.1  # m from the background
_GRID = 160  # pixels across, for the graph
_GAP = 0.05  # m, and twice the grid's spacing, across which neighbours are joined
_FEWEST_PIXELS, _FEWEST_ON_PLANE, _MOST_THINGS = 60, 20, 8
_LOOSE_PART, _STRAY = 0.16, 0.5  # m² at most, and m from the rest, of a limb that a shadow has cut off


class Thing(NamedTuple):
    points: Floats  # (n, 3) m
    pixels: Ints  # (n, 2) row and column
    graph: Any  # sparse: the lengths of the edges between them
    area: float  # m², as it faces the camera
    loose: Floats  # (m, 3) the points of small things close by

    def covers(self, shape: tuple[int, ...]) -> Flags:
        """Its pixels and those between and around them."""
        own = np.zeros(shape, bool)
        own[tuple(self.pixels.T)] = True
        return scipy.ndimage.binary_dilation(own, iterations=3)


def points_of(image: DepthImage) -> Floats:
    """(H, W, 3) in the world."""
    fx, fy, cx, cy = image.lens
    rows, columns = np.indices(image.smooth.shape)
    return (
        image.centre
        + (np.dstack([(columns - cx) / fx, (rows - cy) / fy, np.ones_like(rows)]) * image.smooth[..., None])
        @ image.axes
    )


def find_floor(image: DepthImage) -> tuple[Floats, float] | None:
    """The normal and offset of the largest level plane that has hardly anything under it, by RANSAC."""
    points = _some(points_of(image)[image.smooth > 0])
    lowest = np.argsort(points[:, 1])
    normals, offsets = _planes(points, [lowest[: len(points) // share] for share in (2, 12)], image.centre)
    if not len(normals):
        return None
    heights = normals @ points.T - offsets[:, None]
    on = np.mean(np.abs(heights) < _FLAT, axis=1)
    under = np.mean(heights < -4 * _FLAT, axis=1)
    scores = (on - 3 * under) * (normals[:, 1] > _LEVEL) * (normals @ image.centre - offsets > 0.2)
    if scores.max() < _SMALLEST_FLOOR:
        return None
    normal = normals[scores.argmax()]
    offset = offsets[scores.argmax()]
    for _ in range(4):
        flat = points[np.abs(points @ normal - offset) < _FLAT]
        variances, axes = np.linalg.eigh(np.cov(flat.T))
        normal = axes[:, 0] * np.sign(axes[:, 0] @ normal)
        offset = flat.mean(axis=0) @ normal
    return (normal, float(offset)) if variances[1] > 0.15**2 else None  # a cut through a body is narrower


def things_in(image: DepthImage, walls: bool = True) -> list[Thing]:
    """The largest connected components of the picture's mesh, without the floor, background and any walls."""
    step = max(round(image.smooth.shape[1] / _GRID), 1)
    points = points_of(image)[::step, ::step]
    depths = image.smooth[::step, ::step]
    spacings = depths * step / image.lens[0]
    kept = (depths > 0) & (points[..., 1] > image.floor + 2 * OFF_FLOOR)
    kept &= np.abs(depths - image.background[::step, ::step]) > _MOVED
    if walls:
        kept[kept] = ~_on_walls(points[kept], spacings[kept] ** 2, image.centre)
    numbers = np.where(kept, np.cumsum(kept).reshape(kept.shape) - 1, -1)
    edges = []
    for here, there in (
        (np.s_[:, 1:], np.s_[:, :-1]),
        (np.s_[1:], np.s_[:-1]),
        (np.s_[1:, 1:], np.s_[:-1, :-1]),
        (np.s_[1:, :-1], np.s_[:-1, 1:]),
    ):
        lengths = np.linalg.norm(points[here] - points[there], axis=-1)
        joined = kept[here] & kept[there] & (lengths < _GAP + 2 * spacings[here])
        edges.append((lengths[joined], numbers[here][joined], numbers[there][joined]))
    lengths, first, second = (np.concatenate(each) for each in zip(*edges, strict=True))
    graph = scipy.sparse.coo_array((lengths, (first, second)), shape=(kept.sum(),) * 2).tocsr()
    labels = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
    areas = spacings[kept] ** 2
    points = points[kept]
    pixels = step * np.argwhere(kept)
    is_small = np.bincount(labels, areas)[labels] < _LOOSE_PART
    things = []
    for label in np.argsort(-np.bincount(labels))[:_MOST_THINGS]:
        if len(own := np.flatnonzero(labels == label)) >= _FEWEST_PIXELS:
            others = np.flatnonzero(is_small & (labels != label))
            close = scipy.spatial.KDTree(points[own]).query(points[others], distance_upper_bound=_STRAY)[0] < _STRAY
            loose = others[np.isin(labels[others], labels[others[close]]) & (np.bincount(labels)[labels[others]] > 4)]
            things.append(Thing(points[own], pixels[own], graph[own][:, own], areas[own].sum(), points[loose]))
    return things


def flat_share(points: Floats, sides: int, thickness: float, camera: Floats) -> float:
    """The share of the points that so many planes can hold, within `thickness` metres to either side."""
    rest = points = _some(points, _TESTED // 3)
    for _ in range(sides):
        normals, offsets = _planes(rest, [np.arange(len(rest))], camera)
        if len(normals):
            on_plane = np.abs(normals @ rest.T - offsets[:, None]) < thickness
            rest = rest[~on_plane[on_plane.sum(axis=1).argmax()]]
    return 1 - len(rest) / len(points)


def _some(points: Floats, most: int = _TESTED) -> Floats:
    return points[:: len(points) // most + 1]


def _planes(points: Floats, groups: list[Ints], camera: Floats) -> tuple[Floats, Floats]:
    """Through random threes of each group of the points, facing the camera."""
    rng = np.random.default_rng(0)
    threes = [rng.choice(group, (3, _TRIALS)) for group in groups if len(group) >= _FEWEST_ON_PLANE]
    a, b, c = points[np.hstack([np.zeros((3, 0), int), *threes])]
    normals = np.cross(b - a, c - a)
    sides = np.sum(normals * (camera - a), axis=1)
    normals = quat.unit(normals * sides[:, None])[np.abs(sides) > 1e-6]
    a = a[np.abs(sides) > 1e-6]
    return normals, np.sum(normals * a, axis=1)


def _on_walls(points: Floats, areas: Floats, camera: Floats) -> Flags:
    """Planes that are large, and have hardly anything behind them."""
    on_wall = np.zeros(len(points), bool)
    for _ in range(3):
        some = _some(points[~on_wall])
        normals, offsets = _planes(some, [np.arange(len(some))], camera)
        if not len(normals):
            break
        heights = normals @ some.T - offsets[:, None]
        best = np.argmax(np.mean(np.abs(heights) < 2 * _FLAT, axis=1) - 3 * np.mean(heights < -6 * _FLAT, axis=1))
        flat = ~on_wall & (np.abs(points @ normals[best] - offsets[best]) < 3 * _FLAT)
        if areas[flat].sum() < _WALL:
            break
        on_wall |= flat
    return on_wall
