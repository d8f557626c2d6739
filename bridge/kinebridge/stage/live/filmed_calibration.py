"""Bringing cameras into a live performer's calibration."""

from dataclasses import replace

import numpy as np

from kinebridge.calibration.alignment import Sighted, align
from kinebridge.calibration.depth import sight_in_depth
from kinebridge.calibration.estimate import Estimate
from kinebridge.calibration.footage import footage_of
from kinebridge.calibration.placement import Placement
from kinebridge.calibration.sighting import Trackers, sight_alone, sight_in_footage
from kinebridge.calibration.stored import LiveCalibration, Worn
from kinebridge.core.take import Take
from kinebridge.inputs.files.setup_file import Setup
from kinebridge.tracking.vision.camera_rig import CameraRig
from kinebridge_retarget import quaternions as quat


def with_cameras(worn: LiveCalibration | None, take: Take, setup: Setup, notes: list[str]) -> LiveCalibration:
    """Sensors that have positions keep their world. Otherwise the cameras do."""
    others = worn.worn if worn else ()
    is_placed = any(each.shift is not None for each in others)
    if take.has_depth:
        take = take.rows(slice(_last_picture(take), None), take.sensors)
        sighted = sight_in_depth(take, setup, notes)
    else:
        footage = footage_of(take, setup, notes)
        if worn and is_placed and footage.rig.is_lone:
            estimate = Estimate.around(worn.body, worn.sensors, worn.floor, worn.covariance)
            trackers = Trackers(worn.sensors, estimate, _in_their_world(take, others))
            sighted = sight_alone(footage, setup, notes, trackers)
            refined = tuple(replace(each, sensor=sensor) for each, sensor in zip(others, sighted.worn, strict=True))
            return _together(refined, sighted)
        sighted = sight_in_footage(footage, setup, notes, is_live=True)
    if others:
        placements = [Placement.of(each.sensor, sighted.body) for each in others]
        alignment = align(_in_their_world(take, others), sighted.body, placements, sighted.seen)
        if is_placed:
            sighted = sighted.into_sensors_world(alignment)
        else:
            others = tuple(replace(each, heading=each.heading + alignment.heading) for each in others)
    return _together(others, sighted)


def _together(others: tuple[Worn, ...], sighted: Sighted) -> LiveCalibration:
    rig = sighted.rig.moved()  # all that is not stored is dropped, so that a take replays
    if isinstance(rig, CameraRig):
        rig = replace(rig, cameras=tuple(replace(each, name=sighted.labels[each.name]) for each in rig.cameras))
    keypoints = tuple(Worn(each, "cameras", 0.0, np.zeros(3)) for each in sighted.keypoints)
    return LiveCalibration(sighted.body, sighted.floor, others + keypoints, cameras=rig)


def _last_picture(take: Take) -> int:
    return max(row for row in range(len(take)) if take[row].views)


def _in_their_world(take: Take, worn: tuple[Worn, ...]) -> Take:
    moved = Take(take.times, {}, {})
    for each in worn:
        name, turn = each.sensor.name, quat.about_up(each.heading)
        if name in take.positions and each.shift is not None:
            moved.positions[name] = quat.rotate(turn, take.positions[name]) + each.shift
        if name in take.orientations:
            moved.orientations[name] = quat.multiply(turn, take.orientations[name])
    return moved
