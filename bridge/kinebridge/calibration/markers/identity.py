"""Which marker is where on the body, and whether the file shows the performer or their mirror image."""

from collections.abc import Mapping
from typing import NamedTuple, cast

import numpy as np
from scipy.sparse.csgraph import connected_components

from kinebridge.calibration.markers.naming import side_of, sides_agree
from kinebridge.calibration.markers.placing import is_mirror_image, place_markers
from kinebridge.calibration.markers.sites import USUAL, body_sites
from kinebridge.core.marker_sets import Landmark, landmark
from kinebridge_kernels.jit import Flags, Floats

MOST_PLACED = 120  # markers in a take that has any of unknown name
FEWEST_MARKERS = 5
_STILL = 0.015  # m by which the distances of markers vary
_REACH = 0.65  # m: a marker on a body is always this near some other


class Identity(NamedTuple):
    landmarks: dict[str, Landmark]
    placed: dict[str, str | None]  # those that the motion placed, each with its bony landmark's name if it is one
    is_mirrored: bool | None  # None if nothing tells left from right
    is_guess: bool = False  # whether most markers were placed, with too little motion to be sure


def identify(points: Floats, named: Mapping[str, Landmark | None], stature: float | None) -> Identity:
    """`points` are (F, M, 3), in the order of `named`. Unknown markers that are not on the body are left out."""
    is_known = np.array([each is not None for each in named.values()])
    is_kept = is_known | _on_the_body(points, is_known)
    if not FEWEST_MARKERS <= is_kept.sum() <= MOST_PLACED:
        is_kept = is_known
    kept = {name: each for (name, each), keep in zip(named.items(), is_kept, strict=True) if keep}
    known = {name: each for name, each in kept.items() if each}
    if len(known) == len(kept):
        is_mirrored = len(known) >= FEWEST_MARKERS and is_mirror_image(points[:, is_kept], list(known.values()))
        return Identity(known, {}, is_mirrored)

    sites = body_sites()
    placing = place_markers(points[:, is_kept], list(kept.values()), stature)
    chosen, is_mirrored = placing.match.sites, placing.is_mirrored if any(map(side_of, known.values())) else None
    if is_mirrored is None:
        agrees = sides_agree({name: sites.landmarks[site] for name, site in zip(kept, chosen, strict=True)})
        if placing.is_mirrored if agrees is None else not agrees:
            chosen = sites.opposites[chosen]  # which is as good a body in the other hand of axes
        is_mirrored = None if agrees is None else placing.is_mirrored == agrees
    placed = {name: site for name, site in zip(kept, chosen, strict=True) if name not in known}
    landmarks = {name: known.get(name) or sites.landmarks[placed[name]] for name in kept}
    usual = dict(enumerate(USUAL))
    bony = {name: usual.get(site) for name, site in placed.items()}
    for side in "LR":
        wrist = cast(Landmark, landmark(f"{side}Wrist"))
        there = [name for name, each in landmarks.items() if each.from_far_joint and each.segment == wrist.segment]
        if len(there) == 1 and there[0] in placed:  # a lone marker is on the back of the wrist, not on one side of it
            landmarks[there[0]], bony[there[0]] = wrist, f"{side}Wrist"
    is_guess = len(placed) > len(known) and np.percentile(_apart(points).std(axis=0).compressed(), 90) < _STILL
    return Identity(landmarks, bony, is_mirrored, bool(is_guess))


def _apart(points: Floats) -> np.ma.MaskedArray:
    """(F, M, M) m."""
    return np.ma.masked_invalid(np.linalg.norm(points[:, :, None] - points[:, None], axis=-1))


def _on_the_body(points: Floats, is_known: Flags) -> Flags:
    """The group of markers that stay near each other, and has the most known ones or else is the largest."""
    is_near = (_apart(points) > _REACH).mean(axis=0).filled(1) < 0.1
    groups = connected_components(is_near)[1]
    return np.asarray(groups == np.bincount(groups, weights=1 + len(groups) * is_known).argmax())
