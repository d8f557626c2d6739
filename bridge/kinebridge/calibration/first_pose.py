"""A live calibration of devices that may belong to several systems: from one held T- or A-pose, or from none."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kinebridge.body.body import Body
from kinebridge.body.sensor import Sensor
from kinebridge.calibration import size
from kinebridge.calibration.first_estimate import GUESSED_POSITION_NOISE, measure_in_tpose, measure_without_pose
from kinebridge.calibration.headings import heading_of, usual_heading
from kinebridge.calibration.placement import Placement
from kinebridge.calibration.siting import REACH, Siting
from kinebridge.calibration.stance import Stance
from kinebridge.calibration.stored import LiveCalibration, Worn, uncertainty_of
from kinebridge.calibration.tpose import TPoseFit
from kinebridge.core.take import Take
from kinebridge.inputs.devices.device import Traits
from kinebridge.inputs.files.setup_file import Setup
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.humanoid import USUAL_HEIGHT
from kinebridge_retarget.segments import SEGMENTS

STRICTNESS = 2.5  # of holding still, against a recorded take's: here a failure costs only a second
_DROOPS = np.radians([-25, 65])
_LEVEL = np.radians(15)  # of droop, up to which the arms are taken to be in a T
_SHORTEST_ARMS = 0.72
_SAME_ROOM = 0.2  # m: a second system whose sensors are all this near their sites shares the first one's frame
_LOWEST_HEAD = 0.6  # m, sitting on the floor
_SAME_DESK = 0.12  # m
_WIDE = 0.12  # m between two sensors, for their line to show a heading


@dataclass(frozen=True, eq=False)
class FirstPose:
    calibration: LiveCalibration
    facing: float  # rad
    checked: bool  # whether the sensors could show that this was the pose, or needed none
    unsure: set[str]  # systems whose heading was guessed
    notes: list[str]
    nameless: list[str]  # IMUs that are left out for want of a body part


class _Alignment(NamedTuple):
    """The way from a tracking system into the world."""

    heading: float  # rad
    shift: Floats | None  # m. None if its positions are not used
    is_guessed: bool = False


def fit_first_pose(
    stance: Stance, traits: Mapping[str, Traits], setup: Setup, assigned: Mapping[str, str], droop: float
) -> FirstPose:
    """`droop` is that of the arms in radians, if no sensor shows it. Raises `InputError` with what is wrong."""
    siting = Siting(stance, traits, setup, assigned)
    if siting.hinted:  # their roles are overruled only by a pose that both hands vouch for
        with suppress(InputError):
            by_place = _PoseFit(Siting(stance, traits, setup, assigned, trusts_hints=False), droop).result()
            if by_place.checked:
                return by_place
    return _PoseFit(siting, droop).result()


def fit_without_pose(
    recent: Take, traits: Mapping[str, Traits], setup: Setup, assigned: Mapping[str, str]
) -> LiveCalibration | None:
    """Of the tracked devices whose body part is known, if they include a headset and two controllers that are worn."""
    siting = Siting(Stance.of(recent, recent.sensors), traits, setup, assigned)
    if not siting.find_without_pose():
        return None
    now = recent.rows(slice(-1, None), recent.sensors).only(siting.names)
    sites = siting.sites()
    seen = {sites[name]: track[0] for name, track in now.positions.items() if np.isfinite(track).all()}
    if not _is_worn(seen):
        return None

    body = siting.body
    if not setup.has_bones and setup.height is None:
        body = size.body_for(setup, Body.from_height(size.guess_height(seen) or USUAL_HEIGHT))
    placements = siting.placements(body)
    _mount_headsets(placements, traits)
    measured = measure_without_pose(now, body, placements, siting.setup)
    worn = tuple(_worn(siting, each, _Alignment(0.0, np.zeros(3))) for each in placements)
    return LiveCalibration(body, 0.0, worn, uncertainty=uncertainty_of(measured.covariance), is_unposed=True)


def _is_worn(seen: Mapping[str, Floats]) -> bool:
    """Devices that wait on a desk are all at one height."""
    if not {"head", "left_hand", "right_hand"} <= seen.keys():
        return False
    hands = np.array([seen["left_hand"], seen["right_hand"]]) - seen["head"]
    is_in_reach = np.linalg.norm(hands, axis=1).max() < REACH
    return bool(seen["head"][1] > _LOWEST_HEAD and is_in_reach and np.abs(hands[:, 1]).max() > _SAME_DESK)


def _mount_headsets(placements: list[Placement], traits: Mapping[str, Traits]) -> None:
    """A headset's axes are the head's, however that is held."""
    for each in placements:
        if traits[each.name].headset and each.rotation is None:
            each.rotation = quat.IDENTITY


def _worn(siting: Siting, placement: Placement, alignment: _Alignment) -> Worn:
    given = siting.mounting(placement.name)
    position_noise = given.position_noise or GUESSED_POSITION_NOISE
    sensor = placement.sensor(position_noise, given.orientation_noise or Sensor.orientation_noise)
    shift = alignment.shift if placement.name in siting.stance.positions else None
    return Worn(sensor, siting.traits[placement.name].system, alignment.heading, shift)


class _PoseFit:
    """Owns what a held pose shows of the performer's size and arms, and lines up each system with the anchor."""

    def __init__(self, siting: Siting, droop: float) -> None:
        self._siting = siting
        self._stance = siting.stance
        self._traits = siting.traits
        self._setup = siting.setup
        self._body = siting.body
        self._bones_are_known = siting.setup.has_bones
        self._droop = droop
        self._is_checked = False
        self._notes: list[str] = []

    def result(self) -> FirstPose:
        self._siting.find_in_pose()
        self._measure()
        placements = self._siting.placements(self._body)
        is_suit_alone = all(self._traits[each.name].rest for each in placements)
        movement = self._stance.movement({each.name: each.label for each in placements}, STRICTNESS)
        if movement and not is_suit_alone:
            raise InputError(movement)
        alignments = self._align_systems(placements, is_suit_alone)

        _mount_headsets(placements, self._traits)
        fit = self._tpose(placements, self._aligned_stance(placements, alignments), must_pass=False)
        calibration = LiveCalibration(self._body, 0.0, ()) if is_suit_alone else self._measure_in(fit)
        worn = tuple(_worn(self._siting, each, alignments[self._traits[each.name].system]) for each in placements)
        return FirstPose(
            calibration=replace(calibration, worn=worn),
            facing=fit.heading,
            checked=self._is_checked or is_suit_alone,
            unsure={system for system, alignment in alignments.items() if alignment.is_guessed},
            notes=self._siting.notes + self._notes,
            nameless=self._siting.nameless,
        )

    def _measure(self) -> None:
        """A first body, and how far its arms droop."""
        sites = self._siting.anchored_sites()
        rests = {site: np.array(self._traits[name].rest) for name, site in sites.items() if self._traits[name].rest}
        if rests:
            if set(SEGMENTS) - rests.keys() - {"upper_neck"}:
                raise InputError("a part of the suit's skeleton is missing or switched off")
            self._body = size.body_for(replace(self._setup, height=None, skeleton=None), size.body_from_rests(rests))
            self._bones_are_known = True
            return
        seen = {site: self._stance.positions[name] for name, site in sites.items() if name in self._stance.positions}
        if not self._setup.skeleton and self._setup.height is None:
            height = size.measure_standing(seen)
            self._body = Body.from_height(height or USUAL_HEIGHT)
            if not height:
                self._notes.append("No sensor shows the height, so 1.75 m is assumed. Give --height")
        if arms := size.measure_arms(seen, self._body):
            if not _DROOPS[0] < arms.droop < _DROOPS[1] or arms.length < _SHORTEST_ARMS:
                raise InputError("the arms are not held out straight to the sides")
            self._droop = arms.droop if abs(arms.droop) > _LEVEL else 0.0
            self._is_checked = True
        self._body = size.body_for(self._setup, self._body)

    def _measure_in(self, fit: TPoseFit) -> LiveCalibration:
        """With no sensors yet. Their placements are filled in."""
        measured = measure_in_tpose(fit, self._setup, self._bones_are_known)
        self._notes += measured.notes
        if measured.floor:
            self._notes.append(f"The floor is at y = {measured.floor:.2f} m")
        return LiveCalibration(measured.body, measured.floor, (), uncertainty=uncertainty_of(measured.covariance))

    def _tpose(self, placements: list[Placement], stance: Stance, must_pass: bool) -> TPoseFit:
        """A headset shows the heading only if the hands do not, since people look about."""
        if not self._is_checked:
            _mount_headsets(placements, self._traits)
        fit = TPoseFit(self._body, placements, stance, self._droop)
        if must_pass and (objection := fit.objection()):
            raise InputError(objection)
        return fit

    def _align_systems(self, placements: list[Placement], is_suit_alone: bool) -> dict[str, _Alignment]:
        members: dict[str, list[Placement]] = {}
        for each in placements:
            members.setdefault(self._traits[each.name].system, []).append(each)
        anchor = self._siting.anchor
        anchored = self._tpose([] if anchor is None else members[anchor], self._stance, must_pass=not is_suit_alone)
        return {
            system: _Alignment(0.0, np.zeros(3)) if system == anchor else self._align(own, anchored)
            for system, own in members.items()
        }

    def _align(self, members: list[Placement], anchored: TPoseFit) -> _Alignment:
        stance = self._stance
        markers = [each for each in members if each.name in stance.positions and not self._traits[each.name].rest]
        mounted = [each for each in members if each.rotation is not None and each.name in stance.orientations]
        if markers and all(np.linalg.norm(anchored.miss(each)) < _SAME_ROOM for each in markers):
            return _Alignment(0.0, np.zeros(3))
        if markers:
            own = self._tpose(members, stance, must_pass=True)
            if np.ptp([stance.positions[each.name][[0, 2]] for each in markers], axis=0).max() < _WIDE and not mounted:
                raise InputError(
                    f"{markers[0].label} is in another system, which needs a left and a right sensor to line up"
                )
            heading = anchored.heading - own.heading
            return _Alignment(heading, anchored.root - quat.rotate(quat.about_up(heading), own.root))
        if mounted:
            turns = (quat.multiply(stance.orientations[e.name], quat.inverse(np.asarray(e.rotation))) for e in mounted)
            return _Alignment(anchored.heading - float(np.angle(sum(map(heading_of, turns)))), None)
        first = members[0]
        guess = usual_heading(first.segment, stance.orientations[first.name], anchored.heading)
        return _Alignment(guess if self._traits[first.name].own_heading else 0.0, None, is_guessed=True)

    def _aligned_stance(self, placements: list[Placement], alignments: Mapping[str, _Alignment]) -> Stance:
        positions = {}
        orientations = {}
        for name in (each.name for each in placements):
            alignment = alignments[self._traits[name].system]
            turn = quat.about_up(alignment.heading)
            if name in self._stance.positions and alignment.shift is not None:
                positions[name] = quat.rotate(turn, self._stance.positions[name]) + alignment.shift
            if name in self._stance.orientations:
                orientations[name] = quat.multiply(turn, self._stance.orientations[name])
        return Stance(positions, orientations, self._stance.spreads)
