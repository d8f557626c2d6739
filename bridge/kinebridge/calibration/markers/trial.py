"""Calibration for a laboratory's markers, from the trial itself and from a static one if there is any."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from kinebridge.body.body import Body
from kinebridge.body.rigid_body import RigidBody
from kinebridge.body.sensor import Sensor
from kinebridge.calibration.landmarks import SAME_FLOOR, LandmarkFit, fit_landmarks
from kinebridge.calibration.markers.belt import belt_velocity
from kinebridge.calibration.markers.doubts import doubts_of
from kinebridge.calibration.markers.naming import is_stated, named_landmarks, with_short_names
from kinebridge.calibration.markers.sites import CARRIERS
from kinebridge.calibration.markers.survey import Survey, survey
from kinebridge.calibration.markers.tracks import first_seen, is_well_seen, sampled, spread_rows, stacked
from kinebridge.calibration.result import Calibration, listed
from kinebridge.calibration.size import body_for
from kinebridge.core.long_take import LongTake
from kinebridge.core.marker_sets import Landmark
from kinebridge.core.take import Take
from kinebridge.inputs.files.setup_file import Mounting, Setup
from kinebridge_kernels.jit import Flags, Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.humanoid import USUAL_HEIGHT
from kinebridge_retarget.segments import SEGMENTS, pair

_FRAMES, _STATIC_FRAMES = 40, 4
_NOISE = 0.006  # m
_ASTRAY = 0.05  # m of miss in most frames
_FAR_OFF = 7.0  # spreads from its usual place
_FLATTEST = 12  # % of the frames
_UPRIGHT = 0.5  # the cosine of the lean of a body whose feet may be flat


class Trial(NamedTuple):
    """A take as it was understood."""

    survey: Survey
    landmarks: dict[str, Landmark]  # of the markers that are used
    fit: LandmarkFit
    notes: list[str]


def calibrate_markers(take: LongTake, setup: Setup, static: Take | None) -> tuple[Calibration, LongTake]:
    """Also returns the take to be tracked, of which the calibration has only a sample."""
    sample = take.sample
    notes = list(sample.notes)
    names = sample.sensors + (static.sensors if static else [])
    setup = with_short_names(_with_stated_mass(setup, sample, notes), names)
    if absent := [name for name, given in setup.sensors.items() if not given.markers and name not in names]:
        notes.append(f"In the setup, but not in the take: {listed(absent)}")
    trial = understand(take, setup, LongTake.of(static) if static else None)
    notes += trial.notes
    body = trial.fit.body(setup, notes)
    notes += doubts_of(sample, trial.landmarks, trial.fit, setup)

    take = trial.survey.take
    offsets = dict(zip(trial.landmarks, trial.fit.estimate.values.offsets, strict=True))
    offsets = {name: offset for name, offset in offsets.items() if name in take.sample.positions}
    sensors, take = _sensors(take, setup, trial.landmarks, offsets)
    belt = belt_velocity(take, sensors, trial.fit, setup.belt_speed, notes)
    moved = take.changed(partial(_with_the_belt, belt, take.times[0]))
    return Calibration(body, sensors, _floor(trial.fit, body), moved.sample, tuple(notes), belt), moved


def _with_the_belt(velocity: Floats, start: float, part: Take) -> Take:
    """As seen from a treadmill's belt, which was where it is at the time `start`."""
    travel = np.outer(part.times - start, velocity)
    return replace(part, positions={name: track - travel for name, track in part.positions.items()})


def _with_stated_mass(setup: Setup, take: Take, notes: list[str]) -> Setup:
    if setup.mass or not take.laboratory.mass:
        return setup
    notes.append(f"The file states a mass of {take.laboratory.mass:.0f} kg. To set another, give --mass")
    return replace(setup, mass=take.laboratory.mass)


def understand(take: LongTake, setup: Setup, static: LongTake | None) -> Trial:
    """A marker that is not where its name says is placed by the motion. One that still fits nowhere is left out."""
    present = list(first_seen(take) | (first_seen(static) if static else {}))
    named = named_landmarks(present, setup, body_for(setup))
    found = survey(take, static, named, setup)
    landmarks = found.identity.landmarks
    fit, astray = _fit(found, landmarks, setup)

    notes = []
    if misnamed := [name for name in astray if named[name] and not is_stated(name, setup)]:
        notes.append(f"Not where their names say, so the names were passed over: {listed(misnamed)}")
        found = survey(take, static, named | dict.fromkeys(misnamed), setup)
        landmarks = found.identity.landmarks
        fit, astray = _fit(found, landmarks, setup)
    if len(astray) > len(landmarks) / 3:
        raise InputError(
            f"{take.sample.source}: no body fits the markers {listed(astray)}. Check their labels, and --height"
        )
    if astray:
        notes.append(f"Left out {listed(astray)}: not on the body part that the name, the setup or the motion says")
        landmarks = {name: each for name, each in landmarks.items() if name not in astray}
        fit, _ = _fit(found, landmarks, setup)
    return Trial(found, landmarks, fit, found.notes + notes)


