"""What a take's cameras tell of the performer, and of themselves. It needs no T-pose."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kinebridge.body.sensor import Sensor
from kinebridge.calibration.alignment import Seen, Sighted
from kinebridge.calibration.camera_and_trackers import fit_among_trackers
from kinebridge.calibration.camera_fitting import keypoint_sensors
from kinebridge.calibration.estimate import Estimate
from kinebridge.calibration.footage import Footage
from kinebridge.calibration.landmarks import fit_landmarks
from kinebridge.calibration.lone_camera import fit_lone_camera, level
from kinebridge.calibration.self_calibration import calibrate_together
from kinebridge.calibration.size import body_for
from kinebridge.calibration.synchronising import in_step, offsets_by_rays, rays_of
from kinebridge.calibration.watching import Shots
from kinebridge.core.keypoints import Layout
from kinebridge.core.take import Take
from kinebridge.inputs.files.setup_file import Setup
from kinebridge.tracking.vision.camera_world import survey
from kinebridge_kernels.jit import Flags, Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError

_FRAMES = 60
_FEWEST_POINTS = 8
_LEAST_NOISE = 0.005  # m
_LEAST_LONE_NOISE = 0.015  # m: one camera's errors pass for a pose, so its misses understate them
_POOR_FIT = 0.05  # m by which a lone camera's rays mostly miss the body
_FLAT = 0.02  # m above its lowest, within which an ankle shows a flat foot


class Trackers(NamedTuple):
    """Worn sensors, some with positions, that were calibrated without the cameras."""

    sensors: Sequence[Sensor]
    estimate: Estimate
    take: Take  # their readings, in the world of the estimate and on the rows of the cameras' take


def sight_in_footage(footage: Footage, setup: Setup, notes: list[str], is_live: bool) -> Sighted:
    """Live cameras are taken to be in step."""
    take, rig = footage.take, footage.rig
    if not (setup.height or setup.has_bones or (setup.cameras and not rig.is_lone)):
        setup = replace(setup, height=body_for(setup).height)
        notes.append(
            f"Pictures alone show no size, so the height was assumed to be {setup.height:.2f} m. Give --height"
        )
    if rig.is_lone:
        return sight_alone(footage, setup, notes)
    if not setup.cameras:
        rig, offsets = calibrate_together(take, rig, body_for(setup), setup, is_live, notes)
        take = in_step(replace(take, views={name: take.views[name] for name in offsets}), offsets, notes)
    elif not is_live:
        tracks = [rays_of(Shots.of(take, camera.name), camera, rig.keypoints) for camera in rig.cameras]
        take = in_step(take, dict(zip(take.views, offsets_by_rays(rig.cameras, tracks), strict=True)), notes)
    return _triangulate(footage._replace(take=take, rig=rig), setup, notes)


def sight_alone(footage: Footage, setup: Setup, notes: list[str], trackers: Trackers | None = None) -> Sighted:
    """With `trackers`, the result is in their world, and has their sensors as the camera has refined them."""
    take, rig, labels = footage
    layout = rig.keypoints
    body = trackers.estimate.figure.body if trackers else body_for(setup)
    name = rig.cameras[0].name
    levelled = level(Shots.of(take, name).steadiest().sampled(), rig.cameras[0], layout, body, take.source, notes)
    if trackers:
        fit = fit_among_trackers(
            levelled, layout, trackers.take, trackers.sensors, trackers.estimate, bool(setup.cameras)
        )
        shift = np.zeros(3)
    else:
        fit = fit_lone_camera(levelled, layout, body, setup, knows_lens=bool(setup.cameras))
        shift = -fit.frames.joints[0, 0] * (1 - quat.UP)
        if levelled.stance != "seen":
            notes.append(f"{name} does not show the legs, so the performer is taken to be {levelled.stance}")
    if (miss := float(np.nanmedian(fit.misses))) > _POOR_FIT:
        cause = "the pictures may be mirrored, or of someone else" if trackers else "check the overlay in --report"
        notes.append(f"The body fits what {name} shows only to {100 * miss:.0f} cm, so the result is doubtful: {cause}")

    camera = fit.cameras[0]
    distance = float(np.linalg.norm(fit.frames.joints[:, 0] - camera.centre, axis=1).mean())
    camera = replace(camera.moved(shift=shift), noise=float(max(miss, _LEAST_NOISE) / distance * camera.matrix[0, 0]))
    keypoints = fit.keypoints(layout, _LEAST_LONE_NOISE)
    worn = fit.estimate.sensors([*trackers.sensors, *keypoints])[: -len(keypoints)] if trackers else ()
    seen = Seen(levelled.watched.evenly(len(fit.misses)).rows, fit.frames.joints + shift, fit.frames.orientations)
    body = body_for(setup, fit.estimate.body())
    return Sighted(
        body, keypoints, fit.estimate.values.floor, replace(rig, cameras=(camera,)), take, labels, seen, worn
    )


def _triangulate(footage: Footage, setup: Setup, notes: list[str]) -> Sighted:
    take, rig, labels = footage
    rig, rows, found = survey(rig, take, setup.height, str(setup.cameras or take.source), notes)
    take = replace(take, views={camera.name: take.views[camera.name] for camera in rig.cameras})

    counts = np.isfinite(found.points[..., 0]).sum(axis=1)
    good = np.flatnonzero(counts >= max(0.8 * np.percentile(counts, 90), _FEWEST_POINTS))
    if not len(good):
        raise InputError(f"{take.source}: two cameras never agree on {_FEWEST_POINTS} keypoints of one person")
    good = good[:: len(good) // _FRAMES + 1]
    layout = rig.keypoints
    points = found.points[good]
    fit = fit_landmarks(body_for(setup), layout.landmarks, points, _flat_feet(layout, points), setup)
    keypoints = keypoint_sensors(layout, fit.estimate.values.offsets, fit.misses, _LEAST_NOISE)
    seen = Seen(rows[good], fit.positions, fit.orientations)
    return Sighted(fit.body(setup, notes), keypoints, fit.floor, rig, take, labels, seen)


def _flat_feet(layout: Layout, points: Floats) -> Flags:
    ankles = np.nan_to_num(points[:, layout.pair("ankle"), 1], nan=1e9)
    return ankles < min(np.percentile(ankles.min(axis=1), 30) + _FLAT, 0.2)
