"""A first use: no setup, a casual T-pose, and sensors wherever they fit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kinebridge import Sensor, Take
from kinebridge.body.performance import Performance
from kinebridge.simulation.faults import as_worn
from kinebridge.simulation.layouts import parse_layout
from kinebridge.simulation.virtual_sensors import read_sensors
from kinebridge.tracking.priors.encoding import clearance, size_of
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, PARENTS, SIDES, pair, split_side
from kinebridge_retarget.skeleton import to_local, to_world

RATE = 60  # Hz
HOLD = 2.0  # s of T-pose,
EASE = 1.5  # and from there into the motion
START = round((HOLD + EASE) * RATE)  # the first row of the motion

# Degrees about X, Y and Z on the left side: the mean and the spread.
CASUAL = {
    "upper_spine": ((0, 0, 0), (3, 2, 1)),
    "head": ((2, 0, 0), (6, 4, 2)),
    "upper_arm": ((0, -6, -6), (10, 6, 6)),
    "forearm": ((0, -8, 0), (12, 5, 0)),
    "hand": ((0, 0, 0), (0, 7, 9)),
    "thigh": ((-1, 6, 2), (1.5, 5, 2)),
    "shin": ((3, 0, 0), (2, 0, 0)),
}
FIST = 0.07, -0.025, 0.01  # m from the left wrist
ARMS = pair("forearm") + pair("hand")  # each by its far joint
LEGS = pair("shin") + pair("foot")


class Newcomer(NamedTuple):
    truth: Performance
    sensors: list[Sensor]  # as they are really worn
    take: Take


def on_the_floor(motion):
    size = size_of(motion.body.model.offsets)
    soles = clearance(motion.body.humanoid.pivots / size)
    lift = size * (soles - np.percentile(clearance(motion.world()[0] / size), 20))
    return replace(motion, pelvis=motion.pelvis + lift * quat.UP)


def casual_tpose(body, rng):
    rotations = to_local(PARENTS, body.humanoid.held)
    for part, (mean, spread) in CASUAL.items():
        both = rng.normal(size=3)
        for name in [part] if part in INDEX else [f"{side}_{part}" for side in SIDES]:
            sign = split_side(name)[0]
            degrees = (mean + (0.8 * both + 0.6 * rng.normal(size=3)) * spread) * (1, sign, sign)
            rotations[INDEX[name]] = quat.multiply(rotations[INDEX[name]], quat.exp(np.radians(degrees)))
    _, orientations = to_world(PARENTS, rotations, body.model.offsets)
    for foot in pair("foot"):
        orientations[foot : foot + 2] = quat.heading(orientations[foot])
    return to_local(PARENTS, orientations)


def led_in(motion, held):
    """From that pose, standing on the floor and facing as the motion begins."""
    motion = motion.resampled(RATE)
    body = motion.body
    held = held.copy()
    held[0] = quat.multiply(quat.heading(motion.rotations[0, 0]), held[0])
    ankles = to_world(PARENTS, held, body.model.offsets)[0][pair("foot"), 1].min()
    standing = motion.pelvis[0] * [1, 0, 1] + (body.humanoid.pivots[INDEX["left_foot"], 1] - ankles) * quat.UP
    share = np.clip((np.arange(START) / RATE - HOLD) / EASE, 0, 1)[:, None]
    share = share * share * (3 - 2 * share)
    pelvis = np.vstack([standing + share * (motion.pelvis[0] - standing), motion.pelvis])
    rotations = np.concatenate([quat.slerp(held, motion.rotations[0], share), motion.rotations])
    return Performance(body, np.arange(len(pelvis)) / RATE, pelvis, rotations)


def strapped(name, kinds, body, careful, rng):
    """A strap may be anywhere around its limb, and a controller is in the fist. A headset is on straight."""
    sign, part = split_side(name)
    offset = Sensor(name).offset_on(body)
    if not careful:
        if part == "hand":
            offset = np.multiply(FIST, (sign, 1, 1))
        elif part in ("pelvis", "thigh", "shin"):
            offset = quat.rotate(quat.about_up(rng.uniform(0, 2 * np.pi)), offset)
        offset = offset + rng.normal(0, 0.012, 3)
    is_headset = name == "head" and "p" in kinds
    rotation = quat.exp(rng.normal(0, 0.06, 3)) if is_headset else quat.unit(rng.normal(size=4))
    return Sensor(name, name, offset, rotation)


def above_the_ankle(sensor, body, height):
    sign, part = split_side(sensor.name)
    if part != "foot":
        return sensor
    offset = body.model.offsets[INDEX[sensor.name]] + (0.055 * sign, height, 0)
    return replace(sensor, segment=sensor.name.replace("foot", "shin"), offset=offset)


def newcomer(motion, layout, seed=0, careful=False, ankles=0.0, posed=True, drifting=True):
    """`ankles` puts the foot trackers that many metres up the shins. Unless `posed`, there is no T-pose."""
    rng = np.random.default_rng(seed)
    body = motion.body
    held = to_local(PARENTS, body.humanoid.held) if careful else casual_tpose(body, rng)
    truth = led_in(motion, held) if posed else motion.resampled(RATE)
    layout = parse_layout(layout)
    sensors = [strapped(name, kinds, body, careful, rng) for name, kinds in layout.items()]
    if ankles:
        sensors = [above_the_ankle(sensor, body, ankles) for sensor in sensors]
    return Newcomer(truth, sensors, as_worn(read_sensors(truth, sensors, layout), HOLD, seed, drifting))


def scores(truth, joints, rows=slice(START, None)):
    """For joints (F, 23, 3). They leave out the spine, which skeletons put in different places."""
    true = truth.world()[0][rows]
    ours = joints[rows]

    def length(vectors):
        return np.linalg.norm(vectors, axis=-1)

    def degrees(ends):
        a, b = (quat.unit(each[:, ends] - each[:, PARENTS[ends]]) for each in (true, ours))
        return np.degrees(np.arccos(np.clip(np.sum(a * b, axis=-1), -1, 1))).mean()

    balls = pair("toes")
    sole = truth.body.humanoid.pivots[balls[0], 1]
    is_planted = (length(np.diff(true[:, balls], axis=0)) * RATE < 0.1) & (true[1:, balls, 1] < sole + 0.04)
    return {
        "arms_deg": degrees(ARMS),
        "legs_deg": degrees(LEGS),
        "pos_cm": 100 * length(ours - true)[:, ARMS + LEGS].mean(),
        "hips_cm": 100 * length((ours - true)[:, pair("thigh")].mean(axis=1)[:, ::2]).mean(),
        "floor_cm": 100 * np.abs(ours[1:, balls, 1][is_planted] - 0.02).mean(),
        "jerk_ratio": length(np.diff(ours, 3, axis=0)).mean() / length(np.diff(true, 3, axis=0)).mean(),
        "skate_cm_s": 100 * RATE * length(np.diff(ours[:, balls], axis=0)[..., ::2])[is_planted].mean(),
    }
