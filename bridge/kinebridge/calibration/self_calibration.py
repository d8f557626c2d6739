"""Several cameras calibrate themselves from a person who moves in their view (docs/cameras.md).

Each is first calibrated alone. Their ideas of the motion are then laid over each other, and one estimate refines all
the cameras together with the body, as a bundle adjustment does (Triggs et al. 2000).
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kinebridge.body.body import Body
from kinebridge.calibration.camera_fitting import CameraFit, filmed_moments, fit_cameras, with_cameras
from kinebridge.calibration.expectations import any_posture
from kinebridge.calibration.landmarks import expected_landmarks
from kinebridge.calibration.lone_camera import FOCAL_SPREAD, Levelled, level, planted_feet
from kinebridge.calibration.synchronising import COMPARED, Track, match_motions, offsets_by_rays, rays_of
from kinebridge.calibration.unknowns import CAMERA, SHIFT, STATURE, TURN, ZOOM
from kinebridge.calibration.watching import Shots, Watched
from kinebridge.core.camera import Camera
from kinebridge.core.take import Take
from kinebridge.inputs.files.setup_file import Setup
from kinebridge.tracking.vision.camera_rig import CameraRig
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError

MOST_CAMERAS = 12
_MOMENTS = 60
_FEWEST_MOMENTS = 5
_ROUNDS = 2
_LEEWAY = 0.25  # s by which the rays may correct an offset
_HEADING_SPREAD = 0.5  # rad
_PLACE_SPREAD = 2.0  # m
_OWN_FOCAL_SPREAD = 0.06  # of its logarithm, among cameras with pictures of one size, which are often of one make
_ASTRAY = 0.05  # m by which a camera's rays mostly miss the body
_COVERED = 1.0  # m that the performer should have travelled


def calibrate_together(
    take: Take, rig: CameraRig, body: Body, setup: Setup, is_live: bool, notes: list[str]
) -> tuple[CameraRig, dict[str, float]]:
    """The cameras over a floor at zero, and the seconds to add to each one's times. Of `rig`, only sizes are used."""
    if len(rig.cameras) > MOST_CAMERAS:
        raise InputError(f"{take.source}: over {MOST_CAMERAS} cameras cannot calibrate themselves. Give --cameras")
    layout = rig.keypoints
    shots = [Shots.of(take, camera.name).opening(COMPARED) for camera in rig.cameras]
    alone = [level(own, camera, layout, body, take.source) for own, camera in zip(shots, rig.cameras, strict=True)]
    reference = alone[0].watched
    matches = [match_motions(reference, each.watched, is_live) for each in alone[1:]]
    offsets = np.array([0.0, *(each.offset for each in matches)])
    cameras = [alone[0].camera]
    cameras += [each.camera.moved(match.turn, match.shift) for each, match in zip(alone[1:], matches, strict=True)]

    prior = expected_landmarks(body, layout.landmarks, setup).knowing([STATURE])
    prior = with_cameras(prior, tuple(cameras), _doubts(alone))
    for remaining in reversed(range(_ROUNDS)):
        watched, pictures = _seen_together(alone, offsets, take.source)
        moments = filmed_moments(pictures, planted_feet(watched, layout))
        fit = fit_cameras(prior, moments, watched.times, watched.poses, any_posture)
        if is_live or not remaining:
            break
        tracks = [rays_of(own, camera, layout) for own, camera in zip(shots, fit.cameras, strict=True)]
        offsets += offsets_by_rays(fit.cameras, list(map(Track.later, tracks, offsets)), _LEEWAY, only_if_clear=False)
    _check(fit, take.source, notes)
    return replace(rig, cameras=_centred(fit)), {
        camera.name: float(each) for camera, each in zip(cameras, offsets, strict=True)
    }


def _doubts(alone: Sequence[Levelled]) -> Floats:
    """The covariance of the cameras' departures. The first camera's heading and place hold the world."""
    spreads = np.zeros((len(alone), CAMERA))
    spreads[:, TURN] = [(each.tilt_spread, _HEADING_SPREAD, each.tilt_spread) for each in alone]
    spreads[:, SHIFT] = _PLACE_SPREAD
    spreads[:, ZOOM] = _OWN_FOCAL_SPREAD
    spreads[0, TURN] *= 1 - quat.UP
    spreads[0, SHIFT] *= quat.UP
    covariance = np.diag(spreads.ravel() ** 2)
    sides = np.array([max(each.camera.size) for each in alone])
    covariance[ZOOM::CAMERA, ZOOM::CAMERA] += FOCAL_SPREAD**2 * (sides[:, None] == sides)
    return covariance


def _seen_together(alone: Sequence[Levelled], offsets: Floats, source: str) -> tuple[Watched, Floats]:
    """Moments of the first camera that another shows too, and the pictures (M, C, K, 3) of all the cameras then."""
    reference = alone[0].watched
    tracks = [
        Track(each.watched.times + offset, each.watched.pictures(each.camera))
        for each, offset in zip(alone, offsets, strict=True)
    ]
    pictures = np.stack([track.at(reference.times) for track in tracks], axis=1)
    shows = np.isfinite(pictures[..., 0]).any(axis=2)
    for each, own in zip(alone[1:], shows.T[1:], strict=True):
        if own.sum() < _FEWEST_MOMENTS:
            raise InputError(
                f"{source}: {each.camera.name} and {alone[0].camera.name} hardly show the performer at the same time,"
                " so they cannot calibrate themselves"
            )
    shared = np.flatnonzero(shows.sum(axis=1) > 1)
    chosen = shared[np.unique(np.linspace(0, len(shared) - 1, _MOMENTS).round().astype(int))]
    pictures[..., 2] = np.nan_to_num(pictures[..., 2])
    return reference.only(chosen), pictures[chosen]


def _check(fit: CameraFit, source: str, notes: list[str]) -> None:
    misses = [float(np.nanmedian(each)) for each in fit.misses.swapaxes(0, 1)]
    astray = [camera.name for camera, miss in zip(fit.cameras, misses, strict=True) if miss > _ASTRAY]
    if astray:
        raise InputError(
            f"{source}: the cameras could not calibrate themselves, as {', '.join(astray)} and the others do not show"
            " the same motion. They must stand still and film one person at one time, and no picture may be mirrored"
        )
    covered = float(np.linalg.norm(np.ptp(fit.frames.joints[:, 0, ::2], axis=0)))
    advice = f", who moved over only {covered:.1f} m. A walk through all of their view makes that more exact"
    notes.append(f"The cameras calibrated themselves from the performer{advice if covered < _COVERED else ''}")


def _centred(fit: CameraFit) -> tuple[Camera, ...]:
    """The origin is under the performer's first place."""
    return tuple(camera.moved(shift=-fit.frames.joints[0, 0] * (1 - quat.UP)) for camera in fit.cameras)
