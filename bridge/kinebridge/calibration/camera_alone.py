"""Calibration for one camera: its tilt, its height and its focal length, from the performer (docs/webcam.md)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kinebridge.body.body import Body
from kinebridge.calibration.camera_fitting import CameraFit, filmed_moments, fit_cameras, with_camera_unknowns
from kinebridge.calibration.landmarks import expected_landmarks
from kinebridge.calibration.unknowns import CAMERA, SHIFT, STATURE, TURN, ZOOM
from kinebridge.calibration.watching import AsWatched, Shots, Watched, watch
from kinebridge.core.camera import Camera
from kinebridge.core.keypoints import Layout
from kinebridge.inputs.files.setup_file import Setup
from kinebridge_kernels.jit import Floats
from kinebridge_kernels.vision.views import CONFIDENCE, FAINTEST
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.segments import pair

MOMENTS = 40
FOCAL_SPREAD = 0.2  # of its logarithm, among webcams and phones
_LEVELLINGS = 3
_EVER_UPRIGHT = 0.03  # of the pictures
_LEAST_TILT_SPREAD = 0.035  # rad
_HEIGHT_SPREAD = 1.0  # m
_IN_VIEW = 0.15  # of the pictures, for a part to tell where the floor is
_WALKED = 0.7  # m across the picture, which nobody who sits can reach
_SEATED_SHOULDERS = 0.58  # statures over the floor


class Levelled(NamedTuple):
    """A camera over a floor at zero."""

    camera: Camera
    watched: Watched
    tilt_spread: float  # rad
    stance: str  # "seen", or without legs in view "seated" or "standing"


def level(shots: Shots, camera: Camera, layout: Layout, body: Body, source: str, notes: list[str]) -> Levelled:
    """Only the camera's lens is used. It ends up looking along −Z."""
    camera = replace(camera, rotation=Camera.usual("", camera.size).rotation, translation=np.zeros(3))
    if quarters := _quarter_turns(shots, layout):
        camera = camera.moved(quat.exp(quarters * np.pi / 2 * quat.FORWARD))
        notes.append(
            f"The performer is never upright in the pictures of {camera.name}, so it is taken to be"
            f" {'upside down' if quarters == 2 else 'on its side'}. If they are lying down, film them standing first"
        )
    for _ in range(_LEVELLINGS):
        watched = _watch(shots, camera, layout, body, np.nan, source)
        weights = watched.up_spreads**-2.0
        tilt = quat.between(quat.unit(weights @ watched.ups), quat.UP)
        camera = camera.moved(tilt)
    tilt_spread = max(float(np.mean(weights) ** -0.5), _LEAST_TILT_SPREAD)

    # The poses stand upright as they are, but their places turn with the camera.
    shoulders = watched.joints[:, pair("upper_arm")].mean(axis=1, keepdims=True)
    joints = quat.rotate(tilt, shoulders) + watched.joints - shoulders
    stance = _stance(watched, layout, joints)
    forward = camera.axes[2]
    camera = camera.moved(quat.about_up(np.arctan2(forward[0], -forward[2])), -_floor(joints, body, stance) * quat.UP)
    return Levelled(camera, _watch(shots, camera, layout, body, 0.0, source), tilt_spread, stance)


def fit_lone_camera(levelled: Levelled, layout: Layout, body: Body, setup: Setup, knows_lens: bool) -> CameraFit:
    """One camera cannot tell a size, so the body keeps its stature."""
    spreads = np.zeros(CAMERA)
    spreads[TURN] = levelled.tilt_spread, 0.0, levelled.tilt_spread
    spreads[SHIFT] = _HEIGHT_SPREAD * quat.UP
    spreads[ZOOM] = 0.0 if knows_lens else FOCAL_SPREAD
    if levelled.stance != "seen":
        spreads[:] = 0.0
    prior = expected_landmarks(body, layout.landmarks, setup).knowing([STATURE])
    prior = with_camera_unknowns(prior, (levelled.camera,), np.diag(spreads**2))
    watched = levelled.watched.evenly(MOMENTS)
    moments = filmed_moments(watched.pictures(levelled.camera)[:, None], planted_feet(watched, layout))
    return fit_cameras(prior, moments, watched.times, watched.poses, AsWatched(watched))


def planted_feet(watched: Watched, layout: Layout) -> Floats:
    """(F, 2): how surely the ball of each foot is on the floor, if the foot is in view."""
    return watched.stillness[:, 1::2] ** 2 * (watched.rays[:, layout.pair("ankle"), CONFIDENCE] > 0) / 2


def _watch(shots: Shots, camera: Camera, layout: Layout, body: Body, floor: float, source: str) -> Watched:
    watched = watch(shots, camera, layout, body, floor)
    if watched is None:
        raise InputError(f"{source}: {camera.name} never shows a person's head and shoulders")
    return watched


def _quarter_turns(shots: Shots, layout: Layout) -> int:
    """By which a camera is on its side or upside down: none, if the performer is upright in some of its pictures."""
    people = np.array([view.people[0, layout.used] for view in shots.views])
    points = np.where(people[..., 2:] >= FAINTEST, people[..., :2], np.nan)
    shoulders = points[:, layout.pair("shoulder")].mean(axis=1)
    spines = shoulders - points[:, layout.pair("hip")].mean(axis=1)
    spines = np.where(np.isnan(spines), points[:, layout.pair("eye")].mean(axis=1) - shoulders, spines)
    across, down = spines[np.isfinite(spines[:, 0])].T
    counts = np.bincount(np.round(np.arctan2(across, -down) / (np.pi / 2)).astype(int) % 4, minlength=4)
    return 0 if counts[0] >= _EVER_UPRIGHT * counts.sum() else int(counts.argmax())


def _stance(watched: Watched, layout: Layout, joints: Floats) -> str:
    if (watched.rays[:, layout.pair("knee"), CONFIDENCE] > 0).all(axis=1).mean() > _IN_VIEW:
        return "seen"
    low, high = np.percentile(joints[:, 0, 0], (5, 95))
    return "standing" if high - low > _WALKED else "seated"


def _floor(joints: Floats, body: Body, stance: str) -> float:
    pivots = body.humanoid.pivots
    if stance == "seen":
        return float(np.median(joints[:, pair("toes"), 1].min(axis=1)) - pivots[pair("toes"), 1].mean())
    shoulders = _SEATED_SHOULDERS * body.height if stance == "seated" else pivots[pair("upper_arm"), 1].mean()
    return float(np.median(joints[:, pair("upper_arm"), 1]) - shoulders)
