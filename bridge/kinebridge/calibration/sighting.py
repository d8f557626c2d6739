"""What a take's cameras alone tell of the performer. It needs no T-pose."""

from dataclasses import replace

import numpy as np

from kinebridge.body.sensor import Sensor
from kinebridge.calibration.alignment import Seen, Sighted
from kinebridge.calibration.depth import sight_in_depth
from kinebridge.calibration.landmarks import fit_landmarks
from kinebridge.calibration.size import body_for
from kinebridge.core.keypoints import Layout
from kinebridge.core.take import Take
from kinebridge.inputs.files.camera_toml import match_cameras, read_cameras
from kinebridge.inputs.files.setup_file import Setup
from kinebridge.tracking.vision.camera_rig import CameraRig
from kinebridge.tracking.vision.camera_world import named_after_cameras, survey
from kinebridge_kernels.jit import Flags, Floats
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.segments import SEGMENTS

_FRAMES = 60
_FEWEST_POINTS = 8
_LEAST_NOISE = 0.005  # m
_FLAT = 0.02  # m above its lowest, within which an ankle shows a flat foot


def sight_performer(take: Take, setup: Setup, notes: list[str]) -> Sighted:
    return (sight_in_depth if take.has_depth else _sight_in_keypoints)(take, setup, notes)


def _sight_in_keypoints(take: Take, setup: Setup, notes: list[str]) -> Sighted:
    if not setup.cameras:
        raise InputError(f"{take.source}: keypoints need the cameras' calibration. Give --cameras Calib.toml")
    source = str(setup.cameras)
    matched = match_cameras(list(take.views), read_cameras(setup.cameras), source)
    take, rig = named_after_cameras(take, matched, source, notes)
    rig, rows, found = survey(rig, take, setup.height, source, notes)
    take = replace(take, views={camera.name: take.views[camera.name] for camera in rig.cameras})

    counts = np.isfinite(found.points[..., 0]).sum(axis=1)
    good = np.flatnonzero(counts >= max(0.8 * np.percentile(counts, 90), _FEWEST_POINTS))
    if not len(good):
        raise InputError(f"{take.source}: two cameras never agree on {_FEWEST_POINTS} keypoints of one person")
    good = good[:: len(good) // _FRAMES + 1]
    body, layout, points = body_for(setup), rig.keypoints, found.points[good]
    fit = fit_landmarks(body, layout.landmarks, points, _flat_feet(layout, points), setup)
    body = fit.body(setup, notes)
    keypoints = _keypoint_sensors(rig, fit.estimate.values.offsets, fit.misses)
    labels, seen = (
        {camera.name: label for label, camera in matched.items()},
        Seen(rows[good], fit.positions, fit.orientations),
    )
    return Sighted(body, keypoints, fit.floor, rig, take, labels, seen)


def _flat_feet(layout: Layout, points: Floats) -> Flags:
    ankles = np.nan_to_num(points[:, layout.pair("ankle"), 1], nan=1e9)
    return ankles < min(np.percentile(ankles.min(axis=1), 30) + _FLAT, 0.2)


def _keypoint_sensors(rig: CameraRig, offsets: Floats, misses: Floats) -> tuple[Sensor, ...]:
    """Each is as stiff as the body could follow it."""
    noises = (max(np.median(own), _LEAST_NOISE) if len(own := each[np.isfinite(each)]) else 0.03 for each in misses.T)
    parts = zip(rig.sensor_names, rig.keypoints.landmarks, offsets, noises, strict=True)
    return tuple(
        Sensor(name, SEGMENTS[at.segment], offset, position_noise=float(noise)) for name, at, offset, noise in parts
    )
