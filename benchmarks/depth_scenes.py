"""CMU clips on MakeHuman bodies that the shape model never saw, as a depth camera in a cluttered room sees them."""

import os
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.ndimage import label

from kinebridge import Body, Depth, Take, Tracker, calibrate
from kinebridge.core.camera import Camera
from kinebridge.core.take import listed_rows
from kinebridge.inputs.files.motion_file import MotionClip
from kinebridge.simulation.virtual_clothes import SOLE, Outfit, dressed
from kinebridge.simulation.virtual_depth import (
    INTRINSICS,
    as_matched,
    as_measured,
    depth_camera,
    render_body,
    render_room,
)
from kinebridge.training.makehuman import MakeHuman, dual_skinned
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.footfalls import find_footfalls
from kinebridge_retarget.mapper import Mapper, Style
from kinebridge_retarget.segments import INDEX, pair

RATE, NOISE, LONGEST = 30, 0.015, 12  # Hz, m, s
RANGE = 5.0  # m
JOINTS = [INDEX[name] for name in ("pelvis", "lower_spine", "chest", "lower_neck", "head")]
JOINTS += [joint for part in ("upper_arm", "forearm", "hand", "thigh", "shin", "foot", "toes") for joint in pair(part)]


@cache
def makehuman():
    return MakeHuman(Path(os.environ["KINEBRIDGE_ANNY"]))


class Scene(NamedTuple):
    take: Take
    camera: Camera
    positions: np.ndarray
    touching: np.ndarray
    height: float


def stage(path, seed, is_dressed=False):
    """The longest part of the clip that one fixed camera sees whole, from roughly in front.

    Someone who `is_dressed` is also seen with a real camera's wide edges.
    """
    rng, clip = np.random.default_rng([2, seed]), MotionClip(path)
    while (skin := makehuman().person(rng)).vertices[:, 1].max() < 1.5:
        pass
    height = skin.vertices[:, 1].max()
    if is_dressed:
        wardrobe = np.random.default_rng([3, seed])
        skin = dressed(skin, Outfit.draw(wardrobe), wardrobe)
        height += SOLE
    body = Body.from_joints(skin.joints, height)
    mapper = Mapper(clip.body.humanoid, body.humanoid, Style(), clip.floor)
    poses = [
        mapper.step(each.time, each.positions, each.orientations, each.touching[:4])[:2]
        for each in list(clip)[1 : round(LONGEST / clip.frame_time)]
    ]
    positions, orientations = map(np.array, zip(*poses, strict=True))
    touching = find_footfalls(body.humanoid, positions, orientations, clip.frame_time)[1][:, :2]
    positions, orientations, touching = (
        each[:: round(1 / RATE / clip.frame_time)] for each in (positions, orientations, touching)
    )

    facing = np.arctan2(*quat.rotate(orientations[:, 0], quat.FORWARD).mean(axis=0)[::2]) + rng.uniform(-0.5, 0.5)
    turn, middle = quat.about_up(-facing), np.median(positions[:, 0], axis=0) * [1, 0, 1]
    positions, orientations = quat.rotate(turn, positions - middle), quat.multiply(turn, orientations)
    camera = depth_camera(np.array([0, rng.uniform(1.0, 1.6), 3.5]), quat.UP)
    inside = (np.abs(camera.project(positions) / camera.size - 0.5) < 0.49).all(axis=(1, 2))
    runs = label(inside & (np.linalg.norm(positions[:, 0] - camera.centre, axis=1) < RANGE))[0]
    rows = runs == np.bincount(runs)[1:].argmax() + 1
    positions, orientations = positions[rows], orientations[rows]

    room = render_room(camera, _clutter(positions, rng))
    pictures = (
        render_body(camera, dual_skinned(skin, *pose), skin.triangles, room)
        for pose in zip(positions, orientations, strict=True)
    )
    if is_dressed:
        pictures = (as_matched(each, rng) for each in pictures)
    views = listed_rows(
        len(positions), {row: Depth(as_measured(each, NOISE, rng), INTRINSICS) for row, each in enumerate(pictures)}
    )
    take = Take(np.arange(len(views)) / RATE, {}, {}, source=path.name, views={"depth": views})
    return Scene(take, camera, positions, touching[rows], body.height)


def empty_room(seed):
    rng = np.random.default_rng([7, seed])
    camera = depth_camera(np.array([0, rng.uniform(1.0, 1.6), 3.5]), quat.UP)
    picture = as_measured(
        render_room(camera, _clutter(np.array([[[-0.2, 0, -0.1], [0.2, 1.7, 0.1]]]), rng)), NOISE, rng
    )
    return Take(np.zeros(1), {}, {}, views={"depth": listed_rows(1, {0: Depth(picture, INTRINSICS)})})


def _clutter(positions, rng):
    """A back wall, and boxes beside and behind the performer's path."""
    low, high = positions.min(axis=(0, 1)) - 0.3, positions.max(axis=(0, 1)) + 0.3
    boxes = [(np.array([-9, 0, low[2] - 1.5]), np.array([9, 4, low[2] - 1.2]))]
    while len(boxes) < 7:
        corner = np.array([rng.uniform(-2.5, 2), 0, rng.uniform(low[2] - 1.2, 0.3)])
        other = corner + rng.uniform([0.2, 0.3, 0.2], [0.8, 1.9, 0.6])
        if other[2] < low[2] or other[0] < low[0] - 0.3 or corner[0] > high[0] + 0.3:
            boxes.append((corner, other))
    return boxes


def solve(scene, found=None):
    """The joints with physics and those of ICP alone, in the scene's world, and the contacts."""
    found = found or calibrate(scene.take)
    tracker = Tracker(found.body, found.sensors, cameras=found.cameras)
    fitted = tracker._cameras.follower.fitter.fit.posture
    rows = [(pose.positions, fitted.positions.copy(), pose.touching[:2]) for pose in map(tracker.step, found.take)]
    *tracks, touching = map(np.array, zip(*rows, strict=True))
    ours = found.cameras.camera
    return *((each - ours.centre) @ ours.axes.T @ scene.camera.axes + scene.camera.centre for each in tracks), touching


def measure(scene, solved, fitted, touching):
    def speeds(positions):
        return np.linalg.norm(np.diff(positions[:, pair("toes"), ::2], axis=0), axis=-1) * RATE

    misses, fit_misses = (np.linalg.norm(each - scene.positions, axis=-1)[:, JOINTS] for each in (solved, fitted))
    planted = scene.touching[1:] & (speeds(scene.positions) < 0.1)
    return {
        "error_cm": 100 * misses.mean(),
        "within_10_cm": 100 * np.mean(misses < 0.1),
        "contacts_right": 100 * np.mean(touching == scene.touching),
        "skate_cm_s": 100 * speeds(solved)[planted].mean() if planted.any() else np.nan,
        "icp_error_cm": 100 * fit_misses.mean(),
        "icp_skate_cm_s": 100 * speeds(fitted)[planted].mean() if planted.any() else np.nan,
    }
