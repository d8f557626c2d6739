"""Which way is up in a marker file: the likeliest story of how the laboratory was set up and what the performer did.

Each story has a cost, which is −2 log of its chance and of the evidence's likelihood under it.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from kinebridge.calibration.markers.gravity import Cue, Evidence, gather_evidence
from kinebridge.calibration.markers.tracks import Tracks
from kinebridge.inputs.files.markers.marker_take import to_y_up
from kinebridge_kernels.jit import Flags, Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, pair
from kinebridge_retarget.up_axis import AXES

_HABITS = {"z": 1.2, "y": 2.1}  # the cost of each axis being up,
_UNUSUAL = 7.4  # and of any other
_TILTED, _SLOPING, _LYING = 12.0, 14.0, 7.0
_AT_ZERO = -6.0  # for the lowest marker being
_OVER_ZERO = -0.03, 0.1  # m, between these heights
_UNDER_ZERO = 6.0  # for lying lower than that, as no bed is
_LEAST_TILT = np.radians(2.0)
_SURE = 6.0  # by which every other direction must cost more
_ODD = 45.0
_ANOTHER = np.radians(4.0)
_LOW, _SLOW = 0.15, 0.15  # m over the lowest and m/s, for a marker on a part that is lain on
_OVERHANG = 0.03  # m
_TRAVELLED = 0.7  # m, for someone who may crawl,
_UNSUPPORTED = 60.0  # and the cost if they never touch the floor
_STILL = 0.02  # m of spread, for most markers of someone who holds a pose
_SWAYS = 0.0006, 0.0012  # m by which the hips of someone who lies, or stands, may be taken to move
_SWAYING = 0.4  # s in which that shows
_NO_SWAY, _SWAY = 3.0, 10.0


class Up(NamedTuple):
    direction: Floats  # (3,) in the file's axes
    doubt: Floats | None = None  # another that is nearly as likely
    is_odd: bool = False  # whether no story fits well

    @property
    def axis(self) -> str:
        """The nearest."""
        return max(AXES, key=lambda name: AXES[name] @ self.direction)

    @property
    def tilt(self) -> float:
        """Radians from that axis."""
        return float(np.arccos(np.clip(AXES[self.axis] @ self.direction, -1, 1)))

    @property
    def text(self) -> str:
        """As `--up` takes it."""
        return ",".join(f"{each:.3f}" for each in self.direction) if self.tilt else self.axis

    def turn(self) -> Floats:
        """(3, 3) from the file's axes to those with Y up."""
        levelling = quat.to_matrix(quat.between(self.direction, AXES[self.axis])) if self.tilt else np.eye(3)
        return to_y_up(AXES[self.axis]) @ levelling


class _Story(NamedTuple):
    cost: float
    up: Floats


def find_up(tracks: Tracks, plates: Floats) -> Up:
    """Tracks and plates are in the file's own axes."""
    best, *others = sorted(_stories(tracks, gather_evidence(tracks, plates)), key=lambda story: story.cost)
    rivals = (each.up for each in others if each.cost < best.cost + _SURE and each.up @ best.up < np.cos(_ANOTHER))
    return Up(best.up, next(rivals, None), is_odd=best.cost - _habit(tracks, best.up) > _ODD)


