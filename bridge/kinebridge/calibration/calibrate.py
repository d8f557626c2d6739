"""Completing a setup from the take itself: the performer's size, the floor and each sensor's mounting."""

from dataclasses import replace

import numpy as np

from kinebridge.body.body import Body
from kinebridge.body.sensor import Sensor
from kinebridge.calibration.alignment import align, facing_at, mount, mount_from_tpose
from kinebridge.calibration.camera_and_trackers import OtherMotionError, Trackers
from kinebridge.calibration.depth import sight_in_depth
from kinebridge.calibration.estimate import Estimate
from kinebridge.calibration.first_estimate import (
    GUESSED_POSITION_NOISE,
    Measured,
    measure_in_tpose,
    measure_without_pose,
    mount_latecomers,
)
from kinebridge.calibration.footage import Footage, footage_of
from kinebridge.calibration.markers.trial import calibrate_markers
from kinebridge.calibration.placement import Placement, place_sensor
from kinebridge.calibration.result import Calibration
from kinebridge.calibration.sighting import sight_among_trackers, sight_in_footage
from kinebridge.calibration.size import body_for, guess_height, measure_standing
from kinebridge.calibration.stance import Stance, screened
from kinebridge.calibration.standing import calibrate_standing, with_named_sites
from kinebridge.calibration.tpose import TPoseFit
from kinebridge.calibration.watching import Shots
from kinebridge.core.long_take import LongTake
from kinebridge.core.take import Take
from kinebridge.inputs.files.setup_file import Mounting, Setup
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.humanoid import USUAL_HEIGHT
from kinebridge_retarget.segments import SEGMENTS

_OPENING = 1.0  # s at the start of a take in which a T-pose is looked for
_FARTHEST_APART = 4.0  # m, for two sensors of one body
_FASTEST = 30.0  # m/s
_IN_METRES = "Positions must be in metres, or be headed like 'head.px (mm)'"
_GUESSED_ORIENTATION_NOISE = 0.035  # rad, when no T-pose showed the mounting


def calibrate(take: Take, setup: Setup | None = None, static: Take | None = None) -> Calibration:
    """Everything a `Tracker` needs for this take. Raises `InputError` if setup and take do not fit together.

    `static` is a trial of standing still, for a take of markers or of exported IMUs.
    """
    setup = setup or Setup()
    notes = list(take.notes)
    _check_kind(take, setup, static)
    if take.views:
        return _calibrate_filmed(take, setup, notes)
    if take.kind == "markers":
        found, moved = calibrate_markers(LongTake.of(take), setup, static)
        return replace(found, take=moved.whole())
    if take.kind == "imus" and not setup.tpose:
        return calibrate_standing(take, setup, static)
    take, setup = _without_unused(take, setup)
    is_sized = setup.has_bones or setup.height is not None
    rough_height = None if is_sized else measure_standing(_opening(take, setup))
    body = _stated_body(setup, notes) if is_sized else body_for(setup, Body.from_height(rough_height or USUAL_HEIGHT))
    placements = _place_sensors(take, setup, body, notes)
    take = take.only([each.name for each in placements])
    exact = _exact(placements, setup)

    measured = _use_tpose(take, setup, body, placements, notes)
    unmounted = [each for each in placements if each.rotation is None and each.name in take.orientations]
    if measured:
        measured = mount_latecomers(measured, take, placements)
    else:
        if not is_sized:
            rough_height = guess_height(_opening(take, setup))
            body = body_for(setup, Body.from_height(rough_height or USUAL_HEIGHT))
        measured = measure_without_pose(take, body, placements, setup)
    if not is_sized:
        how = "measured" if rough_height else "assumed"
        height = measured.body.height
        notes.insert(len(take.notes), f"The height was {how} to be {height:.2f} m. To set it, give --height")
    if unmounted:
        notes.append(
            f"No T-pose shows the mounting of {', '.join(each.name for each in unmounted)}, so it was guessed from"
            " the first pose. For better results start in a T-pose, or give each sensor's rotation in the setup"
        )
    sensors = _sensors(placements, setup, exact, unmounted)
    covariance = measured.covariance if setup.refine else None
    return Calibration(measured.body, sensors, measured.floor, take, tuple(notes), covariance=covariance)


def calibrate_long(take: LongTake, setup: Setup, static: Take | None) -> tuple[Calibration, LongTake]:
    """Of sensors or markers. Also returns the take to be tracked, of which the calibration has only a sample."""
    if take.sample.kind == "markers":
        _check_kind(take.sample, setup, static)
        return calibrate_markers(take, setup, static)
    found = calibrate(take.sample, setup, static)
    return found, take.only(found.take.sensors)


