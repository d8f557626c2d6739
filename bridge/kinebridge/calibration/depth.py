"""Calibration for a depth camera: where it is over the floor, and the body of the person whom it shows."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_erosion
from scipy.spatial import KDTree

from kinebridge.body.body import Body
from kinebridge.calibration.alignment import Seen, Sighted
from kinebridge.calibration.setup import Setup
from kinebridge.calibration.size import body_for
from kinebridge.cameras.camera import Camera
from kinebridge.depth.extrema import shipped_gallery
from kinebridge.depth.finding import human_things, load_points, register_person
from kinebridge.depth.fitter import FROM_NEARBY, Fitter
from kinebridge.depth.registration import Registered, register
from kinebridge.depth.rig import DepthRig, Start, camera_of, in_metres
from kinebridge.depth.scene import find_floor
from kinebridge.sources.depth_files import CloudPicture
from kinebridge.sources.take import Take
from kinebridge.tracking.observations import Depth
from kinebridge_kernels.depth_image import DepthImage, clean, pick_points
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError

_TRIES = 0.0, 0.5, 0.2, 0.8, 1.0, 0.35, 0.65, 0.1, 0.9, 0.43, 0.57, 0.27  # shares of the take, to look at in turn
_CANDIDATES = 3  # pictures with a person, of which the best is measured
_MOVED, _MOVING = 0.2, 0.05  # m before the farthest that a pixel ever shows; and the share of a thing that is so
_HEIGHTS = 1.05, 2.25  # m, of a performer whose height is not given
_ADULT = 1.7  # m
_SURE = 0.6  # oddness. Of several such people, the largest in the picture is the performer
_HIDDEN = 0.08, 0.25  # m behind the picture; the share of a scan that must be so for it to have a far side
_SAME_HEIGHT = 0.15
_SCAN_REACHES = np.array([0.08, 0.06, 0.05, 0.04, 0.04, 0.04, 0.04])  # m
_SCAN_MARGIN = 0.3  # m from a joint


class _Found(NamedTuple):
    row: int
    rig: DepthRig
    person: Registered
    scale: float  # by which the picture was enlarged to make them of a usual size
    room: Floats  # the farthest that each pixel ever shows, and 0 where that is the person

    @property
    def height(self) -> float:
        return self.person.height / self.scale


def sight_in_depth(take: Take, setup: Setup, notes: list[str]) -> Sighted:
    """From a picture that shows a person well. The origin is on the floor under them, and +Z toward the camera."""
    found, earliest = _performer(take, setup.height)
    row, rig, person, height = found.row, found.rig, found.person, found.height
    if found.scale != 1:
        rig, person = (
            rig.moved(scale=1 / found.scale),
            person._replace(height=height, placing=(person.placing[0] / found.scale, person.placing[1])),
        )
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


def _start(found: _Found, camera: Camera) -> Start:
    """In the world in which the same camera is placed so."""
    (pelvis, rotations), own = found.person.placing, found.rig.camera
    turn = camera.axes.T @ own.axes
    rotations = np.vstack([quat.multiply(quat.from_matrix(turn), rotations[0]), rotations[1:]])
    return Start(camera.centre + turn @ (pelvis - own.centre) / found.scale, rotations, found.room)


def _performer(take: Take, height: float | None) -> tuple[_Found, _Found]:
    """Where they are best seen, and where first."""
    low, high = (height * (1 - _SAME_HEIGHT), height * (1 + _SAME_HEIGHT)) if height else _HEIGHTS
    shown = [row for row in range(len(take)) if take[row].views]
    rows = list(dict.fromkeys(shown[round(share * (len(shown) - 1))] for share in _TRIES))
    found = sorted(itertools.islice(_people(take, rows), _CANDIDATES), key=lambda each: each.person.cost)
    if likely := [each for each in found if low < each.height < high]:
        return likely[0], min(likely, key=lambda each: each.row)
    if found:
        raise InputError(
            f"{take.source}: the person in it would be {found[0].height:.2f} m tall. Check the intrinsics, and that"
            " depth is in metres or millimetres. If they are right, give that as --height"
        )
    where = "it" if len(rows) == 1 else f"{len(rows)} of its pictures"
    raise InputError(
        f"{take.source}: no person was found in {where}. They must be upright in the picture and clear of walls and"
        " furniture. Check the intrinsics too"
    )


def _people(take: Take, rows: list[int]) -> Iterator[_Found]:
    """One from each picture that has any. What stands still is tried only if nothing that moves is a person."""
    pictures = [{name: each for name, each in take[row].views.items() if isinstance(each, Depth)} for row in rows]
    farthest = dict[tuple[object, ...], Floats]()
    for name, metres in ((name, in_metres(each)) for views in pictures for name, each in views.items()):
        farthest[name, metres.shape] = np.maximum(farthest.get((name, metres.shape), 0), metres)
    for moving in (True, False):
        anyone = False
        for row, views in zip(rows, pictures, strict=True):
            found = []
            for name, depth in views.items():
                found += _people_in(row, name, depth, farthest[name, in_metres(depth).shape], moving)
            if found:
                anyone = True
                yield min(found, key=lambda each: each.person.cost)
        if anyone:
            return


def _loaded(rig: DepthRig, depth: Depth, scale: float = 1.0) -> DepthImage:
    image = rig.image(0.0)
    image.raw[:] = scale * in_metres(depth)
    clean(image)
    return image


def _people_in(row: int, name: str, depth: Depth, room: Floats, moving: bool) -> list[_Found]:
    """Among the things that are `moving`, or else among the others."""
    moved = binary_erosion((metres := in_metres(depth)) < room - _MOVED) & (metres > 0)
    if moving and not moved.any():
        return []
    rig = DepthRig(camera_of(name, depth), False)
    if floor := find_floor(_loaded(rig, depth)):
        rig = DepthRig(rig.camera.moved(quat.between(floor[0], quat.UP), -floor[1] * quat.UP), True)
    image, people = _loaded(rig, depth), []
    for thing, seen in human_things(image):
        if (moved[tuple(thing.pixels.T)].mean() > _MOVING) != moving:
            continue
        guessed = float(np.median([each.height for each in shipped_gallery().guesses(seen, 10)]))
        scale = 1.0 if _HEIGHTS[0] < guessed < _HEIGHTS[1] else _ADULT / guessed
        sized = thing._replace(points=scale * thing.points, area=scale**2 * thing.area, loose=scale * thing.loose)
        picture = image if scale == 1 else _loaded(rig.moved(scale=scale), depth, scale)
        if person := register_person(
            picture, sized, seen._replace(middle=scale * seen.middle, size=scale * seen.size), None
        ):
            doubt = person.cost + (scale != 1) * abs(np.log(person.height / scale / _ADULT))
            empty = np.where(thing.covers(room.shape) & (metres > room - _MOVED), 0, room)
            people.append(_Found(row, rig.moved(scale=scale), person._replace(cost=doubt), scale, empty))
            if doubt < _SURE:
                break
    return people


def _fitter_of(rig: DepthRig, depth: Depth, person: Registered) -> Fitter:
    """With the points near the body, so also those of an arm that a shadow had cut off from it."""
    fitter = Fitter(Body.from_height(), image := _loaded(rig, depth))
    fitter.reshape(person.skin)
    fitter.refine(person.placing, FROM_NEARBY[-1:])
    pick_points(image, fitter.fit.posture.positions, 0.0)
    points = image.points[:, : image.used[0]].T
    load_points(image, points[near := _near(points, fitter)], near.sum() * image.area[0])
    return fitter


def _near(points: np.ndarray, fitter: Fitter) -> np.ndarray:
    return np.isfinite(KDTree(fitter.fit.posture.positions).query(points, distance_upper_bound=_SCAN_MARGIN)[0])
