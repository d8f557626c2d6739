"""Finding a person in a depth picture with nothing to go on (Livne et al. 2018, section III-D)."""

from collections.abc import Iterator

import numpy as np

from kinebridge.body.body import Body
from kinebridge.tracking.vision.cover import CoverPrior
from kinebridge.tracking.vision.depth_scene import Thing, flat_share, things_in
from kinebridge.tracking.vision.extrema import Description, describe, shipped_gallery
from kinebridge.tracking.vision.fitter import FROM_AFAR, FROM_NEARBY, LIMBS, Fitter
from kinebridge.tracking.vision.registration import Registered, register
from kinebridge_kernels.jit import Floats
from kinebridge_kernels.vision.depth_image import MOST_POINTS, SPACING, DepthImage, to_pixel
from kinebridge_kernels.vision.icp import is_in_the_open
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, pair

_AREAS = 0.04, 4.0  # m², wide enough for a person under wrong intrinsics
_FIRST_LOOK, _GUESSES, _FINALISTS = 15, 40, 4
_LEAST_EXPLAINED, _MOST_STRAYING = 0.85, 0.08
_ODD_MISS, _ODD_POSE, _ODD_HEAD = 0.05, 200.0, 0.8  # m on average; eᵀ Λ e for a square metre; a share
_LEAST_SHOWN = 0.07  # of the stature squared
_THIN = 0.022  # of the square root of a thing's area
_BOX, _BOXES = 0.92, 0.78  # shares of the points that two planes hold of a box, and that three may of several
_HOPELESS = 1.7  # oddness, at a first look
_ARC = np.radians(np.linspace(-105, 105, 15))
_ROUGHLY, _CLOSELY = np.array([0.08, 0.06, 0.05, 0.04, 0.04, 0.04]), np.full(8, 0.04)  # m


def human_things(image: DepthImage) -> Iterator[tuple[Thing, Description]]:
    """Those that are rounded and pass the test of the ratios, the largest in the picture first."""
    for thing in things_in(image):
        is_likely = _AREAS[0] < thing.area < _AREAS[1] and _flatness(thing, 2, image) < _BOX
        if is_likely and shipped_gallery().looks_human(seen := describe(thing, image.centre)):
            yield thing, seen


def _flatness(thing: Thing, sides: int, image: DepthImage) -> float:
    return flat_share(thing.points, sides, _THIN * np.sqrt(thing.area), image.centre)


def is_furniture(thing: Thing, fitter: Fitter) -> bool:
    """Whether a few planes fit it better than the body does. A slim person's back is nearly as flat."""
    on_skin = np.mean(fitter.fit.misses[: fitter.image.used[0]] < _THIN * np.sqrt(thing.area))
    return _flatness(thing, 3, fitter.image) > max(_BOXES, float(on_skin))


def load_points(image: DepthImage, points: Floats, area: float | None = None) -> None:
    """Thinned to the usual spacing. `area` is that of them all."""
    kept = np.unique(np.floor(points / SPACING), axis=0, return_index=True)[1]
    kept = kept[:: len(kept) // MOST_POINTS + 1]
    image.used[0] = len(kept)
    image.points[:, : len(kept)] = points[kept].T
    image.area[0] = area / len(kept) if area else 0.7 * SPACING**2


def load_thing(image: DepthImage, thing: Thing) -> None:
    load_points(image, points := np.r_[thing.points, thing.loose], thing.area * len(points) / len(thing.points))


def oddness(fitter: Fitter) -> float:
    """Under 1 for a person. A body can be folded into the shape of most furniture, but then it misses the points, its
    pose is strange for how much is shown of it, and its head does not stand free."""
    used = fitter.image.used[0]
    spring = fitter.fit.spring
    strain = spring.errors @ spring.precision @ spring.errors / (used * fitter.image.area[0])
    miss = np.minimum(fitter.fit.misses[:used], 0.1).mean()
    return float(miss / _ODD_MISS + strain / _ODD_POSE + (1 - _outline(fitter)) / _ODD_HEAD)


def _outline(fitter: Fitter) -> float:
    """The share of an arc around the head that is open, as it is not around a corner of something larger."""
    image = fitter.image
    posture = fitter.fit.posture
    head = posture.positions[INDEX["head"]]
    sight = quat.unit(posture.positions[INDEX["head"]] - image.centre)
    across = quat.unit(np.cross(sight, head - posture.positions[INDEX["chest"]]))
    size = np.linalg.norm(fitter.model.offsets[pair("shin")[0]])
    up = np.cross(across, sight)
    arc = head + size * (0.1 * up + 0.42 * (np.outer(np.cos(_ARC), up) + np.outer(np.sin(_ARC), across)))
    return float(
        np.mean([is_in_the_open(image, tuple(each), 0.15) or not to_pixel(image, tuple(each))[2] for each in arc])
    )


def fits_well(fitter: Fitter) -> bool:
    return fitter.explained > _LEAST_EXPLAINED and fitter.straying < _MOST_STRAYING


def mend_limbs(fitter: Fitter) -> None:
    for limb in LIMBS:
        fitter.try_instead(fitter.other_limbs(limb), FROM_AFAR[2:], margin=1.0)
    fitter.try_instead([fitter.with_legs_exchanged()], FROM_AFAR[2:], margin=1.0)


def register_person(image: DepthImage, thing: Thing, seen: Description, height: float | None) -> Registered | None:
    """None if no body fits it. The cost of the result is its oddness."""
    load_thing(image, thing)
    fitter = Fitter(Body.from_height(), image)
    tried = []
    least_odd = np.inf
    for guess in shipped_gallery().guesses(seen, _GUESSES, height):
        fitter.reshape((start := Registered.average(height or guess.height, (guess.pelvis, guess.rotations))).skin)
        fitter.refine(start.placing, FROM_AFAR)
        tried.append(start._replace(placing=fitter.placing, cost=fitter.cost))

        if len(tried) <= _FIRST_LOOK:
            least_odd = min(least_odd, oddness(fitter))
        elif least_odd > _HOPELESS:
            return None

    def settled(start: Registered, turned: bool) -> Registered:
        found = register(fitter, start, _ROUGHLY, height)
        fitter.refine(fitter.facing_away() if turned else found.placing, FROM_AFAR if turned else FROM_NEARBY)
        mend_limbs(fitter)
        return register(fitter, found._replace(placing=fitter.placing), _ROUGHLY, height)

    finalists = [settled(start, False) for start in sorted(tried, key=lambda each: each.cost)[:_FINALISTS]]
    best = min(finalists, key=lambda each: each.cost)
    best = register(fitter, min(best, settled(best, True), key=lambda each: each.cost), _CLOSELY, height)
    shown = image.used[0] * image.area[0] / best.height**2
    is_person = fits_well(fitter) and oddness(fitter) < 1 and shown > _LEAST_SHOWN and not is_furniture(thing, fitter)
    if not is_person:
        return None
    doubt = oddness(fitter)  # of the bare body: one with a cover could take the shape of more furniture
    prior = CoverPrior.of_picture(image, best.placing[0])
    return register(fitter, best, _ROUGHLY, height, cover_prior=prior)._replace(cost=doubt)
