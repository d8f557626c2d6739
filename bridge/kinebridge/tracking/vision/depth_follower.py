"""ICP from one depth picture to the next, which finds the performer again whenever it has lost them."""

import itertools
import math

import numpy as np

from kinebridge.body.body import Body
from kinebridge.core.observations import Depth
from kinebridge.tracking.vision.depth_rig import DepthRig, in_metres
from kinebridge.tracking.vision.depth_scene import Thing, points_of
from kinebridge.tracking.vision.extrema import shipped_gallery
from kinebridge.tracking.vision.finding import fits_well, human_things, is_furniture, load_thing, mend_limbs, oddness
from kinebridge.tracking.vision.fitter import FROM_AFAR, FROM_NEARBY, Fitter, Placing
from kinebridge_kernels.vision.depth_image import clean, pick_points
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError

_REACHES = np.array([0.12, 0.08, 0.06, 0.04, 0.04, 0.04])  # m
_MOMENTUM = 0.7, 0.5  # of the last step that the next is expected to repeat: of the pelvis's, and of each turn
_STEADINESS = 1.5  # s/rad²: the anchor's firmness times the step
_LONGEST_STEP = 0.3  # s
_LIMBS_AT_ONCE = 2
_ROUTINE = 0.13  # s between looks at poses that ICP cannot reach by itself
_MUCH_BETTER = 40.0  # in cost, for those
_PATIENCE, _SEARCH_INTERVAL = 0.15, 0.3  # s
_LEAST_SHOWN, _HOPELESS = 0.06, 0.5  # m², and the share of the points that is explained
_ODD = 1.2  # a tangled body can explain the points, so such a pose is compared with stored ones
_ODDEST = 1.5, 2.5  # in an unknown room, and for what stands out from a known one
_GUESSES, _THINGS = 12, 2
_OWN = 0.25  # m from a joint, within which what was not joined to the performer may still be theirs


class DepthFollower:
    """Owns the depth image, a fitter, and the last pose with its rates, from which the next fit starts."""

    def __init__(self, rig: DepthRig, body: Body, floor: float) -> None:
        self.image = rig.image(floor)
        self._name = rig.camera.name
        self._height = body.height
        self.fitter = fitter = Fitter(body, self.image, rig.cover)
        self._start = rig.start and rig.start[:2]
        self.image.background[:] = rig.start.room if rig.start else 0
        self._last: Placing | None = None
        self._rates = np.zeros(3), np.zeros((len(body.model.parents), 3))
        self._poor_for = 0.0
        self._since_search = math.inf
        self._since_routine = 0.0
        self._routines = itertools.cycle([fitter.with_legs_exchanged, fitter.facing_away, fitter.with_legs_uncrossed])

    def follow(self, depth: Depth, h: float) -> bool:
        """Whether `fitter` now has the performer's pose."""
        image = self.image
        fitter = self.fitter
        if (picture := in_metres(depth)).shape != image.raw.shape:
            raise InputError(f"camera {self._name!r}: a picture is not of the size that it was calibrated with")
        image.raw[:] = picture
        clean(image)
        self._since_search = self._since_search + h
        self._since_routine = self._since_routine + h
        last = self._last if h < _LONGEST_STEP else None
        jumped = False
        if last:
            jumped = self._track(last, h)
            self._poor_for = 0.0 if fits_well(fitter) and oddness(fitter) < _ODD else self._poor_for + h
        is_held = bool(last) and image.used[0] * image.area[0] > _LEAST_SHOWN and fitter.explained > _HOPELESS
        if (
            (not is_held or self._poor_for > _PATIENCE)
            and self._since_search > _SEARCH_INTERVAL
            and self._search(is_held)
        ):
            is_held = jumped = True
        self._last = now = fitter.placing if is_held else None
        if last and now and not jumped:
            self._rates = (now[0] - last[0]) / h, quat.log(quat.relative(last[1], now[1])) / h
        else:
            self._rates[1][:] = 0
        return is_held

    def _track(self, last: Placing, h: float) -> bool:
        """Returns whether a limb or more was put somewhere else."""
        fitter = self.fitter
        pick_points(self.image, fitter.fit.posture.positions, h)
        turns = quat.exp(_MOMENTUM[1] * h * self._rates[1])
        expected = last[0] + _MOMENTUM[0] * h * self._rates[0], quat.multiply(last[1], turns)
        is_found_anew = not self._rates[0].any()  # and so may be going at any speed
        fitter.refine(expected, FROM_AFAR if is_found_anew else _REACHES, _STEADINESS / h)
        others = [each for limb in fitter.suspect_limbs()[:_LIMBS_AT_ONCE] for each in fitter.other_limbs(limb)]
        jumped = fitter.try_instead(others, FROM_NEARBY)
        if self._since_routine > _ROUTINE:
            self._since_routine = 0.0
            jumped |= fitter.try_instead([next(self._routines)()], FROM_NEARBY, _MUCH_BETTER)
        return jumped

    def _search(self, is_held: bool) -> bool:
        """Returns whether that gave a better pose than the one that is held."""
        image = self.image
        fitter = self.fitter
        self._since_search = 0.0
        held = fitter.placing
        home = fitter.fit.posture.positions[0].copy() if self._start is None else self._start[0]
        for thing, seen in sorted(human_things(image), key=lambda each: np.linalg.norm(each[1].middle - home))[
            :_THINGS
        ]:
            starts = [(each.pelvis, each.rotations) for each in shipped_gallery().guesses(seen, _GUESSES, self._height)]
            if is_held:
                return fitter.try_instead(starts, FROM_AFAR)
            load_thing(image, thing)
            fitter.refine(self._start or starts.pop(), FROM_AFAR[3:])
            fitter.try_instead(starts, FROM_AFAR)
            fitter.try_instead([fitter.facing_away()], FROM_AFAR, margin=0.0)
            mend_limbs(fitter)
            if (
                fits_well(fitter)
                and oddness(fitter) < _ODDEST[int(image.background.any())]
                and not is_furniture(thing, fitter)
            ):
                self._start = None
                self._poor_for = 0.0
                self._rates[0][:] = 0
                self._take_background(thing)
                return True
        fitter.refine(held, FROM_NEARBY[-1:])
        return False

    def _take_background(self, performer: Thing) -> None:
        image = self.image
        joints = self.fitter.fit.posture.positions
        points = points_of(image)
        squares = (points**2).sum(axis=-1) + ((joints**2).sum(axis=1) - 2 * points @ joints.T).min(axis=-1)
        is_own = performer.covers(squares.shape) & (squares < 1) | (squares < _OWN**2)
        image.background[:] = np.where(is_own, 0, image.smooth)
