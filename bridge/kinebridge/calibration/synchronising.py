"""Cameras that began at different moments, brought into step by the performer's motion (docs/cameras.md).

An offset is the seconds that must be added to a camera's times.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from kinebridge.calibration.watching import Shots, Watched
from kinebridge.core.camera import Camera
from kinebridge.core.keypoints import Layout
from kinebridge.core.take import Take
from kinebridge.inputs.files.camera_takes import by_camera, joined, retimed
from kinebridge_kernels.jit import Floats
from kinebridge_kernels.vision.views import FAINTEST
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, OPPOSITE, pair

LONGEST_OFFSET = 60.0  # s
COMPARED = 2 * LONGEST_OFFSET  # s at the start of each camera's pictures
_OVERLAP = 0.5  # of the shorter of two cameras' times, at least
_GAP = 0.26  # s between two pictures, across which nothing is interpolated
_COARSE_STEP = 1 / 15  # s
_FINE_STEP = 0.002  # s
_SAMPLES = 100  # pictures of a camera
_AGREEING = 0.012  # rad from the plane of the other camera's ray, at which a ray counts half
_CLEARLY = 0.85  # of the disagreement with no offset, below which one is believed
_UNLIKE = 0.1  # m by which poses must be missed as they are,
_MIRRORED = 0.65  # and the share of that below which their mirror image is believed
_FEWEST_FRAMES = 8
_STILL = 0.02  # m of motion that is only noise
MOVERS = [0, INDEX["head"], *pair("hand"), *pair("forearm"), *pair("shin"), *pair("foot")]


class Track(NamedTuple):
    """Values at increasing times."""

    times: Floats  # (F,) s
    values: Floats  # (F, ...)

    def at(self, times: Floats) -> Floats:
        """Interpolated, and NaN in a gap or outside."""
        if len(self.times) < 2:
            return np.full((len(times), *self.values.shape[1:]), np.nan)
        after = np.searchsorted(self.times, times).clip(1, len(self.times) - 1)
        start, end = self.times[after - 1], self.times[after]
        shares = (times - start) / np.maximum(end - start, 1e-9)
        shares[(np.abs(shares - 0.5) > 0.501) | (end - start > _GAP)] = np.nan
        shares = shares.reshape(-1, *[1] * (self.values.ndim - 1))
        return (1 - shares) * self.values[after - 1] + shares * self.values[after]

    def later(self, offset: float) -> "Track":
        return Track(self.times + offset, self.values)


class Match(NamedTuple):
    """From one camera's own time and world to another's."""

    offset: float  # s
    turn: Floats  # (4,) about Y
    shift: Floats  # (3,) m
    misfit: float  # what that leaves unexplained, as a share of the motion


def motion_of(watched: Watched, segments: Sequence[int] = MOVERS, is_mirrored: bool = False) -> Track:
    joints = watched.joints[:, OPPOSITE] * [-1, 1, 1] if is_mirrored else watched.joints
    return Track(watched.times, joints[:, segments])


def match_motions(ours: Track, theirs: Track, are_in_step: bool) -> Match:
    """The offset at which two ideas of the same points' motion (F, J, 3) agree best, in whatever worlds they are."""
    times = np.arange(ours.times[0], ours.times[-1], _COARSE_STEP / 2)
    times = times[:: len(times) // (3 * _SAMPLES) + 1]
    targets = ours.at(times)

    def match_at(offset: float) -> Match:
        return _rigid_match(theirs.at(times - offset), targets, offset)

    as_given = match_at(0.0)
    if are_in_step:
        return as_given
    best = min(map(match_at, _possible_offsets(ours, theirs, _COARSE_STEP)), key=attrgetter("misfit"))
    best = min(map(match_at, best.offset + np.linspace(-_COARSE_STEP, _COARSE_STEP, 9)), key=attrgetter("misfit"))
    return best if best.misfit < _CLEARLY * as_given.misfit else as_given


def is_mirrored(ours: Track, watched: Watched, segments: Sequence[int], offset: float) -> bool:
    """Whether the poses that a camera shows are clearly more like the mirror image of this motion than like it."""
    targets = ours.at(watched.times + offset)
    is_shared = np.isfinite(targets).all(axis=(1, 2))
    if is_shared.sum() < _FEWEST_FRAMES:
        return False

    def miss(theirs: Track) -> float:
        """The root mean square, from each pose's own middle, as the distance from a camera is unsure."""
        own, other = (
            each[is_shared] - each[is_shared].mean(axis=1, keepdims=True) for each in (targets, theirs.values)
        )
        misses = quat.rotate(_rigid_match(other, own, offset).turn, other) - own
        return float(np.sqrt(np.mean(np.sum(misses**2, axis=-1))))

    as_shown = miss(motion_of(watched, segments))
    return as_shown > _UNLIKE and miss(motion_of(watched, segments, is_mirrored=True)) < _MIRRORED * as_shown


def _rigid_match(points: Floats, targets: Floats, offset: float) -> Match:
    """Of points (F, J, 3), by a turn about Y and a shift. Any of them may be missing."""
    both = np.isfinite((points + targets).sum(axis=2, keepdims=True))
    if both.any(axis=1).sum() < _FEWEST_FRAMES:
        return Match(float(offset), quat.IDENTITY, np.zeros(3), np.inf)
    points, targets = (np.where(both, each, 0.0) for each in (points, targets))
    middle, target_middle = (each.sum(axis=(0, 1)) / both.sum() for each in (points, targets))
    own_middles = targets.sum(axis=0) / np.maximum(both.sum(axis=0), 1)
    motion = np.linalg.norm(both * (targets - own_middles), axis=-1).sum() / both.sum()

    points, targets = both * (points - middle), both * (targets - target_middle)
    moments = points.reshape(-1, 3).T @ targets.reshape(-1, 3)
    turn = quat.about_up(np.arctan2(moments[2, 0] - moments[0, 2], moments[0, 0] + moments[2, 2]))
    miss = np.linalg.norm(points @ quat.to_matrix(turn).T - targets, axis=-1).sum() / both.sum()
    return Match(float(offset), turn, target_middle - quat.rotate(turn, middle), float(miss / (motion + _STILL)))


def _possible_offsets(ours: Track, theirs: Track, step: float) -> Floats:
    overlap = _OVERLAP * min(np.ptp(ours.times), np.ptp(theirs.times))
    earliest = max(ours.times[0] - theirs.times[-1] + overlap, -LONGEST_OFFSET)
    latest = min(ours.times[-1] - theirs.times[0] - overlap, LONGEST_OFFSET)
    return np.union1d(step * np.arange(np.ceil(earliest / step), latest / step), [0.0])


def rays_of(shots: Shots, camera: Camera, layout: Layout) -> Track:
    """(F, K, 3) unit directions to the keypoints of the largest person in each picture, or NaN."""
    shots = shots.opening(COMPARED)
    pixels = []
    for view in shots.views:
        people = view.people[:, layout.used]
        is_seen = people[..., 2:] >= FAINTEST
        sizes = np.ptp(np.where(is_seen, people[..., :2], people[:, :1, :2]), axis=1).sum(axis=1)
        largest = np.argmax(sizes * is_seen.sum(axis=(1, 2)))
        pixels.append(np.where(is_seen[largest], people[largest, :, :2] * camera.zoom_from(view.size), np.nan))
    return Track(shots.times, camera.directions(np.array(pixels)))


def offsets_by_rays(
    cameras: Sequence[Camera], tracks: Sequence[Track], reach: float = np.inf, only_if_clear: bool = True
) -> list[float]:
    """With calibration: each camera's offset, within this reach, at which its rays meet the earlier cameras'."""
    offsets = [0.0]
    for camera, track in zip(cameras[1:], tracks[1:], strict=True):
        planes = [
            _epipolar_planes(each.later(offset), other, camera)
            for other, each, offset in zip(cameras, tracks, offsets, strict=False)
        ]
        together = Track(*map(np.concatenate, zip(*planes, strict=True)))
        offsets.append(_best_offset(together, track, tracks[0], reach, _CLEARLY if only_if_clear else 1.0))
    return offsets


def _epipolar_planes(rays: Track, camera: Camera, other: Camera) -> Track:
    """The normals of the planes through both cameras and a sample of these rays."""
    some = slice(None, None, len(rays.times) // _SAMPLES + 1)
    normals = np.cross(other.centre - camera.centre, rays.values[some])
    return Track(rays.times[some], normals / (np.linalg.norm(normals, axis=-1, keepdims=True) + 1e-12))


def _best_offset(planes: Track, rays: Track, reference: Track, reach: float, gain: float) -> float:
    def disagreement(offset: float) -> float:
        squares = np.sum(planes.values * rays.at(planes.times - offset), axis=-1) ** 2
        squares = squares[np.isfinite(squares)]
        return float(np.mean(squares / (squares + _AGREEING**2))) if len(squares) > _SAMPLES else 1.0

    candidates = _possible_offsets(reference, rays, _COARSE_STEP / 2)
    best = min(candidates[np.abs(candidates) <= reach], key=disagreement)
    best = min(best + np.arange(-_COARSE_STEP / 2, _COARSE_STEP / 2, _FINE_STEP), key=disagreement)
    return float(best) if disagreement(best) < gain * disagreement(0.0) else 0.0


def in_step(take: Take, offsets: Mapping[str, float], notes: list[str]) -> Take:
    """Offsets of under half a picture are dropped. Sensors stay with the first camera."""
    cameras = by_camera(take)
    period = min(float(np.median(np.diff(each.times))) for each in cameras if len(each) > 1)
    offsets = {name: offset if abs(offset) > period / 2 else 0.0 for name, offset in offsets.items()}
    if not any(offsets.values()):
        return take
    first = next(iter(take.views))
    notes += [
        f"By the motion, {name} began {abs(offset):.3f} s {'after' if offset > 0 else 'before'} {first}"
        for name, offset in offsets.items()
        if offset
    ]
    if take.sensors:
        return retimed(take, offsets)
    filmed = joined(cameras, [offsets[name] for name in take.views])
    # One camera alone cannot start or hold a pose, so the take lasts for as long as two are filming.
    starts, ends = np.sort(
        [each.times[[0, -1]] + offsets[name] for name, each in zip(take.views, cameras, strict=True)], axis=0
    ).T
    return replace(filmed.between(starts[1] - period / 2, ends[-2] + period / 2), notes=take.notes)