def _check_kind(take: Take, setup: Setup, static: Take | None) -> None:
    if static and (static.kind != take.kind or take.kind == "sensors"):
        raise InputError(
            f"{static.source}: a static trial goes with markers or IMU exports, and must be of the same kind"
        )
    if setup.up and take.kind != "markers":
        raise InputError(f"{take.source}: --up is for marker files, and this is none")


def _calibrate_filmed(take: Take, setup: Setup, notes: list[str]) -> Calibration:
    """Sensors that have positions keep their world. Otherwise the cameras do."""
    if take.sensors and not take.has_depth and not any(len(Shots.of(take, name).rows) for name in take.views):
        return calibrate(
            replace(take, views={}, notes=(*notes, "The pictures show nobody, so they were left out")), setup
        )
    if take.has_depth:
        sighted = sight_in_depth(take, setup, notes)
    else:
        footage = footage_of(take, setup, notes)
        if footage.rig.is_lone and take.kind == "sensors" and _without_unused(take, setup)[0].positions:
            return _calibrate_among_trackers(footage, setup, notes)
        sighted = sight_in_footage(footage, setup, notes, is_live=False)
    take, setup = _without_unused(sighted.take, setup)
    body = sighted.body
    if not take.sensors:
        return Calibration(body, sighted.keypoints, sighted.floor, take, tuple(notes), cameras=sighted.rig)
    setup = with_named_sites(setup, take) if take.kind == "imus" else setup
    placements = _place_sensors(take, setup, body, notes)
    take = take.only([each.name for each in placements])
    exact = _exact(placements, setup)
    alignment = align(take, body, placements, sighted.seen)
    if setup.tpose and len(window := _tpose_window(take, setup)):
        facing = facing_at(sighted.seen, take, window) - alignment.heading
        mount_from_tpose(Stance.of(window, take.sensors), body, placements, facing)
    unmounted = [each for each in placements if each.rotation is None]
    for each in placements:
        mount(take, body, each, sighted.seen, alignment)
    if alignment.heading or alignment.shift.any():
        notes.append(
            f"The sensors' world is turned by {np.degrees(alignment.heading):.0f}° and shifted by"
            f" {np.linalg.norm(alignment.shift):.2f} m against the cameras'. They were brought together"
        )
    if take.positions:
        sighted = sighted.into_sensors_world(alignment)
    else:
        turn = quat.about_up(alignment.heading)
        take = replace(take, orientations={name: quat.multiply(turn, each) for name, each in take.orientations.items()})
    sensors = _sensors(placements, setup, exact, unmounted) + sighted.keypoints
    return Calibration(body, sensors, sighted.floor, take, tuple(notes), cameras=sighted.rig)


def _calibrate_among_trackers(footage: Footage, setup: Setup, notes: list[str]) -> Calibration:
    """The trackers are calibrated first, as they show the size that one camera cannot."""
    worn = calibrate(replace(footage.take, views={}, notes=()), replace(setup, refine=True))
    estimate = Estimate.around(worn.body, worn.sensors, worn.floor, worn.covariance)
    notes += worn.notes
    try:
        found = sight_among_trackers(footage, setup, Trackers(worn.sensors, estimate, worn.take), False, notes)
    except OtherMotionError as error:
        covariance = worn.covariance if setup.refine else None
        return replace(worn, notes=(*notes, f"The camera was left out, as {error}"), covariance=covariance)
    take = replace(worn.take, views=found.take.views)
    return Calibration(found.body, found.worn + found.keypoints, worn.floor, take, tuple(notes), cameras=found.rig)


def _without_unused(take: Take, setup: Setup) -> tuple[Take, Setup]:
    take = take.only([name for name in take.sensors if setup.sensors.get(name, Mounting()).is_worn])
    return take, replace(setup, sensors={name: each for name, each in setup.sensors.items() if each.is_worn})


def _exact(placements: list[Placement], setup: Setup) -> set[str]:
    return {each.name for each in placements if each.offset is not None and setup.skeleton}


