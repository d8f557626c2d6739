"""The headings of IMUs. One pose cannot tell a turned mounting from a turned world; a tilt about a known axis can.

Directions along the floor are complex numbers z + i x, so that a turn about Y is a product.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from kinebridge.calibration.stance import Stance
from kinebridge.calibration.stored import LiveCalibration, Worn
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.segments import OPPOSITE, SEGMENTS, split_side

SECOND_POSE = "squat halfway with your heels down, lean forward, look at the floor and let your arms hang"
_PLANE = np.array([1j, 0, 1])
_ARMS = "upper_arm", "forearm", "hand"
_NEED_NOT_TILT = "head", "upper_neck", "lower_neck", "foot", "toes"
_LEAST_TILT, _CLEAR_TILT = np.sin(np.radians([14, 25]))
_LEVEL = 0.7  # of an axis's length along the floor
_AGREEMENT = 0.8


def usual_heading(segment: int, reading: Floats, facing: float) -> float:
    """If the tracker is worn as SlimeVR's are: facing forward with its Y up, or on an arm with Y to the shoulder."""
    sign, part = split_side(SEGMENTS[segment])
    x, y, z = quat.rotate(reading, np.eye(3)) @ _PLANE
    seen, meant = (y, -sign * 1j) if part in _ARMS and abs(y) > _LEVEL else (x, 1j) if abs(x) > _LEVEL else (z, 1)
    return float(np.angle(meant * np.conj(seen)) + facing)


def heading_of(orientation: Floats) -> complex:
    """The twist about the vertical. It shrinks as the orientation nears upside down."""
    return complex(orientation[0], orientation[2]) ** 2


def with_second_pose(
    calibration: LiveCalibration, first: Stance, second: Stance, facing: float, unsure: Collection[str]
) -> LiveCalibration:
    """Set the `unsure` systems' headings. Raises `InputError` while this is not the second pose."""
    turns = {}
    for system in unsure:
        members = [
            each for each in calibration.worn if each.system == system and each.sensor.name in first.orientations
        ]
        votes = np.array([_tilt_vote(each, first, second, facing) for each in members])
        parts = [split_side(SEGMENTS[each.sensor.segment_index])[1] for each in members]
        for each, vote, part in zip(members, votes, parts, strict=True):
            if abs(vote) < _LEAST_TILT and part not in _NEED_NOT_TILT:
                raise InputError(f"{spoken(calibration.sites[each.sensor.name])} is not tilted enough")
        if np.abs(votes).max(initial=0) > (_CLEAR_TILT if set(parts) <= set(_NEED_NOT_TILT) else 0):
            if abs(votes.sum()) < _AGREEMENT * np.abs(votes).sum():
                raise InputError("the sensors do not tilt as they would in that pose")
            turns[system] = float(np.angle(votes.sum()))
    worn = (_turned(each, turns[each.system], first) if each.system in turns else each for each in calibration.worn)
    return replace(calibration, worn=tuple(worn))


def with_headings_reset(calibration: LiveCalibration, stance: Stance) -> LiveCalibration:
    """Turn each floating system to face as the rest of the body does, or +Z if all float. Mountings stay."""
    floating = calibration.floating
    votes = dict[str, complex]()
    reference = 1e-6 + 0.4 * _facing_by_places(calibration, stance)
    for each in calibration.worn:
        name = each.sensor.name
        part = split_side(SEGMENTS[each.sensor.segment_index])[1]
        if name in stance.orientations:
            turn = quat.multiply(stance.orientations[name], quat.inverse(np.asarray(each.sensor.rotation)))
            vote = heading_of(turn) * (0.1 if part in _ARMS else 1.0)
            if each.system in floating:
                votes[each.system] = votes.get(each.system, 0) + vote
            else:
                reference += vote * np.exp(1j * each.heading)
    headings = {system: float(np.angle(reference * np.conj(vote))) for system, vote in votes.items()}
    return replace(
        calibration, worn=tuple(replace(w, heading=headings.get(w.system, w.heading)) for w in calibration.worn)
    )


def spoken(site: str) -> str:
    return site.replace("_", " ")


def spoken_sites(calibration: LiveCalibration) -> dict[str, str]:
    return {name: spoken(site) for name, site in calibration.sites.items()}


def _tilt_vote(worn: Worn, first: Stance, second: Stance, facing: float) -> complex:
    """Which way "up" has moved in the segment, against where the second pose moves it. Its size is the tilt's sine."""
    name = worn.sensor.name
    sign, part = split_side(SEGMENTS[worn.sensor.segment_index])
    if name not in second.orientations:
        return 0j
    up = quat.rotate(quat.multiply(first.orientations[name], quat.inverse(second.orientations[name])), quat.UP)
    expected = -sign * 1j if part in _ARMS else 1 if part == "thigh" else -1
    return complex(expected * np.exp(1j * (facing - worn.heading)) * np.conj(up @ _PLANE))


def _turned(worn: Worn, turn: float, first: Stance) -> Worn:
    """With the mounting that gives the same first pose."""
    if (reading := first.orientations.get(worn.sensor.name)) is None:
        return worn
    rotation = quat.multiply(
        np.asarray(worn.sensor.rotation), quat.relative(reading, quat.multiply(quat.about_up(turn), reading))
    )
    return replace(worn, sensor=replace(worn.sensor, rotation=rotation), heading=worn.heading + turn)


def _facing_by_places(calibration: LiveCalibration, stance: Stance) -> complex:
    """Square to the lines between left and right sensors."""
    places = {
        each.sensor.segment_index: quat.rotate(quat.about_up(each.heading), stance.positions[each.sensor.name])
        + each.shift
        for each in calibration.worn
        if each.shift is not None and each.sensor.name in stance.positions
    }
    lefts = [s for s in places if SEGMENTS[s].startswith("left") and OPPOSITE[s] in places]
    return complex(sum((places[left] - places[OPPOSITE[left]]) @ _PLANE / 1j for left in lefts))
