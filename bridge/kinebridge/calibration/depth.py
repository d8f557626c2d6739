"""Calibration for a depth camera: where it is over the floor, and the body of the person whom it shows."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from kinebridge.body.body import Body
from kinebridge.calibration.alignment import Seen, Sighted
from kinebridge.calibration.size import body_for
from kinebridge.core.camera import Camera
from kinebridge.core.observations import Depth
from kinebridge.core.take import Take
from kinebridge.inputs.files.depth_files import CloudPicture
from kinebridge.inputs.files.setup_file import Setup
from kinebridge.tracking.vision.depth_rig import DepthRig, Start
from kinebridge.tracking.vision.depth_search import Found, find_performer, loaded_image
from kinebridge.tracking.vision.finding import load_points
from kinebridge.tracking.vision.fitter import FROM_NEARBY, Fitter
from kinebridge.tracking.vision.registration import Registered, register
from kinebridge_kernels.vision.depth_image import pick_points
from kinebridge_retarget import quaternions as quat

_HIDDEN = 0.08, 0.25  # m behind the picture; the share of a scan that must be so for it to have a far side
_SCAN_REACHES = np.array([0.08, 0.06, 0.05, 0.04, 0.04, 0.04, 0.04])  # m
_SCAN_MARGIN = 0.3  # m from a joint


def sight_in_depth(take: Take, setup: Setup, notes: list[str]) -> Sighted:
    """From a picture that shows a person well. The origin is on the floor under them, and +Z toward the camera."""
    found, earliest = find_performer(take, setup.height)
    row, rig, person = found.row, found.rig, found.person
    depth = take.views[rig.camera.name][row]
    fitter = _fitter_of(rig, depth, person)
    if is_scan := isinstance(depth.image, CloudPicture) and depth.image.share_behind(_HIDDEN[0]) > _HIDDEN[1]:
        points = depth.image.points @ rig.camera.axes + rig.camera.centre
        load_points(fitter.image, points[_near(points, fitter) & (points[:, 1] > fitter.image.floor + 0.03)])
    person = register(fitter, person, _SCAN_REACHES, setup.height, is_scan)
    measured = person.body(setup.mass)
    body = body_for(setup if setup.has_bones else replace(setup, height=None), measured)
    if not (setup.height or setup.has_bones):
        notes.append(
            f"The body was measured to be {body.height:.2f} m tall, with clothes. To set it, give --height and --mass"
        )
    notes += ["No floor is in view, so the camera is taken to be level"] * (not rig.sees_floor)

    fitter = Fitter(body, fitter.image)
    fitter.refine(person.placing, FROM_NEARBY[-1:] if is_scan else FROM_NEARBY)
    pelvis = fitter.placing[0]
    turn = quat.about_up(-np.arctan2(*(rig.camera.centre - pelvis)[::2]))
    shift = -quat.rotate(turn, [pelvis[0], 0.0 if rig.sees_floor else fitter.fit.places[:, 1].min(), pelvis[2]])
    positions, orientations = (
        quat.rotate(turn, fitter.fit.posture.positions) + shift,
        quat.multiply(turn, fitter.fit.posture.orientations),
    )
    rig = rig.moved(turn=turn, shift=shift)
    rig, name = replace(rig, start=_start(earliest, rig.camera)), rig.camera.name
    seen = Seen(np.array([row]), positions[None], orientations[None])
    return Sighted(body, rig.sensors(body), 0.0, rig, replace(take, views={name: take.views[name]}), {name: name}, seen)


def _start(found: Found, camera: Camera) -> Start:
    """In the world in which the same camera is placed so."""
    (pelvis, rotations), own = found.person.placing, found.rig.camera
    turn = camera.axes.T @ own.axes
    rotations = np.vstack([quat.multiply(quat.from_matrix(turn), rotations[0]), rotations[1:]])
    return Start(camera.centre + turn @ (pelvis - own.centre), rotations, found.room)


def _fitter_of(rig: DepthRig, depth: Depth, person: Registered) -> Fitter:
    """With the points near the body, so also those of an arm that a shadow had cut off from it."""
    fitter = Fitter(Body.from_height(), image := loaded_image(rig, depth))
    fitter.reshape(person.skin)
    fitter.refine(person.placing, FROM_NEARBY[-1:])
    pick_points(image, fitter.fit.posture.positions, 0.0)
    points = image.points[:, : image.used[0]].T
    load_points(image, points[near := _near(points, fitter)], near.sum() * image.area[0])
    return fitter


def _near(points: np.ndarray, fitter: Fitter) -> np.ndarray:
    return np.isfinite(KDTree(fitter.fit.posture.positions).query(points, distance_upper_bound=_SCAN_MARGIN)[0])
