"""Geodesic extrema of a thing in the picture: whether it is shaped like a person, and poses that look like it."""

from dataclasses import dataclass, fields
from functools import cache
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
import scipy

from kinebridge.core.archive import open_archive
from kinebridge.tracking.vision.depth_scene import Thing
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat

FORMAT_VERSION = 1
ENDS, EXTREMA = 5, 16  # the first are the head, hands and feet, if they stand free; the rest cover the body evenly
_HUMAN = 25.0  # squared Mahalanobis distance of the ratios. The fit has the last word, so this is generous


class Description(NamedTuple):
    ratios: Floats  # (4,) log of eq. 15
    extrema: Floats  # (EXTREMA, 3) from the middle, in sizes, in a level frame whose +Z points at the camera
    middle: Floats  # (3,) m
    size: float  # m: the root mean square distance from there
    facing: Floats  # (4,) that frame to the world


def describe(thing: Thing, camera: Floats) -> Description:
    middle = thing.points.mean(axis=0)
    squares = np.sum((thing.points - middle) ** 2, axis=1)
    from_middle = scipy.sparse.csgraph.dijkstra(
        thing.graph, directed=False, indices=[int(squares.argmin())], min_only=True
    )
    nearest = from_middle
    chosen = list[int]()
    for _ in range(EXTREMA):  # each is the farthest from the middle and from those before (Baak et al. 2013)
        chosen.append(int(nearest.argmax()))
        nearest = np.minimum(
            nearest,
            scipy.sparse.csgraph.dijkstra(
                thing.graph, directed=False, indices=chosen[-1:], limit=nearest.max(), min_only=True
            ),
        )
    size = float(np.sqrt(squares.mean()))
    facing = quat.about_up(np.arctan2(*(camera - middle)[::2]))
    extrema = quat.rotate(quat.inverse(facing), thing.points[chosen] - middle) / size
    return Description(np.diff(np.log(np.sort(from_middle[chosen[:ENDS]]) + 1e-6)), extrema, middle, size, facing)


class Guess(NamedTuple):
    pelvis: Floats
    rotations: Floats
    height: float


@dataclass(frozen=True, eq=False)
class Gallery:
    """Pictures of a body in known poses, some of them cut off below."""

    ratios: Floats  # (G, 4)
    extrema: Floats  # (G, EXTREMA, 3)
    poses: Floats  # (G, 23, 3) rotation vectors, in the description's frame
    pelvises: Floats  # (G, 3) from the middle, in sizes
    heights: Floats  # (G,) in sizes

    def looks_human(self, seen: Description) -> bool:
        error = seen.ratios - self.ratios.mean(axis=0)
        return bool(error @ np.linalg.solve(np.cov(self.ratios.T), error) < _HUMAN)

    def guesses(self, seen: Description, count: int, height: float | None = None) -> list[Guess]:
        """By the distance from each extremum to the nearest of the other set. A known `height` narrows the choice."""
        ours = seen.extrema
        theirs = self.extrema.reshape(-1, 3)
        squares = ((ours**2).sum(axis=1)[:, None] + (theirs**2).sum(axis=1) - 2 * ours @ theirs.T).reshape(
            EXTREMA, -1, EXTREMA
        )
        costs = squares.min(axis=0).mean(axis=1) + squares.min(axis=2).mean(axis=0)
        costs += 3 * np.log(self.heights * seen.size / (height or 1.7)) ** 2 * bool(height)
        found = []
        for entry in np.argsort(costs)[:count]:
            rotations = quat.exp(self.poses[entry])
            rotations[0] = quat.multiply(seen.facing, rotations[0])
            pelvis = seen.middle + quat.rotate(seen.facing, seen.size * self.pelvises[entry])
            found.append(Guess(pelvis, rotations, seen.size * self.heights[entry]))
        return found

    def save(self, file: BinaryIO) -> None:
        np.savez_compressed(
            file, version=FORMAT_VERSION, **{name: each.astype(np.float16) for name, each in vars(self).items()}
        )


@cache
def shipped_gallery() -> Gallery:
    with open_archive(Path(__file__).with_name("gallery.npz"), FORMAT_VERSION, "gallery") as arrays:
        return Gallery(*(np.array(arrays[field.name], float) for field in fields(Gallery)))
