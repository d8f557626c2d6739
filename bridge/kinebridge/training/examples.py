"""Batches for fitting: what imperfect sensors in many layouts show of a motion, and the truth."""

from typing import NamedTuple

import numpy as np

from kinebridge.body.body import Body
from kinebridge.body.sensor import Sensor
from kinebridge.simulation.layouts import LAYOUTS, Layout
from kinebridge.tracking.priors.encoding import FEATURES, KNOWN_SITES, READINGS, proportions, size_of
from kinebridge.training.motions import Motions, wander
from kinebridge_kernels.dynamics.model import GRAVITY
from kinebridge_kernels.jit import Flags, Floats, Singles
from kinebridge_kernels.priors.features import History, Sites, encode_sequence
from kinebridge_kernels.tracking.sensors import ACCELERATION, ORIENTATION, POSITION
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import PARENTS, SITES
from kinebridge_retarget.skeleton import to_world

_SHARES = {"paper": 0.22, "vr3": 0.25, "vr6": 0.08, "slime": 0.14, "imu6": 0.21, "imu17": 0.1}
_VR_SHARES = {"vr3": 0.7, "vr6": 0.15, "slime": 0.15}
_LEVERS = np.array([Sensor(name).offset_on(Body.from_height()) for name in SITES])
_OWN_ORDER = Sites(np.arange(len(SITES)), KNOWN_SITES.on_legs, KNOWN_SITES.votes)


class Batch(NamedTuple):
    """Lengths are in sizes. Directions are in the frame of each frame's heading."""

    features: Singles  # (B, T, FEATURES)
    steps: Floats  # (B, T) s
    headings: Floats  # (B, T) rad
    offsets: Floats  # (B, 23, 3)
    placed: Flags  # (B, T, 17) whether each site has a position
    pelvis: Floats  # (B, T, 4)
    turns: Floats  # (B, T, 22, 3)
    velocities: Floats  # (B, T, 3)
    stillness: Floats  # (B, T, 4)


def observe(motions: Motions, rng: np.random.Generator, layout: Layout | None = None) -> Batch:
    """Without a `layout`, each sequence gets its own, and faults. With one, its sensors are exact."""
    count, length = motions.steps.shape
    step = motions.steps.min(axis=1)[:, None, None]
    sizes = size_of(motions.offsets)
    joints, orientations = to_world(PARENTS, motions.rotations, motions.offsets[:, None])
    positions = joints[:, :, KNOWN_SITES.segments] + motions.pelvis[:, :, None]
    orientations = orientations[:, :, KNOWN_SITES.segments]
    worn = np.array(
        [_flags(layout) if layout else _draw_layout(_VR_SHARES if each else _SHARES, rng) for each in motions.gaming]
    )
    sensed = np.repeat(worn[:, None], length, axis=1)
    accelerations = _felt(positions + quat.rotate(orientations, _LEVERS), motions.steps, motions.backwards, rng)
    if not layout:
        _spoil(step[..., 0] * np.arange(length), positions, orientations, accelerations, sensed, rng)

    features = np.empty((count, length, FEATURES), np.float32)
    headings = np.empty((count, length))
    features[..., READINGS:] = np.column_stack([proportions(motions.offsets), motions.backwards])[:, None]
    history = History.allocate(len(SITES))
    readings = (positions, orientations, accelerations, sensed)
    for row in range(count):
        p, q, a, s = (np.ascontiguousarray(each[row]) for each in readings)
        encode_sequence(_OWN_ORDER, sizes[row], motions.steps[row], p, q, a, s, history, features[row], headings[row])
    unturn = quat.exp(-headings[..., None] * quat.UP)
    travel = np.diff(motions.pelvis, axis=1, prepend=0) / motions.steps[..., None] / sizes[:, None, None]
    return Batch(
        *(features, motions.steps, headings, motions.offsets / sizes[:, None, None], sensed[..., POSITION]),
        pelvis=quat.multiply(unturn, motions.rotations[:, :, 0]),
        turns=quat.log(motions.rotations[:, :, 1:]),
        velocities=quat.rotate(unturn, travel),
        stillness=motions.stillness,
    )


def _flags(layout: Layout) -> Flags:
    return np.array([[kind in layout.get(name, "") for kind in "pqa"] for name in SITES])


