"""Showing a detector only where people were, and several cameras at once (Malleson et al. 2017)."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from kinebridge.inputs.detection.detector import Detector, Picture, extra
from kinebridge_kernels.jit import Floats
from kinebridge_kernels.vision.views import FAINTEST

TILE = 512  # pixels: the longer side of a region, as the detector gets it
_MARGIN = 0.35  # of the people's size, around them
_RESCAN = 60  # pictures, after which one is shown whole in case someone has come in


class Region(NamedTuple):
    left: int
    top: int
    right: int
    bottom: int

    @staticmethod
    def whole(picture: Picture) -> "Region":
        return Region(0, 0, *picture.shape[1::-1])

    @staticmethod
    def around(people: Floats, picture: Picture) -> "Region":
        if len(points := people[people[..., 2] >= FAINTEST][:, :2]) < 4:
            return Region.whole(picture)
        pad = _MARGIN * np.ptp(points, axis=0).max() + 16
        size = np.array(picture.shape[1::-1])
        low = np.clip(points.min(axis=0) - pad, 0, size - 16)
        high = np.clip(points.max(axis=0) + pad, 16, size)
        return Region(*np.r_[low, high].astype(int).tolist())

    @property
    def size(self) -> Floats:
        return np.array([self.right - self.left, self.bottom - self.top], float)


class Spotter:
    """Owns a detector, and the region of each camera's picture in which people were last seen."""

    def __init__(self, detector: Detector) -> None:
        self._detector = detector
        self._cv2 = extra("cv2")
        self._regions: dict[str, Region] = {}
        self._shown = Counter[str]()

    def spot(self, pictures: Mapping[str, Picture]) -> dict[str, Floats]:
        """The people in each camera's picture, in its own pixels."""
        regions = {name: self._region(name, picture) for name, picture in pictures.items()}
        tiles = {name: self._tile(pictures[name], region) for name, region in regions.items()}
        if self._detector.takes_mosaics:
            found = dict(zip(tiles, unpack(self._detector.detect(pack(list(tiles.values()))), len(tiles)), strict=True))
        else:
            found = {name: np.array(self._detector.detect(tile), float) for name, tile in tiles.items()}
        for name, people in found.items():
            region = regions[name]
            picture = pictures[name]
            people[..., :2] = people[..., :2] * region.size / tiles[name].shape[1::-1] + region[:2]
            self._regions[name] = Region.around(people, picture)
        return found

    def _region(self, name: str, picture: Picture) -> Region:
        self._shown[name] += 1
        rescan = self._detector.finds_several and self._shown[name] % _RESCAN == 0
        return Region.whole(picture) if rescan else self._regions.get(name, Region.whole(picture))

    def _tile(self, picture: Picture, region: Region) -> Picture:
        size = np.maximum(np.round(region.size * TILE / region.size.max()), 1).astype(int)
        return self._cv2.resize(
            picture[region.top : region.bottom, region.left : region.right],
            size.tolist(),
            interpolation=self._cv2.INTER_AREA,
        )


class RegionTracker:
    """Tracks one person in one camera by detecting them afresh in the region where they last were."""

    def __init__(self, detector: Detector) -> None:
        self._spotter = Spotter(detector)

    def track(self, picture: Picture) -> Floats | None:
        return next(iter(self._spotter.spot({"": picture})[""]), None)


def pack(tiles: list[Picture]) -> Picture:
    """Row by row, in a grid as near to a square as can be."""
    columns = math.ceil(math.sqrt(len(tiles)))
    packed = np.zeros((TILE * math.ceil(len(tiles) / columns), TILE * columns, 3), np.uint8)
    for index, tile in enumerate(tiles):
        row, column = divmod(index, columns)
        packed[TILE * row :, TILE * column :][: tile.shape[0], : tile.shape[1]] = tile
    return packed


def unpack(people: Floats, count: int) -> list[Floats]:
    """Each person goes to the tile that has most of them. What strays into another is dropped."""
    columns = math.ceil(math.sqrt(count))
    people = np.array(people, float)
    corners = TILE * np.array([divmod(index, columns)[::-1] for index in range(count)])
    local = people[None, ..., :2] - corners[:, None, None]
    confidences = people[..., 2] * ((local >= 0) & (local < TILE)).all(axis=-1)
    owners = confidences.sum(axis=-1).argmax(axis=0)
    return [np.dstack([local[tile], confidences[tile], people[..., 3:]])[owners == tile] for tile in range(count)]
