"""Worn sensors in the cameras' world: its heading and origin against theirs, and how each sits on its segment."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kinebridge.body.body import Body
from kinebridge.body.sensor import Sensor
from kinebridge.calibration.placement import Placement
from kinebridge.calibration.stance import Stance, screened
from kinebridge.core.take import Take
from kinebridge.tracking.vision.camera_rig import CameraRig
from kinebridge.tracking.vision.depth_rig import DepthRig
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import SEGMENTS, split_side

_HEADINGS = np.radians(np.arange(-180, 180, 0.5))
_SAME_HEADING, _SAME_PLACE = np.radians(4), 0.05  # rad and m within which two worlds are taken to be one
_SHOWN = {"upper_arm": (1, 0.1, 0.1), "forearm": (1, 0.03, 0.03), "thigh": (0.1, 1, 0.1), "shin": (0.1, 1, 0.1)}
_TRUNK = {"pelvis": (1, 0.2, 0.2), "chest": (1, 0.3, 0.3), "head": (0.3, 0.3, 0.3)}
_HARDLY_SHOWN = (0.03, 0.03, 0.03)  # how well keypoints show each of a segment's axes
_POSITION_WEIGHT = 10.0  # 1/m², against such an axis
_AS_GIVEN = 1e-3  # the pull of the sensors' own heading, which decides if the motion does not


class Seen(NamedTuple):
    """The body as the cameras alone show it, at some rows of a take."""

    rows: np.ndarray
    positions: Floats  # (F, 23, 3)
    orientations: Floats  # (F, 23, 4)


class Alignment(NamedTuple):
    """From the sensors' world into the cameras': a turn about Y, then a shift."""

    heading: float  # rad
    shift: Floats  # m


class Sighted(NamedTuple):
    """What the cameras alone tell."""

    body: Body
    keypoints: tuple[Sensor, ...]
    floor: float
    rig: CameraRig | DepthRig
    take: Take  # with its views under the cameras' names
    labels: dict[str, str]  # what the folder or stream of each camera was called
    seen: Seen

    def into_sensors_world(self, alignment: Alignment) -> "Sighted":
        turn = quat.about_up(-alignment.heading)
        shift = -quat.rotate(turn, alignment.shift)
        return self._replace(rig=self.rig.moved(turn=turn, shift=shift), floor=self.floor + shift[1])


def align(take: Take, body: Body, placements: Sequence[Placement], seen: Seen) -> Alignment:
    """The heading at which the sensors follow their segments best. One of unknown mounting may sit in any way, and so
    tells the heading only by how it tilts."""
    turns = quat.to_matrix(quat.about_up(_HEADINGS))
    fit = _AS_GIVEN * np.cos(_HEADINGS)
    for each in placements:
        correlations = _correlations(take, each, seen, turns)
        if each.rotation is None:
            u, values, vt = np.linalg.svd(correlations)
            fit += values[:, :2].sum(axis=1) + np.linalg.det(u @ vt) * values[:, 2]
        else:
            fit += np.einsum("hij,ij->h", correlations, quat.to_matrix(each.rotation))
    expected, read = (
        np.concatenate(each) for each in zip(*(_places(take, body, p, seen)[:2] for p in placements), strict=True)
    )
    if len(read):
        moment = (expected - expected.mean(axis=0)).T @ (read - read.mean(axis=0)) / len(seen.rows)
        fit += _POSITION_WEIGHT * np.einsum("hij,ij->h", turns, moment)
    heading = best if abs(best := float(_HEADINGS[fit.argmax()])) > _SAME_HEADING else 0.0
    shift = np.median(expected - quat.rotate(quat.about_up(heading), read), axis=0) if len(read) else np.zeros(3)
    return Alignment(heading, shift if heading or np.linalg.norm(shift) > _SAME_PLACE else np.zeros(3))


def facing_at(seen: Seen, take: Take, window: Take) -> float:
    """The heading of the hips and chest during a part of the take, or as near to it as they were seen."""
    away = np.maximum(np.abs(take.times[seen.rows] - window.times.mean()) - np.ptp(window.times) / 2, 0)
    lefts = quat.rotate(seen.orientations[away == away.min()][:, [0, SEGMENTS.index("chest")]], quat.LEFT).sum(
        axis=(0, 1)
    )
    return float(np.arctan2(-lefts[2], lefts[0]))


def mount_from_tpose(stance: Stance, body: Body, placements: Sequence[Placement], facing: float) -> None:
    """`facing` is in the sensors' world."""
    held = quat.multiply(quat.about_up(facing), body.humanoid.held)
    for each in placements:
        if each.rotation is None and each.name in stance.orientations:
            each.rotation = quat.relative(held[each.segment], stance.orientations[each.name])


def mount(take: Take, body: Body, placement: Placement, seen: Seen, alignment: Alignment) -> None:
    """Fill in what is not known of one sensor."""
    turn = quat.about_up(alignment.heading)
    if placement.rotation is None and placement.name in take.orientations:
        u, _, vt = np.linalg.svd(_correlations(take, placement, seen, quat.to_matrix(turn)[None])[0])
        placement.rotation = quat.from_matrix(u @ np.diag([1, 1, np.linalg.det(u @ vt)]) @ vt)
    expected, read, segments = _places(take, body, placement, seen)
    if placement.offset is None and len(read):
        misses = quat.rotate(quat.inverse(segments), quat.rotate(turn, read) + alignment.shift - expected)
        placement.offset = placement.usual_offset(body) + np.median(misses, axis=0)


def _correlations(take: Take, placement: Placement, seen: Seen, turns: Floats) -> Floats:
    """The mean of W R_segmentᵀ turn R_sensor for each turn, which is W times the mounting at the right one."""
    _, readings, valid = (each[seen.rows] for each in screened(take, placement.name))
    segments, sensors = (
        quat.to_matrix(each[valid[:, 1]]) for each in (seen.orientations[:, placement.segment], readings)
    )
    weights = (_SHOWN | _TRUNK).get(split_side(SEGMENTS[placement.segment])[1], _HARDLY_SHOWN)
    return np.einsum("i,fai,fbj,hab->hij", weights, segments, sensors, turns, optimize=True) / len(seen.rows)


def _places(take: Take, body: Body, placement: Placement, seen: Seen) -> tuple[Floats, Floats, Floats]:
    """Where the sensor should be, where it says that it is, and its segment's orientation."""
    points, _, valid = (each[seen.rows] for each in screened(take, placement.name))
    joints, segments = (each[valid[:, 0], placement.segment] for each in (seen.positions, seen.orientations))
    return joints + quat.rotate(segments, placement.usual_offset(body)), points[valid[:, 0]], segments
