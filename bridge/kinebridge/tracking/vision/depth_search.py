"""Which pictures of a depth take show the performer, and how they stand there."""

from typing import NamedTuple

import numpy as np
import scipy

from kinebridge.core.observations import Depth
from kinebridge.core.take import Take
from kinebridge.tracking.vision.depth_rig import DepthRig, camera_of, in_metres
from kinebridge.tracking.vision.depth_scene import find_floor
from kinebridge.tracking.vision.extrema import shipped_gallery
from kinebridge.tracking.vision.finding import human_things, register_person
from kinebridge.tracking.vision.registration import Registered
from kinebridge_kernels.jit import Floats
from kinebridge_kernels.vision.depth_image import DepthImage, clean
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError

_TRIES = 0.0, 0.5, 0.2, 0.8, 1.0, 0.35, 0.65, 0.1, 0.9, 0.43, 0.57, 0.27  # shares of the take, to look at in turn
_CANDIDATES = 3  # pictures with a person, of which the best is measured
_MOVED, _MOVING = 0.2, 0.05  # m before the farthest that a pixel ever shows; and the share of a thing that is so
_HEIGHTS = 1.05, 2.25  # m, of a performer whose height is not given
_ADULT = 1.7  # m
_SURE = 0.6  # oddness. Of several such people, the largest in the picture is the performer
_SAME_HEIGHT = 0.15

_Pictures = dict[int, dict[str, Depth]]  # by row and camera
_Rooms = dict[tuple[str, tuple[int, ...]], Floats]  # by camera and size


class Found(NamedTuple):
    row: int
    rig: DepthRig
    person: Registered
    room: Floats  # the farthest that each pixel ever shows, and 0 where that is the person


def find_performer(take: Take, height: float | None) -> tuple[Found, Found]:
    """Where they are best seen, and where first by the same camera."""
    low, high = (height * (1 - _SAME_HEIGHT), height * (1 + _SAME_HEIGHT)) if height else _HEIGHTS
    shown = [row for row in range(len(take)) if take[row].views]
    rows = list(dict.fromkeys(shown[round(share * (len(shown) - 1))] for share in _TRIES))
    pictures = {row: {n: each for n, each in take[row].views.items() if isinstance(each, Depth)} for row in rows}
    rooms = _farthest(pictures)
    found = _best_seen(pictures, rooms, moving=True) or _best_seen(pictures, rooms, moving=False)
    if likely := [each for each in found if low < each.person.height < high]:
        best = likely[0]
        alike = (e for e in likely if (e.rig.camera.name, e.room.shape) == (best.rig.camera.name, best.room.shape))
        return best, min(alike, key=lambda each: each.row)
    if found:
        raise InputError(
            f"{take.source}: the person in it would be {found[0].person.height:.2f} m tall. Check the intrinsics, and"
            " that depth is in metres or millimetres. If they are right, give that as --height"
        )
    where = "it" if len(rows) == 1 else f"{len(rows)} of its pictures"
    raise InputError(
        f"{take.source}: no person was found in {where}. They must be upright in the picture and clear of walls and"
        " furniture. Check the intrinsics too"
    )


def _farthest(pictures: _Pictures) -> _Rooms:
    rooms: _Rooms = {}
    for views in pictures.values():
        for name, depth in views.items():
            key = name, np.shape(depth.image)
            rooms[key] = np.maximum(rooms.get(key, 0), in_metres(depth))
    return rooms


def _best_seen(pictures: _Pictures, rooms: _Rooms, moving: bool) -> list[Found]:
    """The likeliest person of each of the first few pictures that have any, the likeliest first."""
    found = []
    for row, views in pictures.items():
        people = []
        for name, depth in views.items():
            people += _people_in(row, name, depth, rooms[name, np.shape(depth.image)], moving)
        if people:
            found.append(min(people, key=lambda each: each.person.cost))
        if len(found) == _CANDIDATES:
            break
    return sorted(found, key=lambda each: each.person.cost)


def loaded_image(rig: DepthRig, depth: Depth, scale: float = 1.0) -> DepthImage:
    image = rig.image(0.0)
    image.raw[:] = scale * in_metres(depth)
    clean(image)
    return image


def _people_in(row: int, name: str, depth: Depth, room: Floats, moving: bool) -> list[Found]:
    """Among the things that are `moving`, or else among the others."""
    moved = scipy.ndimage.binary_erosion((metres := in_metres(depth)) < room - _MOVED) & (metres > 0)
    if moving and not moved.any():
        return []
    rig = DepthRig(camera_of(name, depth), False)
    if floor := find_floor(loaded_image(rig, depth)):
        rig = DepthRig(rig.camera.moved(quat.between(floor[0], quat.UP), -floor[1] * quat.UP), True)
    image = loaded_image(rig, depth)
    people = []
    for thing, seen in human_things(image):
        if (moved[tuple(thing.pixels.T)].mean() > _MOVING) != moving:
            continue
        guessed = float(np.median([each.height for each in shipped_gallery().guesses(seen, 10)]))
        scale = 1.0 if _HEIGHTS[0] < guessed < _HEIGHTS[1] else _ADULT / guessed  # a fit needs a usual size
        sized = thing._replace(points=scale * thing.points, area=scale**2 * thing.area, loose=scale * thing.loose)
        picture = image if scale == 1 else loaded_image(rig.moved(scale=scale), depth, scale)
        if person := register_person(
            picture, sized, seen._replace(middle=scale * seen.middle, size=scale * seen.size), None
        ):
            doubt = person.cost + (scale != 1) * abs(np.log(person.height / scale / _ADULT))
            empty = np.where(thing.covers(room.shape) & (metres > room - _MOVED), 0, room)
            placing = person.placing[0] / scale, person.placing[1]
            person = person._replace(height=person.height / scale, placing=placing, cost=doubt)
            people.append(Found(row, rig, person, empty))
            if doubt < _SURE:
                break
    return people
