"""Several cameras calibrate themselves from a person who moves in their view (docs/cameras.md).

Each is first calibrated alone. Their ideas of the motion are then laid over each other, and one estimate refines all
the cameras together with the body, as a bundle adjustment does (Triggs et al. 2000).
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from kinebridge.body.body import Body
from kinebridge.calibration.camera_alone import FOCAL_SPREAD, Levelled, level, planted_feet
from kinebridge.calibration.camera_fitting import CameraFit, filmed_moments, fit_cameras, with_camera_unknowns
from kinebridge.calibration.estimate import Estimate
from kinebridge.calibration.expectations import any_posture
from kinebridge.calibration.landmarks import expected_landmarks
from kinebridge.calibration.synchronising import (
    COMPARED,
    MOVERS,
    Track,
    is_mirrored,
    match_motions,
    motion_of,
    offsets_by_rays,
    rays_of,
)
from kinebridge.calibration.unknowns import CAMERA, SHIFT, STATURE, TURN, ZOOM
from kinebridge.calibration.watching import Shots, Watched
from kinebridge.core.keypoints import Layout
from kinebridge.core.take import Take
from kinebridge.inputs.files.setup_file import Setup
from kinebridge.tracking.vision.camera_rig import CameraRig
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError

MOST_CAMERAS = 12
_MOMENTS = 60
_FEWEST_MOMENTS = 5
_LEEWAY = 0.25  # s by which the rays may correct an offset
_RETIMINGS, _SETTLED = 3, 0.005  # times at most, until an offset changes by fewer seconds
_HEADING_SPREAD = 0.5  # rad
_PLACE_SPREAD = 2.0  # m
_OWN_FOCAL_SPREAD = 0.06  # of its logarithm, among cameras with pictures of one size, which are often of one make
_ASTRAY = 0.06  # m by which a quarter of a camera's rays miss the body
_COVERED = 1.0  # m that the performer should have travelled


def calibrate_together(
    take: Take, rig: CameraRig, body: Body, setup: Setup, is_live: bool, notes: list[str]
) -> tuple[CameraRig, dict[str, float]]:
    """The cameras over a floor at zero, and the seconds to add to each one's times. Of `rig`, only sizes are used.

    A camera that does not show what the others do is left out.
    """
    if len(rig.cameras) > MOST_CAMERAS:
        raise InputError(f"{take.source}: over {MOST_CAMERAS} cameras cannot calibrate themselves. Give --cameras")
    layout = rig.keypoints
    shots = {camera.name: Shots.of(take, camera.name).opening(COMPARED) for camera in rig.cameras}
    alone = [level(shots[camera.name], camera, layout, body, take.source, notes) for camera in rig.cameras]
    alone = _unmirrored(alone, is_live, take.source, notes)
    prior = expected_landmarks(body, layout.landmarks, setup).knowing([STATURE])
    while True:
        fit, offsets = _fit(alone, shots, layout, prior, is_live)
        misses = [_usual_miss(each) for each in fit.misses.swapaxes(0, 1)]
        if max(misses) < _ASTRAY:
            break
        stray = alone.pop(int(np.argmax(misses))).camera.name
        if len(alone) < 2:
            raise InputError(
                f"{take.source}: the cameras could not calibrate themselves, as {stray} and {alone[0].camera.name} do"
                " not show the same motion. They must stand still, and both see one person for most of the same time"
            )
        notes.append(f"{stray} does not show the motion that the other cameras do, so it was left out")

    pelvises = fit.frames.joints[:, 0] * (1 - quat.UP)
    covered = float(np.linalg.norm(np.ptp(pelvises, axis=0)))
    advice = f", who moved over only {covered:.1f} m. A walk through all of their view makes that more exact"
    notes.append(f"The cameras calibrated themselves from the performer{advice if covered < _COVERED else ''}")
    cameras = tuple(camera.moved(shift=-pelvises[0]) for camera in fit.cameras)
    return replace(rig, cameras=cameras), dict(zip((each.name for each in cameras), offsets.tolist(), strict=True))


def _unmirrored(alone: list[Levelled], are_in_step: bool, source: str, notes: list[str]) -> list[Levelled]:
    first, *others = alone
    motion = motion_of(first.watched)
    kept = [first]
    for each in others:
        offset = match_motions(motion, motion_of(each.watched), are_in_step).offset
        if is_mirrored(motion, each.watched, MOVERS, offset):
            fault = f"{each.camera.name} shows the mirror image of what {first.camera.name} does"
            notes.append(f"{fault}, so it was left out")
        else:
            kept.append(each)
    if len(kept) < 2:
        raise InputError(f"{source}: {fault}. Switch mirroring off in the camera's software, or flip that video")
    return kept


def _fit(
    alone: Sequence[Levelled], shots: Mapping[str, Shots], layout: Layout, prior: Estimate, are_in_step: bool
) -> tuple[CameraFit, Floats]:
    """And the offsets. Once the cameras are known, their rays tell those better, and then they are fitted again."""
    first, *others = alone
    matches = [match_motions(motion_of(first.watched), motion_of(each.watched), are_in_step) for each in others]
    moved = [each.camera.moved(match.turn, match.shift) for each, match in zip(others, matches, strict=True)]
    prior = with_camera_unknowns(prior, (first.camera, *moved), _doubts(alone))

    def fit_at(offsets: Floats) -> CameraFit:
        watched, pictures = _seen_together(alone, offsets)
        moments = filmed_moments(pictures, planted_feet(watched, layout))
        return fit_cameras(prior, moments, watched.times, watched.poses, any_posture)

    offsets = np.array([0.0, *(match.offset for match in matches)])
    fit = fit_at(offsets)
    if are_in_step:
        return fit, offsets
    for _ in range(_RETIMINGS):
        tracks = [
            rays_of(shots[camera.name], camera, layout).later(offset)
            for camera, offset in zip(fit.cameras, offsets, strict=True)
        ]
        changes = offsets_by_rays(fit.cameras, tracks, _LEEWAY, only_if_clear=False)
        offsets += changes
        fit = fit_at(offsets)
        if np.abs(changes).max() < _SETTLED:
            break
    return fit, offsets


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


def _seen_together(alone: Sequence[Levelled], offsets: Floats) -> tuple[Watched, Floats]:
    """The first camera's moments that most others show too, and the pictures (M, C, K, 3) of all of them then."""
    reference = alone[0].watched
    tracks = [
        Track(each.watched.times + offset, each.watched.pictures(each.camera))
        for each, offset in zip(alone, offsets, strict=True)
    ]
    pictures = np.stack([track.at(reference.times) for track in tracks], axis=1)
    pictures[..., 2] = np.nan_to_num(pictures[..., 2])
    showing = np.sum(pictures[..., 2].sum(axis=2) > 0, axis=1)
    shared = np.flatnonzero(showing >= min(showing.max(), 2))
    chosen = shared[np.unique(np.linspace(0, len(shared) - 1, _MOMENTS).round().astype(int))]
    return reference.only(chosen), pictures[chosen]


def _usual_miss(misses: Floats) -> float:
    """The upper quartile of one camera's (M, K). Infinite if it and the first hardly share a moment."""
    is_shown = np.isfinite(misses).sum(axis=1) > 0
    return float(np.nanpercentile(misses, 75)) if is_shown.sum() >= _FEWEST_MOMENTS else np.inf