def _fit(found: Survey, landmarks: dict[str, Landmark], setup: Setup) -> tuple[LandmarkFit, list[str]]:
    """Also returns the markers that it misses."""
    counts = (found.take, _FRAMES), (found.static, _STATIC_FRAMES)
    parts = [_key_frames(each, landmarks, count) for each, count in counts if each]
    points, flat = (np.concatenate(each) for each in zip(*parts, strict=True))
    fit = fit_landmarks(body_for(setup), list(landmarks.values()), points, flat, setup)
    is_astray = np.sum(fit.misses > _ASTRAY, axis=0) > np.sum(fit.misses <= _ASTRAY, axis=0)
    spreads = USUAL_HEIGHT * np.array([each.spread for each in landmarks.values()])
    is_astray |= fit.departures(list(landmarks.values())) > np.maximum(_FAR_OFF * spreads, 2 * _ASTRAY)
    return fit, [name for name, astray in zip(landmarks, is_astray, strict=True) if astray]


def _key_frames(take: LongTake, landmarks: dict[str, Landmark], count: int) -> tuple[Floats, Flags]:
    """Well-seen frames spread over the take, and whether each foot is flat in them: its markers are at their lowest."""
    points = sampled(take, list(landmarks), spread_rows(take))
    carriers = CARRIERS[[each.segment for each in landmarks.values()]]
    seen = np.isfinite(points[..., 0])
    flat = np.zeros((len(points), 2), bool)
    middles = np.nansum(points, axis=1) / np.maximum(seen.sum(axis=1, keepdims=True), 1)
    for side, foot in enumerate(pair("foot")):
        on_foot = (carriers == foot) & (seen.mean(axis=0) > 0.3)
        if on_foot.sum() > 1 and np.isfinite(places := points[:, on_foot].mean(axis=1)).any():
            is_under = quat.unit(middles - places)[:, 1] > _UPRIGHT
            flat[:, side] = is_under & (places[:, 1] <= np.nanpercentile(places[:, 1], _FLATTEST))
    good = is_well_seen(points)
    groups = (good, count), (good & flat[:, 0], count // 10), (good & flat[:, 1], count // 10)
    chosen = np.unique(
        np.concatenate([np.flatnonzero(group)[:: max(group.sum() // max(n, 1), 1)][:n] for group, n in groups])
    )
    return points[chosen], flat[chosen]


def _floor(fit: LandmarkFit, body: Body) -> float:
    """Under the feet, unless the body lies on something lower."""
    ends = fit.positions[:, :, None] + quat.rotate(fit.orientations[:, :, None], body.shapes.ends)
    level = float(np.median(np.min(ends[..., 1] - body.shapes.radii[:, None], axis=(1, 2))))
    if level > fit.floor - SAME_FLOOR:
        return fit.floor
    return level if abs(level) > SAME_FLOOR else 0.0


def _sensors(
    take: LongTake, setup: Setup, landmarks: dict[str, Landmark], offsets: dict[str, Floats]
) -> tuple[tuple[Sensor, ...], LongTake]:
    """A rigid body takes the place of its markers."""
    sensors = []
    clusters: dict[str, tuple[RigidBody, list[str]]] = {}
    for name, given in setup.sensors.items():
        if given.markers:
            own = [marker for marker in given.markers if marker in offsets]
            if len(own) < 3 or len({landmarks[marker].segment for marker in own}) > 1:
                raise InputError(
                    f"{setup.source}: sensors.{name}.markers: three of them must be in {take.sample.source},"
                    " on one body part"
                )
            shape = np.array([offsets[marker] for marker in own])
            clusters[name] = RigidBody(shape, shape.mean(axis=0)), own
            noises = given.position_noise or _NOISE, given.orientation_noise or 2 * Sensor.orientation_noise
            sensors.append(
                Sensor(name, SEGMENTS[landmarks[own[0]].segment], shape.mean(axis=0), quat.IDENTITY, *noises)
            )
    take = take.changed(partial(_with_clusters, list(offsets), clusters))
    for name in (name for name in take.sample.positions if name not in clusters):
        noise = setup.sensors.get(name, Mounting()).position_noise or _NOISE
        sensors.append(Sensor(name, SEGMENTS[landmarks[name].segment], offsets[name], position_noise=noise))
    return tuple(sensors), take


def _with_clusters(markers: list[str], clusters: dict[str, tuple[RigidBody, list[str]]], part: Take) -> Take:
    positions = {name: part.positions[name] for name in markers}
    orientations = {}
    for name, (rigid, own) in clusters.items():
        for marker in own:
            positions.pop(marker, None)
        positions[name], orientations[name] = rigid.locate(stacked(part, own, slice(None)))
    return replace(part, positions=positions, orientations=orientations)
