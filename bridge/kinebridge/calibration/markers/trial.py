"""Calibration for a laboratory's markers, from the trial itself and from a static one if there is any."""

from dataclasses import replace

import numpy as np

from kinebridge.body.body import Body
from kinebridge.body.rigid_body import RigidBody
from kinebridge.body.sensor import Sensor
from kinebridge.calibration.landmarks import LandmarkFit, fit_landmarks
from kinebridge.calibration.placement import place_sensor
from kinebridge.calibration.result import Calibration, listed
from kinebridge.calibration.size import body_for
from kinebridge.core.marker_sets import Landmark, is_virtual, landmark
from kinebridge.core.take import Take
from kinebridge.inputs.files.setup_file import Mounting, Setup
from kinebridge_kernels.jit import Flags, Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.segments import SEGMENTS, pair

_FEWEST_MARKERS = 5
_FRAMES, _STATIC_FRAMES = 40, 4
_IN_VIEW = 0.5  # of the markers that are usually seen, for the performer to be in the volume
_NOISE = 0.006  # m
_ANYWHERE, _GIVEN = 0.08, 0.001  # statures of spread, for a marker whose offset the setup leaves out or gives
_ASTRAY = 0.05  # m of miss in most frames
_FLATTEST = 12  # % of the frames
_SLOWEST_BELT = 0.3  # m/s


def calibrate_markers(take: Take, setup: Setup, static: Take | None) -> Calibration:
    notes, body = list(take.notes), body_for(setup)
    landmarks = _landmarks(take, static, setup, body, notes)
    take = _in_view(take.only(list(landmarks)), notes)
    for _ in range(2):  # again if a marker is not where its name says
        names = list(landmarks)
        parts = [
            _key_frames(each, landmarks, count) for each, count in ((take, _FRAMES), (static, _STATIC_FRAMES)) if each
        ]
        points, flat = (np.concatenate(each) for each in zip(*parts, strict=True))
        found = fit_landmarks(body, list(landmarks.values()), points, flat, setup)
        if not (
            astray := [
                n
                for n, each in zip(names, found.misses.T, strict=True)
                if np.mean(each > _ASTRAY) > np.mean(each <= _ASTRAY)
            ]
        ):
            break
        if len(astray) > len(names) / 3:
            raise InputError(
                f"{take.source}: no body fits the markers {listed(astray)}. Check their labels, and --height"
            )
        notes.append(f"Left out {listed(astray)}: not on the body part that the name or the setup says")
        landmarks = {name: each for name, each in landmarks.items() if name not in astray}

    body = found.body(setup, notes)
    offsets = {
        name: offset
        for name, offset in zip(names, found.estimate.values.offsets, strict=True)
        if name in landmarks and name in take.positions
    }
    sensors, take = _sensors(take, setup, landmarks, offsets)
    belt = _belt_velocity(take, sensors, found, setup.belt_speed, notes)
    moved = replace(
        take,
        positions={name: track - np.outer(take.times - take.times[0], belt) for name, track in take.positions.items()},
    )
    return Calibration(body, sensors, found.floor, moved, tuple(notes), belt)


def _landmarks(take: Take, static: Take | None, setup: Setup, body: Body, notes: list[str]) -> dict[str, Landmark]:
    tracks = [*take.positions.items(), *(static.positions.items() if static else ())]
    present = list(dict.fromkeys(name for name, track in tracks if np.isfinite(track).any()))
    members = {marker: name for name, mounting in setup.sensors.items() for marker in mounting.markers}
    found: dict[str, Landmark | None] = {}
    for name in present:
        owner = name if name in setup.sensors else members.get(name, name)
        if not (given := setup.sensors.get(owner, Mounting())).is_worn or (is_virtual(name) and not given.bone):
            continue
        usual, placed = landmark(name), place_sensor(owner, setup, body.humanoid)
        if placed and (
            usual is None or usual.segment != placed.segment or (owner == name and given.offset is not None)
        ):
            spread = _GIVEN if owner == name and given.offset is not None else _ANYWHERE
            usual = Landmark(placed.segment, False, placed.usual_offset(body) / body.height, spread)
        found[name] = usual
    advice = 'To use one, give its place in the setup: [sensors."NAME"] and bone = "left_thigh"'
    if unknown := [name for name in found if not found[name] and name in take.positions]:
        notes.append(f"Unknown markers were left out: {listed(unknown)}. {advice}")
    known = {name: each for name, each in found.items() if each}
    if sum(name in take.positions for name in known) < _FEWEST_MARKERS:
        raise InputError(
            f"{take.source}: fewer than {_FEWEST_MARKERS} markers are of a known set. "
            f"Unknown: {listed(unknown)}. {advice}"
        )
    return known


