"""Where markers of unknown name sit: the rough matches are each fitted with a body, and the best fit wins.

Fitting alternates with choosing each marker's site, as in expectation-maximisation. A marker that is where laboratories
put a bony landmark becomes that landmark, so that it places a joint as it would by name.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from kinebridge.calibration.landmarks import LandmarkFit, fit_landmarks, refit_landmarks
from kinebridge.calibration.markers.choosing import choose_sites, site_odds
from kinebridge.calibration.markers.matching import Match, match_markers
from kinebridge.calibration.markers.sites import USUAL, average_body, body_sites, company
from kinebridge.calibration.markers.tracks import well_seen
from kinebridge.calibration.size import SHORTEST_ADULT
from kinebridge.core.marker_sets import Landmark
from kinebridge.inputs.files.setup_file import Setup
from kinebridge_kernels.jit import Floats, Ints
from kinebridge_retarget.humanoid import USUAL_HEIGHT

MIRROR = np.array([1.0, 1.0, -1.0])
_MATCHES, _FIRST_FRAMES = 6, 3  # that are fitted roughly,
_MARGIN = 0.25  # if their cost is this near the best,
_FRAMES = 8  # and then well,
_BUDGET = 32  # as long as this many frames allow, counting two more for each fit
_SAME_POSE = 0.06  # m
_TWINS = 0.12  # m from a marker's mirror image to its twin
_SURELY = 30.0  # of surprise
_DOUBTS = 0.03, 0.02, 0.012, 0.006, 0.0, 0.0  # statures that each round adds to the spread of a site


class Placing(NamedTuple):
    match: Match
    is_mirrored: bool  # whether it is the points' mirror image that is at these sites
    surprise: float
    places: tuple[Floats, Floats]  # (M, 3) m: in the T-pose, and on average as seen from the pelvis


def place_markers(points: Floats, known: Sequence[Landmark | None], stature: float | None) -> Placing:
    """`points` are (F, M, 3), and `known` has None for each marker that is to be placed."""
    pinned = np.array([body_sites().nearest(each) if each else -1 for each in known])
    matches = _promising(match_markers(points, pinned, stature))
    guesses = list(product(matches, (False, True)))  # distances fit a mirror image alike, but knees and feet do not
    few, more = _spread(points, _FIRST_FRAMES), _spread(points, _FRAMES)
    guesses.sort(key=lambda guess: _settled(few, known, guess[0], guess[1], _DOUBTS[:1]).surprise)
    finalists = guesses[: max(_BUDGET // (len(more) + 2), 1)]
    placings = [_settled(more, known, *guess) for guess in finalists]
    best = min(placings, key=lambda each: each.surprise)
    evened = [_settled(more, known, match, best.is_mirrored) for match in _evened(best, pinned)]
    return min([best, *evened], key=lambda each: each.surprise)


def _promising(matches: list[Match]) -> list[Match]:
    """Markers on only part of an adult are as rigid as those on a child's trunk, so adults always get a chance."""
    best = [each for each in matches if each.cost < matches[0].cost + _MARGIN][:_MATCHES]
    adults = [each for each in matches if each.stature > SHORTEST_ADULT]
    return best if any(each.stature > SHORTEST_ADULT for each in best) else best[:3] + adults[:3]


def _evened(placing: Placing, pinned: Ints) -> Iterator[Match]:
    """Marker sets are symmetric. Where twins have different sites, either side may have it right."""
    sites = body_sites()
    match = placing.match
    places = min(placing.places, key=lambda each: _from_mirror_images(each).min(axis=1).mean())
    apart = _from_mirror_images(places)
    copies = sites.opposites[match.sites[apart.argmin(axis=1)]]
    kinds = np.where(np.arange(len(sites.odds)) < len(USUAL), np.arange(len(sites.odds)), -1 - sites.segments)
    for side in (1, -1):
        evened = np.where((pinned < 0) & (apart.min(axis=1) < _TWINS) & (side * places[:, 0] > 0), copies, match.sites)
        if np.sum(kinds[evened] != kinds[match.sites]) > 1:
            yield match._replace(sites=evened)


def _from_mirror_images(places: Floats) -> Floats:
    """(M, M) m."""
    return np.asarray(np.linalg.norm(places[:, None] * [-1, 1, 1] - places, axis=-1))


def is_mirror_image(points: Floats, landmarks: Sequence[Landmark]) -> bool:
    few = _spread(points, _FIRST_FRAMES)
    return rough_fit(MIRROR * few, landmarks).surprise < rough_fit(few, landmarks).surprise - _SURELY


def _spread(points: Floats, count: int) -> Floats:
    """Up to so many frames that differ, and any more that it takes to show every marker."""
    seen = np.isfinite(points[..., 0])
    rows = list(well_seen(points, count))
    rows = [rows[0], *(row for before, row in pairwise(rows) if not _is_alike(points[before], points[row]))]
    while (missing := seen.any(axis=0) & ~seen[rows].any(axis=0)).any():
        rows.append(seen[:, missing].sum(axis=1).argmax())
    return points[rows]


def _is_alike(first: Floats, second: Floats) -> bool:
    return not (np.linalg.norm(first - second, axis=1) > _SAME_POSE).any()


def rough_fit(points: Floats, landmarks: Sequence[Landmark]) -> LandmarkFit:
    unlevel = np.zeros((len(points), 2), bool)
    return fit_landmarks(average_body(), landmarks, points, unlevel, Setup(), is_rough=True)


def _settled(
    points: Floats, known: Sequence[Landmark | None], match: Match, is_mirrored: bool, doubts: Sequence[float] = _DOUBTS
) -> Placing:
    scale = USUAL_HEIGHT / match.stature
    points = scale * (MIRROR * points if is_mirrored else points)
    chosen = match.sites
    landmarks = _landmarks(known, chosen, doubts[0])
    fit = rough_fit(points, landmarks)
    for doubt in doubts[1:]:
        evidence = site_odds(fit, landmarks, points, doubt)
        is_there = chosen[:, None] == np.arange(len(USUAL))
        evidence[:, : len(USUAL)] += company(is_there.sum(axis=0) > is_there) * (1 - doubt / _DOUBTS[0])
        chosen = choose_sites(evidence, known)
        landmarks = _landmarks(known, chosen, doubt)
        fit = refit_landmarks(fit, landmarks, points, Setup())
    taken = np.isin(np.arange(len(USUAL)), chosen)
    odds = np.log(body_sites().odds[chosen]).sum() + taken @ (company(taken) + company(np.zeros_like(taken))) / 2
    rescaling = 6 * np.log(scale) * len(known)  # to a density of places in the file's own metres
    surprise = fit.surprise - 2 * odds - rescaling
    figure = fit.estimate.figure
    values = fit.estimate.values
    in_the_tpose = figure.joints(values.proportions)[figure.segments] + values.offsets
    from_the_pelvis = np.nanmean(fit.in_each_segment(points)[:, :, 0], axis=0)
    return Placing(match._replace(sites=chosen), is_mirrored, surprise, (in_the_tpose, from_the_pelvis))


def _landmarks(known: Sequence[Landmark | None], chosen: Ints, doubt: float) -> list[Landmark]:
    marks = [body_sites().landmarks[site] for site in chosen]
    return [
        own or mark._replace(spread=float(np.hypot(mark.spread, doubt))) for own, mark in zip(known, marks, strict=True)
    ]
