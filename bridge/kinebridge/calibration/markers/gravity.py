"""What a take of markers shows of gravity: balance, level soles, footprints, flight and force plates."""

from typing import NamedTuple

import numpy as np

from kinebridge.calibration.landmarks import LandmarkFit
from kinebridge.calibration.markers.placing import rough_fit
from kinebridge.calibration.markers.sites import CARRIERS, average_body
from kinebridge.calibration.markers.tracks import Tracks
from kinebridge_kernels.dynamics.model import GRAVITY
from kinebridge_kernels.jit import Flags, Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, pair

_FRAMES = 8  # that are fitted for each foot at rest, and as many at any time
_STEP = 0.04  # s over which an acceleration is taken
_RESTING = 0.002, 0.012  # m: a foot whose path bends less over two such steps is surely, or perhaps, at rest
_STRAIGHT = 0.85  # of a leg's length, from the hip to the ankle of a leg that stands
_OVER_THE_FOOT = 0.4  # of the way from the ankle to the ball, where the weight bears
# Spreads in degrees, to the side and to the front
_UPRIGHT = 15.0, 15.0
_STANDING, _STEPPING = (1.0, 2.0), (2.0, 4.0)
_SOLES = 2.0, 4.0
_ONE_FOOT = 8.0, 5.0
_FLIGHT = 4.0, 6.0
_PLATE = 0.3
_FOOTPRINT = 0.008  # m
_FLYING, _LEAST_FLIGHT = 0.25, 0.15  # the share by which a fall may differ from g, and seconds of it


class Cue(NamedTuple):
    """Against a direction u being up it counts uᵀ P u, as −2 log of a likelihood, but no more than its `most`."""

    precision: Floats  # (3, 3)
    most: float  # as every cue can mislead
    direction: Floats = np.zeros(3)  # if it tells up from down

    @staticmethod
    def along(direction: Floats, left: Floats, spreads: tuple[float, float], most: float) -> "Cue":
        direction = quat.unit(direction)
        front = quat.unit(np.cross(left, direction))
        rows = np.array([np.cross(direction, front), front]) / np.radians(spreads)[:, None]
        return Cue(rows.T @ rows, most, direction)

    def against(self, up: Floats) -> float:
        return self.most if self.direction @ up < -0.1 else min(float(up @ self.precision @ up), self.most)


class Evidence(NamedTuple):
    of_the_room: list[Cue]
    of_gravity: list[Cue]  # from someone who is on their feet
    of_the_floor: list[Cue]  # which a ramp or stairs mislead
    trunk: Floats  # (3,) from the hips to the neck, on average


def gather_evidence(tracks: Tracks, plates: Floats) -> Evidence:
    """`plates` are the corners of force plates (P, 4, 3), in the same axes as the tracks."""
    bends = tracks.bends(_STEP)
    resting = np.column_stack([_is_resting(bends[:, tracks.on(foot)]) for foot in pair("foot")])
    rows = np.unique(np.concatenate([tracks.well_seen(_FRAMES, among) for among in (None, *resting.T)]))
    fit = rough_fit(tracks.points[rows], tracks.landmarks)
    left = quat.rotate(fit.orientations[:, 0], quat.LEFT)
    left = np.linalg.svd(left).Vh[0]  # whichever way the performer faces
    trunk = quat.unit(np.mean(fit.positions[:, INDEX["lower_neck"]] - fit.positions[:, 0], axis=0))

    of_gravity = [Cue.along(trunk, left, _UPRIGHT, most=16.0)]
    of_gravity += _balance(fit, resting[rows], left)
    of_gravity += _flight(tracks, bends, trunk, left)
    of_the_floor = [*_soles(fit, resting[rows], left), _footprints(tracks, resting)]
    return Evidence(_plates(plates), of_gravity, of_the_floor, trunk)


def _is_resting(bends: Floats) -> Flags:
    """(F,) from a foot's markers (F, M, 3). On a treadmill's belt too, it does not accelerate."""
    most = np.fmax.reduce(np.linalg.norm(bends, axis=-1), axis=1, initial=np.nan)
    if np.isnan(most).all():
        return np.zeros(len(most), bool)
    return np.asarray(most < np.clip(1.5 * np.nanpercentile(most, 8), *_RESTING))