def _in_view(take: Take, notes: list[str]) -> Take:
    counts = sum(np.isfinite(track[:, 0]) for track in take.positions.values())
    first, last = np.flatnonzero(counts >= _IN_VIEW * np.max(counts))[[0, -1]]
    if last - first + 1 < len(take):
        notes.append(
            f"The performer is in view from {take.times[first]:.2f} to {take.times[last]:.2f} s. The rest is left out"
        )
    return take.between(take.times[first], take.times[last] + 1e-6)


def _key_frames(take: Take, landmarks: dict[str, Landmark], count: int) -> tuple[Floats, Flags]:
    """Well-seen frames spread over the take, and whether each foot is flat in them: its markers are at their lowest."""
    rows = slice(None, None, len(take) // 5000 + 1)
    points = np.stack([take.positions.get(name, np.full((len(take), 3), np.nan))[rows] for name in landmarks], axis=1)
    seen, flat = np.isfinite(points[..., 0]), np.zeros((len(points), 2), bool)
    for side, foot in enumerate(pair("foot")):
        on_foot = np.array([each.segment in (foot, foot + 1) for each in landmarks.values()]) & (
            seen.mean(axis=0) > 0.3
        )
        if on_foot.sum() > 1 and np.isfinite(heights := points[:, on_foot, 1].sum(axis=1)).any():
            flat[:, side] = heights <= np.nanpercentile(heights, _FLATTEST)
    good = seen.sum(axis=1) >= 0.8 * np.percentile(seen.sum(axis=1), 90)
    groups = (good, count), (good & flat[:, 0], count // 10), (good & flat[:, 1], count // 10)
    chosen = np.unique(
        np.concatenate([np.flatnonzero(group)[:: max(group.sum() // max(n, 1), 1)][:n] for group, n in groups])
    )
    return points[chosen], flat[chosen]


def _sensors(
    take: Take, setup: Setup, landmarks: dict[str, Landmark], offsets: dict[str, Floats]
) -> tuple[tuple[Sensor, ...], Take]:
    """A rigid body takes the place of its markers."""
    sensors, positions, orientations = [], {name: take.positions[name] for name in offsets}, {}
    for name, given in setup.sensors.items():
        if given.markers:
            if (
                len(own := [m for m in given.markers if m in offsets]) < 3
                or len({landmarks[m].segment for m in own}) > 1
            ):
                raise InputError(
                    f"{setup.source}: sensors.{name}.markers: three of them must be in {take.source}, on one body part"
                )
            shape = np.array([offsets[marker] for marker in own])
            for marker in own:
                positions.pop(marker, None)
            rigid = RigidBody(shape, shape.mean(axis=0))
            positions[name], orientations[name] = rigid.locate(
                np.stack([take.positions[marker] for marker in own], axis=1)
            )
            noises = given.position_noise or _NOISE, given.orientation_noise or 2 * Sensor.orientation_noise
            sensors.append(
                Sensor(name, SEGMENTS[landmarks[own[0]].segment], shape.mean(axis=0), quat.IDENTITY, *noises)
            )
    for name in (name for name in positions if name not in orientations):
        noise = setup.sensors.get(name, Mounting()).position_noise or _NOISE
        sensors.append(Sensor(name, SEGMENTS[landmarks[name].segment], offsets[name], position_noise=noise))
    return tuple(sensors), replace(take, positions=positions, orientations=orientations)


def _belt_velocity(
    take: Take, sensors: tuple[Sensor, ...], found: LandmarkFit, speed: float | None, notes: list[str]
) -> Floats:
    """That of the feet's markers while they are lowest."""
    samples = [np.zeros((0, 3))]
    for sensor in sensors:
        if SEGMENTS[sensor.segment_index].endswith("foot") and len(take) > 2:
            track = take.positions[sensor.name]
            velocities = np.diff(track, axis=0) / np.maximum(np.diff(take.times), 1e-4)[:, None] * [1, 0, 1]
            seen = np.isfinite(velocities[:, 0])
            samples.append(
                velocities[seen & (track[1:, 1] <= np.percentile(track[1:][seen, 1], 15))] if seen.any() else samples[0]
            )
    velocity = np.median(together, axis=0) if len(together := np.concatenate(samples)) else np.zeros(3)
    if np.linalg.norm(velocity) < _SLOWEST_BELT:
        backwards = -quat.rotate(found.orientations[:, 0], quat.FORWARD).mean(axis=0) * [1, 0, 1]
        return (speed or 0.0) * quat.unit(backwards)
    if speed is None:
        notes.append(
            f"A treadmill was found to run at {np.linalg.norm(velocity):.2f} m/s. To set that, give --belt-speed"
        )
    return velocity if speed is None else speed * quat.unit(velocity)
