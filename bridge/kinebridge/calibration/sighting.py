"""What a take's cameras tell of the performer, and of themselves. It needs no T-pose."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kinebridge.body.body import Body
from kinebridge.body.sensor import Sensor
from kinebridge.calibration.alignment import Seen, Sighted
from kinebridge.calibration.camera_alone import MOMENTS, Levelled, fit_lone_camera, level
from kinebridge.calibration.camera_and_trackers import Trackers, fit_among_trackers
from kinebridge.calibration.camera_fitting import CameraFit, keypoint_sensors
from kinebridge.calibration.footage import Footage
from kinebridge.calibration.landmarks import fit_landmarks
from kinebridge.calibration.self_calibration import calibrate_together
from kinebridge.calibration.size import body_for
from kinebridge.calibration.synchronising import in_step, offsets_by_rays, rays_of
from kinebridge.calibration.watching import Shots
from kinebridge.core.keypoints import Layout
from kinebridge.core.take import Take
from kinebridge.inputs.files.camera_takes import retimed
from kinebridge.inputs.files.setup_file import Setup
from kinebridge.tracking.vision.camera_rig import CameraRig
from kinebridge.tracking.vision.camera_world import survey
from kinebridge_kernels.jit import Flags, Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError

_FRAMES = 60
_FEWEST_POINTS = 8
_LEAST_NOISE = 0.005  # m
_LEAST_DELAY = 0.02  # s
_ABSENT = 1.0  # s
_NARROW = np.radians(15)  # one camera tells depth better than two that are closer together
_CHEST = 1.2  # m
_POOR_FIT = 0.05  # m by which a lone camera's rays mostly miss the body
_FLAT = 0.02  # m above its lowest, within which an ankle shows a flat foot


class Together(NamedTuple):
    """What one camera and trackers tell together."""

    body: Body
    worn: tuple[Sensor, ...]
    keypoints: tuple[Sensor, ...]
    rig: CameraRig
    take: Take


def sight_in_footage(footage: Footage, setup: Setup, notes: list[str], is_live: bool) -> Sighted:
    """Live cameras are taken to be in step."""
    take = footage.take
    rig = footage.rig
    if not (setup.height or setup.has_bones or (setup.cameras and not rig.is_lone)):
        setup = replace(setup, height=body_for(setup).height)
        notes.append(
            f"Pictures alone show no size, so the height was assumed to be {setup.height:.2f} m. Give --height"
        )
    if rig.is_lone:
        return sight_alone(footage, setup, notes)
    if not setup.cameras:
        rig, offsets = calibrate_together(take, rig, body_for(setup), setup, is_live, notes)
        if _widest_angle(rig) < _NARROW:
            notes.append(
                f"The cameras see the performer from nearly one direction, so {rig.cameras[0].name} is used alone."
                " Set them a quarter of a circle apart"
            )
            name = rig.cameras[0].name
            own = tuple(camera for camera in footage.rig.cameras if camera.name == name)
            take, rig = replace(take, views={name: take.views[name]}), replace(rig, cameras=own)
            return sight_alone(footage._replace(take=take, rig=rig), setup, notes)
        take = in_step(replace(take, views={name: take.views[name] for name in offsets}), offsets, notes)
    elif not is_live:
        tracks = [rays_of(Shots.of(take, camera.name), camera, rig.keypoints) for camera in rig.cameras]
        take = in_step(take, dict(zip(take.views, offsets_by_rays(rig.cameras, tracks), strict=True)), notes)
    return _triangulate(footage._replace(take=take, rig=rig), setup, notes)


def _widest_angle(rig: CameraRig) -> float:
    """Between any two cameras, as seen from the chest of someone who stands at the origin."""
    directions = quat.unit(np.array([camera.centre for camera in rig.cameras]) - _CHEST * quat.UP)
    return float(np.arccos(np.clip(directions @ directions.T, -1, 1).min()))


def sight_alone(footage: Footage, setup: Setup, notes: list[str]) -> Sighted:
    """The origin is under the performer's first place, and the camera looks along −Z."""
    layout = footage.rig.keypoints
    body = body_for(setup)
    levelled = _level(footage, body, notes)
    if levelled.stance != "seen":
        notes.append(
            f"{levelled.camera.name} does not show the legs, so the performer is taken to be {levelled.stance}"
        )
    fit = fit_lone_camera(levelled, layout, body, setup, knows_lens=bool(setup.cameras))
    shift = -fit.frames.joints[0, 0] * (1 - quat.UP)
    rig = _fitted_rig(footage.rig, fit, notes).moved(shift=shift)
    seen = Seen(levelled.watched.evenly(MOMENTS).rows, fit.frames.joints + shift, fit.frames.orientations)
    keypoints = fit.keypoints(layout)
    return Sighted(body_for(setup, fit.estimate.body()), keypoints, 0.0, rig, footage.take, footage.labels, seen)


def sight_among_trackers(
    footage: Footage, setup: Setup, trackers: Trackers, is_live: bool, notes: list[str]
) -> Together:
    """One camera, in the trackers' world. A file's pictures are put on the rows at which they were taken."""
    take = footage.take
    layout = footage.rig.keypoints
    levelled = _level(footage, trackers.estimate.figure.body, notes)
    fit, delay = fit_among_trackers(levelled, layout, trackers, bool(setup.cameras), is_live)
    rig = _fitted_rig(footage.rig, fit, notes)
    if is_live:
        rig = replace(rig, delay=max(delay, 0.0))
    elif abs(delay) > _LEAST_DELAY:
        take = retimed(take, {levelled.camera.name: -delay})
        way = "before" if delay > 0 else "after"
        notes.append(f"By the motion, {levelled.camera.name} began {abs(delay):.3f} s {way} the sensors")
    keypoints = fit.keypoints(layout)
    worn = fit.estimate.sensors([*trackers.sensors, *keypoints])[: len(trackers.sensors)]
    return Together(body_for(setup, fit.estimate.body()), worn, keypoints, rig, take)


def _level(footage: Footage, body: Body, notes: list[str]) -> Levelled:
    take, rig, _ = footage
    camera = rig.cameras[0]
    shots = Shots.of(take, camera.name)
    gaps = np.diff([take.times[0], *shots.times, take.times[-1]])
    if (unseen := gaps[gaps > _ABSENT].sum()) and take.has_own_times and not take.sensors:
        notes.append(f"{camera.name} shows nobody for {unseen:.1f} s, in which the body is at rest")
    return level(shots.steadiest().with_legs(rig.keypoints).sampled(), camera, rig.keypoints, body, take.source, notes)


def _fitted_rig(rig: CameraRig, fit: CameraFit, notes: list[str]) -> CameraRig:
    camera = fit.cameras[0]
    miss = max(float(np.nanmedian(fit.misses)), _LEAST_NOISE)
    if miss > _POOR_FIT:
        notes.append(f"The body fits what {camera.name} shows only to {100 * miss:.0f} cm, so it may be wrong")
    distance = np.linalg.norm(fit.frames.joints[:, 0] - camera.centre, axis=1).mean()
    return replace(rig, cameras=(replace(camera, noise=float(miss / distance * camera.matrix[0, 0])),))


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
