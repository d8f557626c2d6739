"""The first estimate: from a T-pose that is held only as well as people hold one, or from no pose at all."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from kinebridge.body.body import Body
from kinebridge.body.sensor import Sensor
from kinebridge.calibration import expectations
from kinebridge.calibration.estimate import Estimate, Update, updated
from kinebridge.calibration.evidence import Moments, Poses
from kinebridge.calibration.placement import Placement
from kinebridge.calibration.size import body_for
from kinebridge.calibration.stance import Stance, screened
from kinebridge.calibration.tpose import TPoseFit
from kinebridge.calibration.unknowns import GUESSED_STATURE, PROPORTIONS, STATURE, Figure, Values
from kinebridge.core.observations import Observations
from kinebridge.core.take import Take
from kinebridge.inputs.files.setup_file import Setup
from kinebridge.tracking.priors.library import shipped_library
from kinebridge.tracking.tracker import Tracker
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, PARENTS, SEGMENTS, pair
from kinebridge_retarget.skeleton import to_local, world_orientations

GUESSED_POSITION_NOISE = 0.005  # m, when bone lengths or offsets are averages
_ITERATIONS = 6
_ANY_FLOOR = 1.0  # m
_ANY_MOUNTING = 3.0  # rad
_ON_STRAIGHT = np.radians(30)  # a tracked sensor on the head, with axes this near to the head's, is a headset
_ANKLE_HIGH = 0.03  # m over its usual site, from which a foot's tracker may be on the shin
_ON_A_CHAIR = 0.33  # m below the height of standing, from which the performer may be sitting
_MISSTATED = 0.04  # m by which a stated height may be off, with shoes

# How rare each explanation is, as −2 log of its odds.
_OTHER_FLOOR = 20.0
_ON_THE_SHINS = 4.0
_DRILLED = 1.0

# With no pose
_GUESSED_MOUNTING = 0.6  # rad
_ALIGNED, _HEADSET_ALIGNED = np.radians([25, 60])  # this near to its segment's axes, a sensor is taken to be on them


class Measured(NamedTuple):
    estimate: Estimate
    body: Body
    notes: list[str]

    @property
    def floor(self) -> float:
        return self.estimate.values.floor

    @property
    def covariance(self) -> Floats | None:
        return self.estimate.covariance if self.estimate.is_refinable else None


class _Explanation(NamedTuple):
    manner: expectations.Manner
    has_other_floor: bool  # than the tracking system's, which is at zero
    on_the_shins: tuple[Placement, ...]  # that are called the feet's

    @property
    def rarity(self) -> float:
        is_drilled = self.manner == expectations.DRILLED
        return _DRILLED * is_drilled + _OTHER_FLOOR * self.has_other_floor + _ON_THE_SHINS * bool(self.on_the_shins)


def measure_in_tpose(fit: TPoseFit, setup: Setup, bones_are_known: bool) -> Measured:
    """Also fills in what the placements leave open, wherever the T-pose has a reading."""
    evidence = _TPoseEvidence(fit, setup, bones_are_known)
    updates = {explanation: evidence.weigh(explanation) for explanation in _explanations(fit, bones_are_known)}
    best = min(updates, key=lambda explanation: updates[explanation].surprise + explanation.rarity)
    estimate = updates[best].estimate
    notes = _complete(fit.placements, fit.stance, estimate, best.on_the_shins)
    if best.manner.is_seated:
        notes.append("The performer is taken to be sitting. If not, set the floor in the tracking system")
    return Measured(estimate, body_for(setup, estimate.body()), notes)


def measure_without_pose(take: Take, body: Body, placements: list[Placement], setup: Setup) -> Measured:
    """Each sensor is expected at its usual site, and mounted to agree with the first pose. Fills in the placements."""
    guesses = _guess_mountings(take, body, placements, floor=0.0)
    wears = []
    for placement in placements:
        wear = expectations.unseen_wear(placement.segment, body, placement.in_hand)
        if placement.name in guesses:
            wear = wear._replace(mounting=guesses[placement.name], mounting_spread=_GUESSED_MOUNTING)
        mounting = guesses.get(placement.name, placement.rotation)
        if _is_a_headset(placement, take.positions) and mounting is not None and not quat.angle(mounting):
            wear = expectations.headset(body)
        wears.append(_as_stated(wear, placement, body, placement.name in take.positions))
    shows_the_body = bool(take.positions) and not setup.has_bones
    stature = GUESSED_STATURE * (shows_the_body and setup.height is None)
    estimate = _expecting(body, wears, proportions=shows_the_body, stature=stature)
    for placement, wear in zip(placements, wears, strict=True):
        placement.offset = wear.offset
        placement.rotation = wear.mounting
    return Measured(estimate, body, [])


def mount_latecomers(measured: Measured, take: Take, placements: list[Placement]) -> Measured:
    """Sensors that missed the T-pose get a guess, which movement may then mend."""
    guesses = _guess_mountings(take, measured.body, placements, measured.floor)
    covariance = measured.estimate.covariance.copy()
    for placement, columns in zip(placements, measured.estimate.figure.columns.mountings, strict=True):
        if placement.name in guesses:
            placement.rotation = guesses[placement.name]
            covariance[columns, columns] = _GUESSED_MOUNTING**2
    return measured._replace(estimate=replace(measured.estimate, covariance=covariance))


def _guess_mountings(take: Take, body: Body, placements: list[Placement], floor: float) -> dict[str, Floats]:
    """For those that lack one: solve without them at the moment each first appears, and make it agree with that."""
    sensors = [each.sensor(GUESSED_POSITION_NOISE, Sensor.orientation_noise) for each in placements]
    turning = [each for each in placements if each.name in take.orientations]
    mounted = [
        each.name for each in turning if each.rotation is not None or _shows_the_facing(each, placements, take[0])
    ]

    @cache
    def orientations_at(row: int) -> Floats:
        seen = take[row]
        known = Observations(0.0, seen.positions, {name: seen.orientations[name] for name in mounted})
        pose = Tracker(body, sensors, floor=floor).step(known)
        standing = world_orientations(PARENTS, quat.exp(shipped_library().reference))
        return pose.orientations if pose.confidence else standing

    guesses = {}
    for each in (each for each in turning if each.rotation is None):
        _, readings, valid = screened(take, each.name)
        row = int(np.argmax(valid[:, 1]))
        guess = quat.relative(orientations_at(row)[each.segment], readings[row]) if valid[row, 1] else quat.IDENTITY
        is_aligned = quat.angle(guess) < (_HEADSET_ALIGNED if each.segment == INDEX["head"] else _ALIGNED)
        guesses[each.name] = quat.IDENTITY if is_aligned else guess
    return guesses


def _shows_the_facing(placement: Placement, placements: list[Placement], seen: Observations) -> bool:
    """Whether it reads as a headset would: upright, with the hands on their own sides of it or before it."""
    names = {each.segment: each.name for each in placements if each.name in seen.positions}
    if not _is_a_headset(placement, seen.positions) or not names.keys() >= set(pair("hand")):
        return False
    head, left, right = (np.asarray(seen.positions[names[each]]) for each in (placement.segment, *pair("hand")))
    leftward, upward, forward = quat.rotate(quat.unit(np.asarray(seen.orientations[placement.name])), np.eye(3))
    is_upright = upward[1] > np.cos(_HEADSET_ALIGNED)
    return bool(is_upright and leftward @ (left - right) + forward @ (left + right - 2 * head) > 0)


def _expecting(
    body: Body, wears: list[expectations.Wear], proportions: float, stature: float, floor: float | None = None
) -> Estimate:
    """`proportions` and `stature` are shares of the usual spreads. `floor` is a guess, if it is not the stated one."""
    figure = Figure(body, np.array([wear.segment for wear in wears]))
    values = Values(
        proportions=np.zeros(PROPORTIONS),
        offsets=np.array([wear.offset for wear in wears]),
        mountings=np.array([wear.mounting for wear in wears]),
        headings=np.zeros(len(wears)),
        floor=floor or 0.0,
    )
    columns = figure.columns
    spreads = np.zeros(columns.size)
    spreads[columns.proportions] = proportions
    spreads[columns.proportions[STATURE]] = stature
    spreads[columns.offsets] = [wear.offset_spreads for wear in wears]
    spreads[columns.mountings] = [[wear.mounting_spread] for wear in wears]
    spreads[columns.floor] = 0.0 if floor is None else _ANY_FLOOR
    return Estimate(figure, values, np.diag(spreads**2))


def _as_stated(wear: expectations.Wear, placement: Placement, body: Body, has_position: bool) -> expectations.Wear:
    if placement.offset is not None or not has_position:
        wear = wear._replace(offset=placement.usual_offset(body), offset_spreads=np.zeros(3))
    if placement.rotation is not None:
        wear = wear._replace(mounting=placement.rotation, mounting_spread=0.0)
    return wear


def _is_a_headset(placement: Placement, tracked: Collection[str]) -> bool:
    return placement.segment == INDEX["head"] and placement.name in tracked


def _explanations(fit: TPoseFit, bones_are_known: bool) -> list[_Explanation]:
    has_hands = any(each.segment in pair("hand") for each in fit.markers)
    if has_hands:
        manners = [expectations.CASUAL, expectations.DRILLED]
    else:  # whoever has measured their bones has practised the pose too
        manners = [expectations.DRILLED if bones_are_known else expectations.CASUAL]
    unplaced = [each for each in fit.markers if each.segment in pair("foot") and each.offset is None]
    high = tuple(each for each in unplaced if fit.miss(each)[1] + fit.floor > _ANKLE_HIGH)
    explanations = []
    for manner in manners:
        if all(fit.stance.positions[each.name][1] > 0 for each in fit.markers):
            explanations.append(_Explanation(manner, has_other_floor=False, on_the_shins=()))
        if fit.markers:
            explanations.append(_Explanation(manner, has_other_floor=True, on_the_shins=()))
        if high:
            explanations.append(_Explanation(manner, has_other_floor=False, on_the_shins=high))
    if has_hands and fit.floor < -_ON_A_CHAIR and all(each.segment < INDEX["left_thigh"] for each in fit.markers):
        explanations.append(_Explanation(expectations.SEATED, has_other_floor=False, on_the_shins=()))
    return explanations


def _complete(
    placements: Sequence[Placement], stance: Stance, estimate: Estimate, on_the_shins: Sequence[Placement]
) -> list[str]:
    notes = []
    for sensor, placement in enumerate(placements):
        if placement.offset is None and placement.name in stance.positions:
            placement.offset = estimate.values.offsets[sensor]
        if placement.rotation is None and placement.name in stance.orientations:
            placement.rotation = estimate.values.mountings[sensor]
        if placement in on_the_shins:
            shin = SEGMENTS[PARENTS[placement.segment]]
            advice = f"The setup puts it on the foot; bone = '{shin}' would fit better"
            outcome = advice if placement.is_stated else "It is taken to be on the shin"
            notes.append(f"{placement.label} is {100 * stance.positions[placement.name][1]:.0f} cm up. {outcome}")
            placement.segment = int(estimate.figure.segments[sensor])
    return notes


class _TPoseEvidence:
    """Owns the T-pose's readings, and weighs each explanation of it."""

    def __init__(self, fit: TPoseFit, setup: Setup, bones_are_known: bool) -> None:
        self._fit = fit
        self._shows_the_body = bool(fit.markers) and not bones_are_known
        self._shows_the_stature = self._shows_the_body and setup.height is None
        names = [each.name for each in fit.placements]
        self._positions = np.array([fit.stance.positions.get(name, np.full(3, np.nan)) for name in names])
        self._orientations = np.array([fit.stance.orientations.get(name, np.full(4, np.nan)) for name in names])

    def weigh(self, explanation: _Explanation) -> Update:
        expected = quat.multiply(to_local(PARENTS, self._fit.orientations), explanation.manner.turns())
        moment = Moments.of_trackers(self._positions[None], self._orientations[None], planted=np.ones((1, 2)))
        start = Poses(self._fit.root[None], expected[None])
        expect = partial(explanation.manner.expect, expected)
        return updated(self._prior(explanation), moment, start, expect, _ITERATIONS)

    def _prior(self, explanation: _Explanation) -> Estimate:
        placements = self._fit.placements
        wears = [self._wear(each, each in explanation.on_the_shins) for each in placements]
        floor = self._fit.floor if explanation.has_other_floor else None
        return _expecting(self._fit.body, wears, self._shows_the_body, self._shows_the_stature, floor)

    def _wear(self, placement: Placement, is_on_the_shin: bool) -> expectations.Wear:
        fit = self._fit
        if is_on_the_shin:
            wear = expectations.above_the_ankle(placement.segment, fit.body, stays=placement.is_stated)
        else:
            miss = float(np.linalg.norm(fit.miss(placement))) if placement in fit.markers else np.inf
            wear = expectations.usual_wear(placement.segment, fit.body, placement.in_hand, miss)
        reading = fit.stance.orientations.get(placement.name)
        if reading is not None:
            mounting = quat.relative(fit.orientations[wear.segment], reading)
            wear = wear._replace(mounting=mounting, mounting_spread=_ANY_MOUNTING)
            is_on_straight = quat.angle(mounting) < _ON_STRAIGHT
            if self._shows_the_body and is_on_straight and _is_a_headset(placement, fit.stance.positions):
                wear = expectations.headset(fit.body)
        if placement.segment <= INDEX["head"] and not self._shows_the_stature:
            wear = wear._replace(offset_spreads=np.hypot(wear.offset_spreads, _MISSTATED * quat.UP))
        if sum(each.segment == placement.segment for each in fit.markers) > 1:  # they cannot all be at the usual site
            wear = wear._replace(offset_spreads=np.full(3, expectations.LOOSE))
        return _as_stated(wear, placement, fit.body, placement.name in fit.stance.positions)
