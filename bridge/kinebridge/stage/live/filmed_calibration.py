"""Bringing cameras into a live performer's calibration."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from kinebridge.body.sensor import Sensor
from kinebridge.calibration.alignment import align
from kinebridge.calibration.camera_and_trackers import Trackers
from kinebridge.calibration.depth import sight_in_depth
from kinebridge.calibration.estimate import Estimate
from kinebridge.calibration.footage import Footage, footage_of
from kinebridge.calibration.placement import Placement
from kinebridge.calibration.sighting import sight_among_trackers, sight_in_footage
from kinebridge.calibration.stored import LiveCalibration, Worn
from kinebridge.core.take import Take
from kinebridge.inputs.files.setup_file import Setup
from kinebridge.tracking.vision.camera_rig import CameraRig
from kinebridge.tracking.vision.depth_rig import DepthRig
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
            return _among_trackers(worn, footage, setup, notes)
        sighted = sight_in_footage(footage, setup, notes, is_live=True)
    if others:
        placements = [Placement.of(each.sensor, sighted.body) for each in others]
        alignment = align(_in_their_world(take, others), sighted.body, placements, sighted.seen)
        if is_placed:
            sighted = sighted.into_sensors_world(alignment)
        else:
            others = tuple(replace(each, heading=each.heading + alignment.heading) for each in others)
    worn_now = others + _as_worn(sighted.keypoints)
    return LiveCalibration(sighted.body, sighted.floor, worn_now, cameras=_as_streamed(sighted.rig, sighted.labels))


def _among_trackers(worn: LiveCalibration, footage: Footage, setup: Setup, notes: list[str]) -> LiveCalibration:
    estimate = Estimate.around(worn.body, worn.sensors, worn.floor, worn.covariance)
    trackers = Trackers(worn.sensors, estimate, _in_their_world(footage.take, worn.worn))
    found = sight_among_trackers(footage, setup, trackers, True, notes)
    refined = tuple(replace(each, sensor=sensor) for each, sensor in zip(worn.worn, found.worn, strict=True))
    rig = _as_streamed(found.rig, footage.labels)
    return LiveCalibration(found.body, worn.floor, refined + _as_worn(found.keypoints), cameras=rig)


def _as_worn(keypoints: Sequence[Sensor]) -> tuple[Worn, ...]:
    return tuple(Worn(each, "cameras", 0.0, np.zeros(3)) for each in keypoints)


def _as_streamed(rig: CameraRig | DepthRig, labels: Mapping[str, str]) -> CameraRig | DepthRig:
    """Under the streams' names, and without all that is not stored, so that a take replays."""
    rig = rig.moved()
    if isinstance(rig, CameraRig):
        return replace(rig, cameras=tuple(replace(each, name=labels[each.name]) for each in rig.cameras))
    return rig


def _last_picture(take: Take) -> int:
    return max(row for row in range(len(take)) if take[row].views)


def _in_their_world(take: Take, worn: tuple[Worn, ...]) -> Take:
    moved = Take(take.times, {}, {})
    for each in worn:
        name = each.sensor.name
        turn = quat.about_up(each.heading)
        if name in take.positions and each.shift is not None:
            moved.positions[name] = quat.rotate(turn, take.positions[name]) + each.shift
        if name in take.orientations:
            moved.orientations[name] = quat.multiply(turn, take.orientations[name])
    return moved
