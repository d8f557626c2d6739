"""Roughly where on a body each marker is, from the distances between markers alone.

Distances do not depend on the laboratory's axes. Each pair of markers should be as far apart, and as rigid, as their
two sites are over the postures that people take. That is a quadratic assignment, which is solved by annealing.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from kinebridge.calibration.markers.sites import average_joints, body_sites
from kinebridge.calibration.markers.tracks import distances_apart
from kinebridge.tracking.priors.postures import shipped_postures
from kinebridge_kernels.jit import Flags, Floats, Ints
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import BELOW, INDEX, PARENTS, SEGMENTS, SIDES, pair
from kinebridge_retarget.skeleton import to_world

_POSTURES, _STANDING = 200, 200  # that are drawn of any kind, and of standing still
_HOLDS = np.array([[1.0], [4.0], [2.0], [1.5]])  # powers of a uniform draw, as arms are mostly low and straight
_BIN, _BINS = 0.015, 90  # statures of distance
_BLUR = 0.018  # statures by which a distance may differ from that of its sites
_ANY_DISTANCE = 0.01  # the chance that a pair is off for some other reason
_SKIN = 0.003  # statures by which the distance of two markers on one bone varies
_SLACKS = np.geomspace(_SKIN, 0.4, 24)
_TOO_LOOSE, _TOO_RIGID = 0.45, 0.9  # the spread of the log of a pair's slack, on each side
# Statures between which markers may reach: from the feet to the head, chest or hips, or from the hips or hands up
_SPANS = (*((0.0, top) for top in (1.05, 0.98, 0.93, 0.87, 0.83, 0.62, 0.58)), (0.53, 1.0), (0.45, 0.98), (0.45, 0.86))
_UNLED = 1.6, 1.7, 1.75, 1.85  # m: the statures of chains that begin with no idea of which end is the feet
_STATURES = 0.8, 2.1  # m
_HEIGHT_SPREAD = 0.1  # statures, of a site about the height at which a chain first looks for it
_TEMPERATURES = np.geomspace(0.15, 0.01, 16)  # for each pair
_LED = 6  # of those, in which a chain holds to its end


class Match(NamedTuple):
    sites: Ints  # (M,)
    stature: float  # m
    cost: float  # for each pair


class _Pairs(NamedTuple):
    """What each two markers did, in metres."""

    distances: Floats  # (M, M) the median
    slacks: Floats  # (M, M) the spread of that
    weights: Floats  # (M, M) zero if they were never seen together

    @staticmethod
    def of(points: Floats) -> "_Pairs":
        apart = distances_apart(points)
        weights = np.isfinite(apart).any(axis=0) & ~np.eye(points.shape[1], dtype=bool)
        apart[:, ~weights] = 0
        distances = np.nanmedian(apart, axis=0)
        slacks = np.sqrt(np.pi / 2) * np.nanmean(np.abs(apart - distances), axis=0)
        return _Pairs(distances, slacks, weights.astype(np.float32))


def match_markers(points: Floats, pinned: Ints, stature: float | None) -> list[Match]:
    """The best of each chain, the likeliest first. `points` are (F, M, 3), and `pinned` is a known site or −1."""
    pairs = _Pairs.of(points)
    heights, statures = _first_guesses(points)
    chains = _Chains(pairs, pinned, np.full(len(statures), stature or statures))
    off_height = (heights[..., None] / chains.statures[:, None, None] - _standing_heights()) / _HEIGHT_SPREAD
    for step, temperature in enumerate(_TEMPERATURES):
        chains.move_markers(temperature, np.nan_to_num(off_height**2 / 2) * max(1 - step / _LED, 0))
        if step % 4 == 3:
            chains.mirror_parts()
    chains.move_markers(0.0, np.zeros_like(off_height))
    return sorted(map(Match, chains.sites, chains.statures, chains.costs(chains.sites)), key=lambda each: each.cost)


def _first_guesses(points: Floats) -> tuple[Floats, Floats]:
    """For each chain: how high each marker is if one end of them all is the lowest (C, M), and the stature."""
    centred = points - np.nanmean(points, axis=1, keepdims=True)
    long_axes = np.linalg.svd(np.nan_to_num(centred), full_matrices=False).Vh[:, 0]
    alongs = np.einsum("fmi,fi->fm", centred, long_axes)
    lengths = np.nanmax(alongs, axis=1) - np.nanmin(alongs, axis=1)
    tall = np.argsort(lengths)[3 * len(lengths) // 4]
    along = alongs[tall] - np.nanmin(alongs[tall])
    length = lengths[tall]
    guesses = [(np.nan * along, stature) for stature in _UNLED]
    for low, high in _SPANS:
        if _STATURES[0] < (stature := length / (high - low)) < _STATURES[1]:
            guesses += [(low * stature + along, stature), (high * stature - along, stature)]
    heights, statures = zip(*guesses, strict=True)
    return np.array(heights), np.array(statures)


class _Chains:
    """Owns C guesses of every marker's site, each with a stature."""

    def __init__(self, pairs: _Pairs, pinned: Ints, statures: Floats) -> None:
        self._pairs = pairs
        self._random = np.random.default_rng(0)
        self._free = np.flatnonzero(pinned < 0)
        self._by_distance, flexing = _site_pairs()
        self._bins = np.minimum(pairs.distances / statures[:, None, None] / _BIN, _BINS - 1).astype(int)
        slacks = pairs.slacks / np.median(statures)
        self._by_slack = _slack_costs(slacks, flexing)
        self._slack_bins = np.abs(np.log((slacks + _SKIN)[..., None] / _SLACKS)).argmin(axis=-1)
        anywhere = self._random.integers(len(flexing), size=(len(statures), len(pinned)))
        self.sites = np.where(pinned < 0, anywhere, pinned)
        self.statures = statures

    def move_markers(self, temperature: float, extra_costs: Floats) -> None:
        """One sweep of Gibbs sampling. `extra_costs` are (C, M, N)."""
        for marker in self._random.permutation(self._free):
            weights = self._pairs.weights[marker]
            by_distance = self._by_distance[self._bins[:, marker], self.sites]
            by_slack = self._by_slack[self._slack_bins[marker], self.sites]
            costs = weights @ (by_distance + by_slack) / max(weights.sum(), 1) + extra_costs[:, marker]
            self.sites[:, marker] = np.argmin(costs - temperature * self._random.gumbel(size=costs.shape), axis=1)

    def mirror_parts(self) -> None:
        """No single marker can leave the wrong arm while its neighbours stay there."""
        sites = body_sites()
        costs = self.costs(self.sites)
        for part in _parts():
            is_moved = np.zeros_like(self.sites, bool)
            is_moved[:, self._free] = part[sites.segments[self.sites[:, self._free]]]
            mirrored = np.where(is_moved, sites.opposites[self.sites], self.sites)
            mirrored_costs = self.costs(mirrored)
            self.sites[mirrored_costs < costs] = mirrored[mirrored_costs < costs]
            costs = np.minimum(costs, mirrored_costs)

    def costs(self, sites: Ints) -> Floats:
        ends = sites[:, :, None], sites[:, None]
        by_pair = self._by_distance[self._bins, *ends] + self._by_slack[self._slack_bins, *ends]
        weights = self._pairs.weights
        return np.sum(weights * by_pair, axis=(1, 2)) / max(weights.sum(), 1) + np.log(self.statures)