def _stories(tracks: Tracks, evidence: Evidence) -> Iterator[_Story]:
    cues = evidence.of_the_room + evidence.of_gravity + evidence.of_the_floor
    sway = _sway(tracks)
    on_feet = _NO_SWAY * (sway < _SWAYS[0])
    unevenness = min(_cost(evidence.of_the_floor, each) for each in _optima(evidence.of_the_floor, evidence.trunk))
    for axis in AXES.values():
        floor = min(_cost(evidence.of_the_floor, axis), _SLOPING + unevenness)
        room = _habit(tracks, axis) + _cost(evidence.of_the_room, axis)
        yield _Story(room + on_feet + _cost(evidence.of_gravity, axis) + floor, axis)
        if evidence.trunk @ axis < 0.5:
            lying = _LYING + _SWAY * (sway > _SWAYS[1]) + _UNDER_ZERO * (_level(tracks, axis) < _OVER_ZERO[0])
            yield _Story(room + lying + (_overhang(tracks, axis) / _OVERHANG) ** 2, axis)
            if tracks.travel() > _TRAVELLED:
                yield _Story(room + _LYING + _UNSUPPORTED * (1 - _crawling(tracks, axis)), axis)
    free = min(_optima(cues, evidence.trunk), key=lambda each: _cost(cues, each))
    if Up(free).tilt > _LEAST_TILT:
        yield _Story(_habit(tracks, free) + _TILTED + on_feet + _cost(cues, free), free)


def _habit(tracks: Tracks, up: Floats) -> float:
    """Laboratories like Z or Y up, and the floor at zero."""
    return _HABITS.get(Up(up).axis, _UNUSUAL) + _AT_ZERO * (_OVER_ZERO[0] < _level(tracks, up) < _OVER_ZERO[1])


def _cost(cues: list[Cue], up: Floats) -> float:
    return sum(cue.against(up) for cue in cues)


def _optima(cues: list[Cue], rough: Floats) -> Iterator[Floats]:
    """The likeliest direction if only some of the cues hold, for each choice of those."""
    for count in range(1, len(cues) + 1):
        for some in combinations(cues, count):
            direction = np.linalg.eigh(np.sum([cue.precision for cue in some], axis=0)).eigenvectors[:, 0]
            yield direction if direction @ rough > 0 else -direction


def _level(tracks: Tracks, up: Floats) -> float:
    """Metres: how low the lowest marker often is."""
    return float(np.nanpercentile(np.fmin.reduce(tracks.points @ up, axis=1), 10))


def _supports(tracks: Tracks, up: Floats) -> tuple[Floats, Flags]:
    """Some frames' markers (F, M, 3), and which of them are low and at rest."""
    rows = tracks.well_seen(40)
    points = tracks.points[rows]
    speeds = np.linalg.norm(tracks.after(0.1)[rows] - points, axis=-1) / tracks.rounded(0.1)
    return points, (points @ up < _level(tracks, up) + _LOW) & ~(speeds > _SLOW)


def _crawling(tracks: Tracks, up: Floats) -> float:
    """The share of the take in which something above the shins is on the floor."""
    is_support = _supports(tracks, up)[1]
    return float(is_support[:, ~tracks.on(*pair("shin"), *pair("foot"))].any(axis=1).mean())


def _overhang(tracks: Tracks, up: Floats) -> float:
    """Metres by which the middle of the markers is outside their supports, in most of the take."""
    points, is_support = _supports(tracks, up)
    across = np.roll(np.abs(up), 1)
    ways = quat.rotate(quat.exp(np.outer(np.linspace(0, 2 * np.pi, 16, endpoint=False), up)), across)
    reaches = (points - np.nanmean(points, axis=1, keepdims=True)) @ ways.T
    margins = np.max(reaches, axis=1, where=is_support[..., None], initial=-1.0).min(axis=1)
    return max(-float(np.percentile(margins, 25)), 0.0)


def _sway(tracks: Tracks) -> float:
    """Metres by which the hips move over still feet, as they do when someone stands. NaN if that cannot be told."""
    points = tracks.points[tracks.well_seen(100)]
    is_seen = np.isfinite(points).all(axis=(0, 2))
    hips, feet = (is_seen & tracks.on(*parts) for parts in ((INDEX["pelvis"],), pair("foot")))
    if len(tracks.points) * tracks.interval < _SWAYING or not hips.any() or not feet.any():
        return np.nan
    if np.percentile(np.linalg.norm(points[:, is_seen].std(axis=0), axis=-1), 80) > _STILL:
        return np.nan
    return float(np.linalg.norm(np.std(points[:, hips].mean(axis=1) - points[:, feet].mean(axis=1), axis=0)))