def _balance(fit: LandmarkFit, resting: Flags, left: Floats) -> list[Cue]:
    """On average, the centre of mass is over the feet that stand."""
    model = fit.estimate.figure.body.model
    centres = np.average(fit.positions + quat.rotate(fit.orientations, model.centres), axis=1, weights=model.masses)
    hips, knees, ankles, balls = (fit.positions[:, pair(part)] for part in ("thigh", "shin", "foot", "toes"))
    lengths = np.linalg.norm([hips - ankles, hips - knees, knees - ankles], axis=-1)
    standing = resting & (lengths[0] > _STRAIGHT * (lengths[1] + lengths[2]))
    if not standing.any():
        return []
    rises = centres[:, None] - ankles - _OVER_THE_FOOT * (balls - ankles)
    by_foot = [rises[standing[:, side], side].mean(axis=0) for side in range(2) if standing[:, side].any()]
    spreads = _STANDING if standing.mean() > 0.9 else _STEPPING if len(by_foot) == 2 else _ONE_FOOT
    return [Cue.along(np.mean(by_foot, axis=0), left, spreads, most=25.0)]


def _soles(fit: LandmarkFit, resting: Flags, left: Floats) -> list[Cue]:
    """Few sets show how a foot is rolled, but two feet are rolled alike and opposite."""
    ups = quat.rotate(fit.orientations[:, pair("foot")], quat.UP)
    by_foot = [np.median(ups[resting[:, side], side], axis=0) for side in range(2) if resting[:, side].any()]
    spreads = _SOLES if len(by_foot) == 2 else _ONE_FOOT
    return [Cue.along(np.mean(by_foot, axis=0), left, spreads, most=12.0)] if by_foot else []


def _footprints(tracks: Tracks, resting: Flags) -> Cue:
    """Wherever a foot rests, each of its markers is at one height."""
    scatters = [np.zeros((3, 3))]
    for side, foot in enumerate(pair("foot")):
        for marker in np.flatnonzero(tracks.on(foot)):
            places = tracks.points[resting[:, side], marker]
            if len(places := places[np.isfinite(places[:, 0])]) > 1:
                scatters.append(np.cov(places.T))
    return Cue(4 * np.mean(scatters, axis=0) / _FOOTPRINT**2, most=14.0)  # as from four steps


def _flight(tracks: Tracks, bends: Floats, trunk: Floats, left: Floats) -> list[Cue]:
    """In the air the centre of mass falls at g."""
    masses = np.bincount(CARRIERS, average_body().model.masses)
    is_seen = np.isfinite(bends[..., 0]).mean(axis=0) > 0.7
    carriers = CARRIERS[tracks.segments[is_seen]]
    weights = masses[carriers] / np.bincount(carriers, minlength=1)[carriers]
    if weights.sum() < 0.7 * masses.sum():
        return []
    accelerations = np.average(bends[:, is_seen], axis=1, weights=weights) / tracks.rounded(_STEP) ** 2
    is_falling = np.abs(np.linalg.norm(accelerations, axis=1) / GRAVITY - 1) < _FLYING
    is_falling &= quat.unit(accelerations) @ trunk < -0.7
    if is_falling.sum() * tracks.interval < _LEAST_FLIGHT:
        return []
    return [Cue.along(-np.median(accelerations[is_falling], axis=0), left, _FLIGHT, most=12.0)]


def _plates(plates: Floats) -> list[Cue]:
    """Those in a ramp or a wall are outvoted."""
    diagonals = plates[:, 2:] - plates[:, :2]
    normals = np.cross(diagonals[:, 0], diagonals[:, 1])
    normals = quat.unit(normals[np.linalg.norm(normals, axis=1) > 0])
    if not len(normals):
        return []
    normal = normals[np.abs(normals @ normals.T).sum(axis=1).argmax()]
    return [Cue((np.eye(3) - np.outer(normal, normal)) / np.radians(_PLATE) ** 2, most=20.0)]