@cache
def _parts() -> list[Flags]:
    """Sets of segments that may have ended up on the wrong side together."""
    tops = "shoulder", "forearm", "thigh", "shin", "foot"
    limbs = {top: [BELOW[:, INDEX[f"{side}_{top}"]] for side in SIDES] for top in tops}
    both = [left | right for left, right in limbs.values()]
    return [*both, *limbs["shoulder"], *limbs["thigh"], BELOW[:, INDEX["upper_spine"]], BELOW[:, INDEX["head"]]]


@cache
def _site_pairs() -> tuple[Floats, Floats]:
    """For each two sites: −log of the chance of each distance (B, N, N), and how much posture changes it (N, N)."""
    random = np.random.default_rng(0)
    postures = shipped_postures()
    opposites = body_sites().opposites
    kinds = random.choice(len(postures.shares), _POSTURES, p=postures.shares / postures.shares.sum())
    draws = random.standard_normal((_POSTURES, postures.means.shape[1], 1))
    turns = (postures.means[kinds] + (postures.factors[kinds] @ draws)[..., 0]).reshape(_POSTURES, -1, 3)
    points = _sites_in(np.concatenate([turns, _standing(*random.random((4, _STANDING)) ** _HOLDS)]))
    distances = np.array([scipy.spatial.distance.cdist(each, each) for each in points], np.float32)

    count = len(opposites)
    cells = np.minimum(distances / _BIN, _BINS - 1).astype(int) * count**2 + np.arange(count**2).reshape(count, count)
    shares = np.bincount(cells.ravel(), minlength=_BINS * count**2).reshape(_BINS, count, count) / len(distances)
    shares = (shares + shares[:, opposites][:, :, opposites]).astype(np.float32) / 2
    chances = scipy.ndimage.gaussian_filter1d(shares, _BLUR / _BIN, axis=0)
    flexing = distances[:_POSTURES].std(axis=0)
    return -np.log(chances + _ANY_DISTANCE / _BINS), (flexing + flexing[opposites][:, opposites]) / 2


def _slack_costs(slacks: Floats, flexing: Floats) -> Floats:
    """(S, N, N): −log of the chance of each slack. A take moves by some share of what all postures do."""
    activity = np.percentile(slacks, 75) / np.percentile(flexing, 60)
    excess = np.log(_SLACKS[:, None, None] / (activity * flexing + 1.5 * _SKIN))
    misses = excess / np.where(excess > 0, _TOO_LOOSE, _TOO_RIGID)
    return (2.5 * np.log1p(misses**2 / 4)).astype(np.float32)  # Student's t


def _standing_heights() -> Floats:
    """(N,) statures from the floor up to each site, with the arms down."""
    return _sites_in(_standing(*np.zeros((4, 1))))[0, :, 1] + average_joints()[0, 1]


def _standing(raised: Floats, forward: Floats, inward: Floats, bent: Floats) -> Floats:
    """(P, 23, 3) rad. From hanging arms, each of these shares adds up to a right angle."""
    turns = np.zeros((len(raised), len(SEGMENTS), 3))
    right_angles = np.radians([-85, 85])
    swings = np.stack([0 * raised, forward * raised, 1 - raised], axis=1)[:, None] * right_angles[:, None]
    twists = np.outer(inward, [right_angles[1], 0, 0])[:, None]
    turns[:, pair("upper_arm")] = quat.log(quat.multiply(quat.exp(swings), quat.exp(twists)))
    turns[:, pair("forearm"), 1] = np.outer(bent, right_angles)
    return turns


def _sites_in(turns: Floats) -> Floats:
    """(P, N, 3) statures from the root, in postures (P, 23, 3)."""
    sites = body_sites()
    joints = average_joints()
    bones = joints - joints[np.maximum(PARENTS, 0)]
    positions, orientations = to_world(PARENTS, quat.exp(turns), bones)
    places = sites.points - joints[sites.segments]
    return positions[:, sites.segments] + quat.rotate(orientations[:, sites.segments], places)