def _sensors(
    placements: list[Placement], setup: Setup, exact: set[str], unmounted: list[Placement]
) -> tuple[Sensor, ...]:
    sensors = []
    for each in placements:
        given = setup.sensors.get(each.name, Mounting())
        position_noise = Sensor.position_noise if each.name in exact else GUESSED_POSITION_NOISE
        orientation_noise = _GUESSED_ORIENTATION_NOISE if each in unmounted else Sensor.orientation_noise
        sensors.append(
            each.sensor(given.position_noise or position_noise, given.orientation_noise or orientation_noise)
        )
    return tuple(sensors)


def _stated_body(setup: Setup, notes: list[str]) -> Body:
    body = body_for(setup)
    if not body.humanoid.unit_is_known:
        notes.append(f"{setup.skeleton} is in no usual unit, so it was scaled to {body.height:.2f} m. Give --height")
    return body


def _opening(take: Take, setup: Setup) -> dict[str, Floats]:
    """Where the sensors that are named after sites are, when a T-pose is looked for."""
    return Stance.of(_tpose_window(take, setup), list(SEGMENTS)).positions


def _place_sensors(take: Take, setup: Setup, body: Body, notes: list[str]) -> list[Placement]:
    found = {name: place_sensor(name, setup, body.humanoid) for name in (*take.sensors, *setup.sensors)}
    left_out = {
        "in the setup, but not in the take": [name for name in setup.sensors if name not in take.sensors],
        "not named after a body site, and given no bone in the setup": [n for n in take.sensors if not found[n]],
        "without one usable reading": [name for name in take.sensors if not screened(take, name)[2].any()],
    }
    reasons = [f"{', '.join(names)}: {why}" for why, names in left_out.items() if names]
    unusable = {name for names in left_out.values() for name in names}
    placements = [each for name, each in found.items() if each and name not in unusable]
    if not placements:
        sites = "head, chest, pelvis, or left_ or right_ and shoulder, upper_arm, forearm, hand, thigh, shin, foot"
        raise InputError(f"{take.source}: no usable sensor. {'; '.join(reasons)}. The sites are {sites}")
    notes += [f"Left out {reason}" for reason in reasons]
    _check_scale(take, [each.name for each in placements])
    return placements


def _check_scale(take: Take, names: list[str]) -> None:
    opening = take.between(take.times[0], take.times[0] + _OPENING)
    points = np.reshape(list(Stance.of(opening, names).positions.values()), (-1, 3))
    gaps = np.linalg.norm(points[:, None] - points, axis=-1) + np.diag(np.full(len(points), np.inf))
    if len(points) > 1 and gaps.min() > _FARTHEST_APART:
        raise InputError(f"{take.source}: the closest two sensors start {gaps.min():.0f} m apart. {_IN_METRES}")
    for name in names:
        positions, _, valid = screened(take, name)
        steps = np.linalg.norm(np.diff(positions[valid[:, 0]], axis=0), axis=1)
        times = np.diff(take.times[valid[:, 0]])
        if len(steps) > 10 and np.mean(steps > _FASTEST * np.maximum(times, 0.01)) > 0.25:
            raise InputError(f"{take.source}: {name} keeps moving faster than {_FASTEST:g} m/s. {_IN_METRES}")


def _tpose_window(take: Take, setup: Setup) -> Take:
    """A window that ends before the take begins counts from the first row, for takes stamped by a wall clock."""
    start, end = setup.tpose or (0.0, _OPENING)
    origin = take.times[0] if setup.tpose is None or end <= take.times[0] else 0.0
    return take.between(origin + start, origin + end)


def _use_tpose(take: Take, setup: Setup, body: Body, placements: list[Placement], notes: list[str]) -> Measured | None:
    """Complete the placements, if there is a T-pose."""
    stance = Stance.of(_tpose_window(take, setup), take.sensors)
    fit = TPoseFit(body, placements, stance)
    objection = fit.objection() if stance.positions or stance.orientations else "the take has no reading then"
    needed = any(
        (each.rotation is None and each.name in take.orientations)
        or (each.offset is None and each.name in take.positions)
        for each in placements
    )
    if objection:
        if setup.tpose and needed:
            start, end = setup.tpose
            raise InputError(
                f"{setup.source}: calibration.tpose: {take.source} shows no T-pose from {start:g} to {end:g} s:"
                f" {objection}. Stand still with the arms out; Y must be up and the performer's left +X when facing +Z"
            )
        return None
    if needed and not setup.tpose:
        notes.append("The performer holds still for the first second, which was taken to be a T-pose")
    measured = measure_in_tpose(fit, setup, setup.has_bones)
    notes += measured.notes
    if measured.floor:
        notes.append(f"The T-pose puts the floor at y = {measured.floor:.2f} m")
    return measured