def _draw_layout(shares: dict[str, float], rng: np.random.Generator) -> Flags:
    """Mostly one that people own. Else that with some sensors changed, singly or in pairs, or any set at all."""
    worn = _flags(LAYOUTS[rng.choice(list(shares), p=list(shares.values()))])
    odds = rng.random()
    kinds = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 1, 1), (1, 1, 1)], bool)
    for _ in range(0 if odds < 0.68 else rng.integers(1, 4) if odds < 0.92 else 25):
        site = rng.integers(len(worn))
        twin = site if site < 3 or rng.random() < 0.3 else (site - 3 ^ 1) + 3
        worn[[site, twin]] = rng.choice(kinds, p=[0.3, 0.15, 0.2, 0.1, 0.2, 0.05])
    worn[:, ACCELERATION] &= rng.random() < 0.8
    worn[0, ORIENTATION] |= not worn.any()
    return worn


def _felt(points: Floats, steps: Floats, backwards: Flags, rng: np.random.Generator) -> Floats:
    """Accelerations without gravity, up to 50 ms late."""
    step = steps.min(axis=1)[:, None]
    exact = np.zeros_like(points)
    delay = rng.uniform(0.0, 0.05, step.shape)
    exact[:, 1:-1] = np.diff(points, 2, axis=1) / (steps[:, 1:-1] * steps[:, 2:])[..., None, None]
    late = np.clip(
        np.arange(steps.shape[1]) - np.where(backwards[:, None], -delay, delay) / step, 0, steps.shape[1] - 1
    )
    rows = np.arange(len(steps))[:, None]
    before = np.minimum(late.astype(int), steps.shape[1] - 2)
    return exact[rows, before] + (late - before)[..., None, None] * (exact[rows, before + 1] - exact[rows, before])


def _spoil(
    times: Floats,
    positions: Floats,
    orientations: Floats,
    accelerations: Floats,
    sensed: Flags,
    rng: np.random.Generator,
) -> None:
    """Noise, mountings that are off or slip, an uneven floor, and losses. Two in five sequences stay nearly clean."""
    count, _, sites, _ = positions.shape

    def severity() -> Floats:
        return rng.uniform(0, 2, (count, 1, 1, 1)) * np.where(faulty, 1, 0.05)

    def errors(lasting: float, slipping: float, white: float) -> Floats:
        slow = lasting * rng.normal(size=(count, 1, sites, 3)) + slipping * wander(times, (sites, 3), 0.3, rng)
        return severity() * slow + severity() * white * rng.standard_normal(positions.shape, np.float32)

    faulty = rng.random((count, 1, 1, 1)) < 0.6
    unturned = ~sensed[:, :1, :, ORIENTATION, None]  # the tracker has to guess the way from such a marker to its joint
    positions += errors(0.006, 0.002, 0.0012) + unturned * 0.012 * wander(times, (sites, 3), 1.0, rng)
    on_terrain = sensed[:, 0, KNOWN_SITES.on_legs].any(axis=(1, 2)) & (rng.random(count) < 0.3)
    lifts = rng.normal(0, 0.012, count) + on_terrain * rng.uniform(-0.05, 0.4, count)
    positions[..., 1] += np.reshape(lifts, (count, 1, 1))
    tilts = errors(0.02, 0.02, 0.004)
    orientations[:] = quat.multiply(quat.exp(tilts), orientations)
    accelerations += np.cross(tilts, GRAVITY * quat.UP) + errors(0.1, 0.05, 0.15)

    for row in map(int, np.flatnonzero(faulty)):
        for _ in range(rng.poisson(0.12 * times[row, -1] * sensed[row, 0, :, POSITION].sum() + 0.3)):
            weights = np.sum(sensed[row, 0] * [3.0, 1.0, 0.0], axis=1) * np.where(np.arange(sites), 1, 0.15) + 1e-9
            site = rng.choice(sites, p=weights / weights.sum())
            start = rng.uniform(0, times[row, -1])
            lost = (times[row] > start) & (times[row] < start + rng.exponential(0.5))
            only_hidden = sensed[row, 0, site].all() and rng.random() < 0.85
            sensed[row, lost, site, : 1 if only_hidden else 3] = False
