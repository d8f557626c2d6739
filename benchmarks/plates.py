"""The force-plate trials, and how solved forces compare with what was measured."""

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kinebridge import RigidBody, Sensor, Setup, Tracker, calibrate, read_take, track_offline
from kinebridge_retarget import quaternions as quat
from shared_data import SHARED

FOLDER = SHARED / "data/forceplate"
LOADED = 20.0  # N: the usual threshold for touch-down and lift-off
EDGE = 0.1  # s at each end of a trial, where no acceleration can be told


class Trial(NamedTuple):
    kind: str
    name: str
    mass: float
    height: float
    plates: tuple[str, str]  # how the left and the right foot's columns begin
    window: tuple[float, float] = (-np.inf, np.inf)  # s in which the plates measure every force

    @property
    def path(self):
        return FOLDER / f"{self.name}.trc"


def _opencap(kind, name, start=0.0):
    return Trial(kind, f"opencap_subject4/{name}", 60.0, 1.68, ("ground_force_2_", "ground_force_1_"), (start, np.inf))


_RUNNING = "L_ground_force_", "R_ground_force_"
TRIALS = [
    *(_opencap("Walking", name, 0.25) for name in ("walking1", "walking2", "walking4", "walkingTS1")),
    Trial("Walking", "rajagopal_walk/walk", 85.07, 1.829, ("ground_force_l_", "ground_force_r_"), (0.45, 1.95)),
    Trial("Walking", "opensim_subject01/walk", 72.6, 1.803, ("1_ground_force_", "ground_force_")),
    _opencap("Squats", "squats1"),
    *(Trial("Running", f"hamner_subject04/run{speed}00", 80.47, 1.772, _RUNNING) for speed in (2, 3, 4, 5)),
    Trial("Running", "rajagopal_run/run", 72.84, 1.80, _RUNNING),
    *(_opencap("Drop jumps", name, 1.25) for name in ("DJ1", "DJ2", "DJ3", "DJAsym1")),
]


def read_storage(path):
    lines = path.read_text().splitlines()
    start = next(number for number, line in enumerate(lines) if "endheader" in line) + 1
    return dict(zip(lines[start].split(), np.loadtxt(lines[start + 1 :]).T, strict=True))


@functools.cache
def calibrated(trial):
    return calibrate(read_take(trial.path), Setup(height=trial.height, mass=trial.mass))


def solve(trial, offline=True, sparse=False, **options):
    """The calibration and the poses."""
    found = calibrated(trial)
    found = with_the_papers_sensors(found) if sparse else found
    if offline:
        return found, list(track_offline(found.body, found.sensors, found.take, floor=found.floor, **options))
    return found, list(map(Tracker(found.body, found.sensors, floor=found.floor, **options).step, found.take))


def with_the_papers_sensors(found):
    """A position and an orientation at each end of the body, and the pelvis's orientation, each from one cluster.

    Most sets have nothing on the head or hands, so the chest and the forearms stand in.
    """
    take, sensors = replace(found.take, positions={}, orientations={}), []
    for sites in ("head chest", "left_forearm", "right_forearm", "left_foot", "right_foot", "pelvis"):
        clusters = ([each for each in found.sensors if each.segment == site] for site in sites.split())
        cluster = max(clusters, key=lambda each: min(len(each), 3))
        site, shape = cluster[0].segment, np.array([each.offset for each in cluster])
        points = np.stack([found.take.positions[each.name] for each in cluster], axis=1)
        sensors.append(Sensor(site, site, shape.mean(axis=0), quat.IDENTITY, 0.005, 0.04))
        if len(cluster) >= 3:
            _, take.orientations[site] = RigidBody(shape, shape.mean(axis=0)).locate(points)
        if site != "pelvis":
            take.positions[site] = points.mean(axis=1)
    return replace(found, sensors=tuple(sensors), take=take)


def forces(trial, poses):
    """Times, and solved and measured forces (rows, foot, axis), where the plates measure them all."""
    plates, times = read_storage(FOLDER / f"{trial.name}_grf.mot"), np.array([pose.time for pose in poses])
    start, end = (
        max(trial.window[0], times[0] + EDGE, plates["time"][0]),
        min(trial.window[1], times[-1] - EDGE, plates["time"][-1]),
    )
    measured = [[np.interp(times, plates["time"], plates[f"{foot}v{axis}"]) for axis in "xyz"] for foot in trial.plates]
    measured, ours = np.moveaxis(measured, -1, 0), np.array([pose.contact_forces[:2] for pose in poses])
    kept = (times >= start) & (times <= end)
    if trial.kind == "Drop jumps":  # from the first landing, since the box is not measured
        kept &= np.cumsum(kept & (measured[..., 1].sum(axis=1) > LOADED)) > 0
        kept[np.argmax(kept) - 5 : np.argmax(kept)] = True
    return times[kept], ours[kept], measured[kept]


def events(times, vertical):
    """Touch-downs and lift-offs of one foot. A state must last 60 ms, which rides out a treadmill's noise."""
    loaded, least = vertical > LOADED, round(0.06 / (times[1] - times[0]))
    found, state = ([], []), loaded[0]
    for row in range(1, len(times) - least):
        if (loaded[row : row + least] != state).all():
            state = not state
            found[not state].append(times[row] - (times[1] - times[0]) / 2)
    return found


def compare(trial, poses):
    """% of body weight, vertical and horizontal, and ms by which each event is missed (200 at most)."""
    times, ours, measured = forces(trial, poses)
    errors, delays = 100 * np.abs(ours - measured).mean(axis=(0, 1)) / (9.81 * trial.mass), []
    for foot in range(2):
        for true, solved in zip(events(times, measured[:, foot, 1]), events(times, ours[:, foot, 1]), strict=True):
            delays += [1000 * min([*np.abs(np.subtract(solved, each)), 0.2]) for each in true]
    return errors[1], errors[::2].max(), delays


def moments(trial, poses):
    """By name: times, and our sagittal moment and OpenSim's, both positive where they extend the joint."""
    reference, times = read_storage(FOLDER / f"{trial.name}_id.sto"), np.array([pose.time for pose in poses])
    kept = (times >= reference["time"][0]) & (times <= min(reference["time"][-1], 1.75))
    signs = {"knee": (-1, -1 if "rajagopal" in trial.name else 1), "ankle": (1, -1)}
    return {
        f"{side} {joint}": (
            times[kept],
            ours * np.array([pose.torque(f"{side}_{joint}")[0] for pose in poses])[kept],
            theirs * np.interp(times[kept], reference["time"], reference[f"{joint}_angle_{side[0]}_moment"]),
        )
        for side in ("left", "right")
        for joint, (ours, theirs) in signs.items()
    }


def marker_residual(found, poses):
    """Root mean square metres between the markers as recorded and as solved."""
    misses = []
    for sensor in found.sensors:
        positions, orientations = (
            np.array([getattr(pose, f)[sensor.segment_index] for pose in poses]) for f in ("positions", "orientations")
        )
        misses.append(positions + quat.rotate(orientations, sensor.offset) - found.take.positions[sensor.name])
    return np.sqrt(np.nanmean(np.sum(np.square(misses), axis=-1)))
