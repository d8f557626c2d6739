"""The first estimate, from a T-pose that is held only as well as people hold one (docs/calibration.md)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kinebridge.body.body import Body
from kinebridge.calibration import expectations
from kinebridge.calibration.estimate import Estimate, Update, updated
from kinebridge.calibration.evidence import Moments, Poses
from kinebridge.calibration.placement import Placement
from kinebridge.calibration.setup import Setup
from kinebridge.calibration.size import body_for
from kinebridge.calibration.stance import Stance
from kinebridge.calibration.tpose import TPoseFit
from kinebridge.calibration.unknowns import PROPORTIONS, STATURE, Figure, Values
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, PARENTS, SEGMENTS, pair
from kinebridge_retarget.skeleton import to_local

_ITERATIONS = 6
_ANY_FLOOR = 1.0  # m
_ANY_MOUNTING = 3.0  # rad
_ON_STRAIGHT = np.radians(30)  # a tracked sensor on the head, with axes this near to the head's, is a headset
_ANKLE_HIGH = 0.03  # m over its usual site, from which a foot's tracker may be on the shin
_MISSTATED = 0.04  # m by which a stated height may be off, with shoes

# How rare each explanation is, as −2 log of its odds.
_OTHER_FLOOR = 20.0
_ON_THE_SHINS = 4.0
_DRILLED = 1.0


class Measured(NamedTuple):
    estimate: Estimate
    body: Body
    notes: list[str]

    @property
    def floor(self) -> float:
        return self.estimate.values.floor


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
    updates = {explanation: evidence.weigh(explanation) for explanation in _explanations(fit)}
    best = min(updates, key=lambda explanation: updates[explanation].surprise + explanation.rarity)
    estimate = updates[best].estimate
    notes = _complete(fit.placements, fit.stance, estimate, best.on_the_shins)
    if bones_are_known or not fit.markers:
        return Measured(estimate, fit.body, notes)
    figure = estimate.figure
    proportions = estimate.values.proportions
    height = setup.height or round(figure.height(proportions), 2)
    return Measured(estimate, body_for(setup, Body.from_joints(figure.joints(proportions), height)), notes)


def _explanations(fit: TPoseFit) -> list[_Explanation]:
    has_hands = any(each.segment in pair("hand") for each in fit.markers)
    manners = [expectations.CASUAL, expectations.DRILLED] if has_hands else [expectations.UNSEEN]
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
        self._shows_the_body = not bones_are_known
        self._shows_the_stature = not bones_are_known and setup.height is None
        names = [each.name for each in fit.placements]
        self._positions = np.array([fit.stance.positions.get(name, np.full(3, np.nan)) for name in names])
        self._orientations = np.array([fit.stance.orientations.get(name, np.full(4, np.nan)) for name in names])

    def weigh(self, explanation: _Explanation) -> Update:
        expected = quat.multiply(to_local(PARENTS, self._fit.orientations), explanation.manner.turns())
        moment = Moments(
            positions=self._positions[None],
            orientations=self._orientations[None],
            expected=expected[None],
            precisions=explanation.manner.precision()[None],
            planted=np.ones((1, 2)),
        )
        return updated(self._prior(explanation), moment, Poses(self._fit.root[None], expected[None]), _ITERATIONS)

    def _prior(self, explanation: _Explanation) -> Estimate:
        placements = self._fit.placements
        wears = [self._wear(each, each in explanation.on_the_shins) for each in placements]
        figure = Figure(self._fit.body, np.array([wear.segment for wear in wears]))
        values = Values(
            proportions=np.zeros(PROPORTIONS),
            offsets=np.array([wear.offset for wear in wears]),
            mountings=np.array([wear.mounting for wear in wears]),
            floor=self._fit.floor if explanation.has_other_floor else 0.0,
        )
        columns = figure.columns
        spreads = np.zeros(columns.size)
        spreads[columns.proportions] = self._shows_the_body
        spreads[columns.proportions[STATURE]] = self._shows_the_stature
        spreads[columns.offsets] = [wear.offset_spreads for wear in wears]
        spreads[columns.mountings] = [[wear.mounting_spread] for wear in wears]
        spreads[columns.floor] = _ANY_FLOOR * explanation.has_other_floor
        return Estimate(figure, values, np.diag(spreads**2))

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
            if self._is_a_headset(placement, mounting):
                wear = expectations.headset(fit.body)
        if placement.segment <= INDEX["head"] and not self._shows_the_stature:
            wear = wear._replace(offset_spreads=np.hypot(wear.offset_spreads, _MISSTATED * quat.UP))
        if sum(each.segment == placement.segment for each in fit.markers) > 1:  # they cannot all be at the usual site
            wear = wear._replace(offset_spreads=np.full(3, expectations.LOOSE))
        if placement.offset is not None or placement.name not in fit.stance.positions:
            wear = wear._replace(offset=placement.usual_offset(fit.body), offset_spreads=np.zeros(3))
        if placement.rotation is not None:
            wear = wear._replace(mounting=placement.rotation, mounting_spread=0.0)
        return wear

    def _is_a_headset(self, placement: Placement, mounting: Floats) -> bool:
        is_tracked = placement.segment == INDEX["head"] and placement.name in self._fit.stance.positions
        return self._shows_the_body and is_tracked and quat.angle(mounting) < _ON_STRAIGHT
