"""Calibration for IMU exports, which begin with the performer standing and may disagree about north.

Standing shows each sensor where up is on its segment. The motion shows a leg's sensors where left is, since legs mostly
turn about that axis. Headings are then turned to agree with the legs' majority.
"""

import itertools
import re
from dataclasses import replace

import numpy as np

from kinebridge.calibration.leg_headings import leg_facings, majority
from kinebridge.calibration.placement import Placement, place_sensor
from kinebridge.calibration.result import Calibration, listed
from kinebridge.calibration.size import body_for
from kinebridge.calibration.stance import Stance, screened
from kinebridge.calibration.tpose import with_arms_lowered
from kinebridge.core.take import Take
from kinebridge.inputs.files.setup_file import Mounting, Setup
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.mapping.names import parse_name
from kinebridge_retarget.segments import INDEX, SEGMENTS, SIDES, pair

_PARTS = {  # as OpenSim, Xsens and people call them
    "pelvis": "pelvis|sacrum|lumbar|hips?|waist",
    "chest": "chest|torso|trunk|sternum",
    "head": "head",
    "upper_arm": "humerus|upperarm|uparm",
    "forearm": "radius|ulna|forearm|lowerarm",
    "hand": "hand",
    "thigh": "femur|thigh|upleg|upperleg",
    "shin": "tibia|shin|shank|lowleg|lowerleg",
    "foot": "calcn|foot|shoe",
}
_STANDING = 0.5  # s
_STRICTNESS = 5  # of standing still
_SAME_NORTH = np.radians(10)
_NOISE = 0.035  # rad
_LEAN, _STRADDLE = np.radians([4.4, 3.2])  # of a standing leg: the mean of four people in marker trials
_PLANE = np.array([1j, 0, 1])  # so that a turn about Y is a product


def calibrate_standing(take: Take, setup: Setup, static: Take | None) -> Calibration:
    notes = list(take.notes)
    body = body_for(setup)
    if not (setup.height or setup.skeleton):
        notes.append("No sensor shows the height, so 1.75 m is assumed. To set it, give --height")
    placements = _place(take, setup, notes)
    take = take.only([each.name for each in placements])
    stance = _standing(static or take, take.sensors, notes)
    facings = leg_facings(placements, take, stance)
    facing = majority(list(facings.values()))
    agreeing = [each for each in facings.values() if abs(each - facing) < 2 * _SAME_NORTH]
    facing = np.exp(1j * np.angle(sum(agreeing))) if agreeing else _pelvis_facing(placements, stance)

    turns = {name: float(np.angle(facing / each)) for name, each in facings.items()}
    if turned := [f"{name} by {np.degrees(turn):.0f}°" for name, turn in turns.items() if abs(turn) > _SAME_NORTH]:
        notes.append(f"Headings were turned to agree: {listed(turned)}")
    standing = quat.multiply(quat.about_up(np.angle(facing)), _at_ease())
    sensors = []
    orientations = {}
    for each in placements:
        turn = quat.about_up(turns.get(each.name, 0.0))
        given = setup.sensors.get(each.name, Mounting())
        orientations[each.name] = quat.multiply(turn, take.orientations[each.name])
        if each.rotation is None:
            each.rotation = quat.relative(standing[each.segment], quat.multiply(turn, stance.orientations[each.name]))
        sensors.append(each.sensor(_NOISE, given.orientation_noise or _NOISE))
    return Calibration(body, tuple(sensors), 0.0, replace(take, orientations=orientations), tuple(notes))


def site_of(name: str) -> str | None:
    """`femur_r_imu`, `RFemur` and `right thigh` are one site."""
    parsed = parse_name(name.removesuffix("_imu"))
    for side, rest in (
        (parsed.side, parsed.stem),
        *((side, parsed.stem[1:]) for side in SIDES if parsed.stem.startswith(side[0])),
    ):
        for part, pattern in _PARTS.items():
            if re.fullmatch(pattern, rest) and (site := f"{side}_{part}".strip("_")) in INDEX:
                return site
    return None


def with_named_sites(setup: Setup, take: Take) -> Setup:
    given = {name: setup.sensors.get(name, Mounting()) for name in take.sensors}
    return replace(
        setup, sensors={name: replace(each, bone=each.bone or site_of(name)) for name, each in given.items()}
    )


def _at_ease() -> Floats:
    """Segment orientations: arms hanging, and straight legs whose ankles are behind and outside the hips."""
    orientations = with_arms_lowered(quat.identities(len(SEGMENTS)), np.radians(85))
    orientations[pair("thigh") + pair("shin")] = quat.exp(np.array([(_LEAN, 0, _STRADDLE), (_LEAN, 0, -_STRADDLE)] * 2))
    return orientations


def _place(take: Take, setup: Setup, notes: list[str]) -> list[Placement]:
    mountings = {name: setup.sensors.get(name, Mounting()) for name in take.sensors if screened(take, name)[2].any()}
    named = with_named_sites(setup, take)
    humanoid = body_for(setup).humanoid
    found = {name: place_sensor(name, named, humanoid) for name, each in mountings.items() if each.is_worn}
    unknown = [name for name in found if not found[name]]
    advice = "give each its body part, as --assign SENSOR=left_shin or in the setup"
    if len(unknown) == len(found):
        raise InputError(f"{take.source}: no sensor is named after a body part. For {listed(unknown)}, {advice}")
    if unknown:
        notes.append(f"Left out {listed(unknown)}. To use them, {advice}")
    return list(filter(None, found.values()))


def _standing(take: Take, names: list[str], notes: list[str]) -> Stance:
    """The first still moment, or else the start."""
    starts = np.arange(
        take.times[0], max(min(take.times[-1] - _STANDING, take.times[0] + 30), take.times[0] + 1e-9), _STANDING / 2
    )
    stances = (Stance.of(take.between(start, start + _STANDING), names) for start in starts)
    whole = (each for each in stances if len(each.orientations) == len(names))
    if not (first := next(whole, None)):
        raise InputError(f"{take.source}: at no moment of its first 30 s do all of {listed(names)} have a reading")
    labels = dict(zip(names, names, strict=True))
    for stance in itertools.chain([first], whole):
        if not stance.movement(labels, _STRICTNESS):
            return stance
    notes.append("The performer never stands still, so the first moment was taken for standing")
    return first


def _pelvis_facing(placements: list[Placement], stance: Stance) -> complex:
    """OpenSense's rule: the pelvis's sensor is on the back, with its Z axis pointing away."""
    pelvis = next((each for each in placements if each.segment == 0), None)
    return complex(-quat.rotate(stance.orientations[pelvis.name], quat.FORWARD) @ _PLANE + 1e-9) if pelvis else 1 + 0j
