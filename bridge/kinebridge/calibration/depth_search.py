"""Which pictures of a depth take show the performer, and how they stand there."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_erosion

from kinebridge.depth.extrema import shipped_gallery
from kinebridge.depth.finding import human_things, register_person
from kinebridge.depth.registration import Registered
from kinebridge.depth.rig import DepthRig, camera_of, in_metres
from kinebridge.depth.scene import find_floor
from kinebridge.sources.take import Take
from kinebridge.tracking.observations import Depth
from kinebridge_kernels.depth_image import DepthImage, clean
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError

_TRIES = 0.0, 0.5, 0.2, 0.8, 1.0, 0.35, 0.65, 0.1, 0.9, 0.43, 0.57, 0.27  # shares of the take, to look at in turn
_CANDIDATES = 3  # pictures with a person, of which the best is measured
_MOVED, _MOVING = 0.2, 0.05  # m before the farthest that a pixel ever shows; and the share of a thing that is so
_HEIGHTS = 1.05, 2.25  # m, of a performer whose height is not given
_ADULT = 1.7  # m
_SURE = 0.6  # oddness. Of several such people, the largest in the picture is the performer
_SAME_HEIGHT = 0.15


class Found(NamedTuple):
    row: int
    rig: DepthRig
    person: Registered
    scale: float  # by which the picture was enlarged to make them of a usual size
    room: Floats  # the farthest that each pixel ever shows, and 0 where that is the person

    @property
    def height(self) -> float:
        return self.person.height / self.scale


def find_performer(take: Take, height: float | None) -> tuple[Found, Found]:
    """Where they are best seen, and where first by the same camera."""
    low, high = (height * (1 - _SAME_HEIGHT), height * (1 + _SAME_HEIGHT)) if height else _HEIGHTS
    shown = [row for row in range(len(take)) if take[row].views]
    rows = list(dict.fromkeys(shown[round(share * (len(shown) - 1))] for share in _TRIES))
    found = sorted(itertools.islice(_people(take, rows), _CANDIDATES), key=lambda each: each.person.cost)
    if likely := [each for each in found if low < each.height < high]:
        best = likely[0]
        alike = (e for e in likely if (e.rig.camera.name, e.room.shape) == (best.rig.camera.name, best.room.shape))
        return best, min(alike, key=lambda each: each.row)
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


def _people(take: Take, rows: list[int]) -> Iterator[Found]:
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


def loaded_image(rig: DepthRig, depth: Depth, scale: float = 1.0) -> DepthImage:
    image = rig.image(0.0)
    image.raw[:] = scale * in_metres(depth)
    clean(image)
    return image


def _people_in(row: int, name: str, depth: Depth, room: Floats, moving: bool) -> list[Found]:
    """Among the things that are `moving`, or else among the others."""
    moved = binary_erosion((metres := in_metres(depth)) < room - _MOVED) & (metres > 0)
    if moving and not moved.any():
        return []
    rig = DepthRig(camera_of(name, depth), False)
    if floor := find_floor(loaded_image(rig, depth)):
        rig = DepthRig(rig.camera.moved(quat.between(floor[0], quat.UP), -floor[1] * quat.UP), True)
    image, people = loaded_image(rig, depth), []
    for thing, seen in human_things(image):
        if (moved[tuple(thing.pixels.T)].mean() > _MOVING) != moving:
            continue
        guessed = float(np.median([each.height for each in shipped_gallery().guesses(seen, 10)]))
        scale = 1.0 if _HEIGHTS[0] < guessed < _HEIGHTS[1] else _ADULT / guessed
        sized = thing._replace(points=scale * thing.points, area=scale**2 * thing.area, loose=scale * thing.loose)
        picture = image if scale == 1 else loaded_image(rig.moved(scale=scale), depth, scale)
        if person := register_person(
            picture, sized, seen._replace(middle=scale * seen.middle, size=scale * seen.size), None
        ):
            doubt = person.cost + (scale != 1) * abs(np.log(person.height / scale / _ADULT))
            empty = np.where(thing.covers(room.shape) & (metres > room - _MOVED), 0, room)
            people.append(Found(row, rig.moved(scale=scale), person._replace(cost=doubt), scale, empty))
            if doubt < _SURE:
                break
    return people
