"""Which marker is where on the body, and whether the file shows the performer or their mirror image."""

from collections.abc import Mapping
from itertools import compress
from typing import NamedTuple, cast

import numpy as np
import scipy

from kinebridge.calibration.markers.naming import side_of, sides_agree
from kinebridge.calibration.markers.placing import Placing, is_mirror_image, place_markers
from kinebridge.calibration.markers.sites import USUAL, body_sites
from kinebridge.calibration.markers.tracks import distances_apart
from kinebridge.core.marker_sets import Landmark, landmark
from kinebridge_kernels.jit import Flags, Floats, Ints

MOST_PLACED = 120  # markers in a take that has any of unknown name
_MOST_GROUPED = 300  # with those that are on other people and things
FEWEST_MARKERS = 5
_STILL = 0.015  # m by which the distances of markers vary
_FEWEST_BONY = 0.35  # of the markers, in any usual set
_REACH = 0.65  # m: a marker on a body is always this near some other


class Identity(NamedTuple):
    landmarks: dict[str, Landmark]
    placed: dict[str, str | None]  # those that the motion placed, each with its bony landmark's name if it is one
    is_mirrored: bool | None  # None if nothing tells left from right
    is_guess: bool = False  # whether most markers were placed, with too little motion or too few landmarks to be sure


def identify(points: Floats, named: Mapping[str, Landmark | None], stature: float | None) -> Identity:
    """`points` are (F, M, 3), in the order of `named`. Unknown markers that are not on the body are left out."""
    is_kept = _usable(points, np.array([each is not None for each in named.values()]))
    points = points[:, is_kept]
    kept = {name: named[name] for name in compress(named, is_kept)}
    known = {name: each for name, each in kept.items() if each}
    if len(known) == len(kept):
        return Identity(known, {}, len(known) >= FEWEST_MARKERS and is_mirror_image(points, list(known.values())))

    placing = place_markers(points, list(kept.values()), stature)
    chosen, is_mirrored = _with_sides(placing, kept)
    sites = {name: site for name, site in zip(kept, chosen, strict=True) if name not in known}
    landmarks = {name: known.get(name) or body_sites().landmarks[sites[name]] for name in kept}
    bony = dict(enumerate(USUAL))
    placed = {name: bony.get(site) for name, site in sites.items()}
    for side in "LR":
        wrist = cast(Landmark, landmark(f"{side}Wrist"))
        there = [name for name, each in landmarks.items() if each.from_far_joint and each.segment == wrist.segment]
        if len(there) == 1 and there[0] in placed:  # a lone marker is on the back of the wrist, not on one side of it
            landmarks[there[0]] = wrist
            placed[there[0]] = f"{side}Wrist"
    is_unusual = np.mean([each is not None for each in placed.values()]) < _FEWEST_BONY
    is_guess = len(placed) > 2 * len(known) and bool(is_unusual or _is_still(points))
    return Identity(landmarks, placed, is_mirrored, is_guess)


def _usable(points: Floats, is_known: Flags) -> Flags:
    """The known markers, and those that stay near them. With none known, the largest group that stays together."""
    if len(is_known) > _MOST_GROUPED:
        return is_known
    apart = distances_apart(points)
    is_near = np.sum(apart <= _REACH, axis=0) > 9 * np.sum(apart > _REACH, axis=0)
    groups = scipy.sparse.csgraph.connected_components(is_near)[1]
    is_usable = is_known | (groups == np.bincount(groups, weights=1 + len(groups) * is_known).argmax())
    return is_usable if FEWEST_MARKERS <= is_usable.sum() <= MOST_PLACED else is_known


def _with_sides(placing: Placing, named: Mapping[str, Landmark | None]) -> tuple[Ints, bool | None]:
    """A body in one hand of axes is as good as the body with its sides exchanged in the other. Only names can tell."""
    sites = body_sites()
    chosen = placing.match.sites
    if any(side_of(each) for each in named.values() if each):
        return chosen, placing.is_mirrored
    agrees = sides_agree({name: sites.landmarks[site] for name, site in zip(named, chosen, strict=True)})
    if agrees is None:
        return sites.opposites[chosen] if placing.is_mirrored else chosen, None
    return (chosen, placing.is_mirrored) if agrees else (sites.opposites[chosen], not placing.is_mirrored)


def _is_still(points: Floats) -> bool:
    spreads = np.ma.masked_invalid(distances_apart(points)).std(axis=0)
    return bool(np.percentile(spreads.compressed(), 90) < _STILL)
