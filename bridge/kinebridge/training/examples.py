"""Batches for fitting: what sensors show of a motion, and the truth."""

from typing import NamedTuple

import numpy as np

from kinebridge.body.body import Body
from kinebridge.body.sensor import Sensor
from kinebridge.simulation.layouts import Layout
from kinebridge.tracking.priors.encoding import FEATURES, KNOWN_SITES, READINGS, RECALL, proportions, size_of
from kinebridge.training import wearing
from kinebridge.training.motions import Motions
from kinebridge.training.variation import mismeasured
from kinebridge_kernels.fitting.readings import Faults, Readings, encode_readings, read_sensors
from kinebridge_kernels.fitting.sequences import pose_sequences
from kinebridge_kernels.jit import Flags, Floats, Singles
from kinebridge_kernels.priors.features import History
from kinebridge_kernels.tracking.sensors import ACCELERATION, POSITION
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import PARENTS, SITES

_LEVERS = np.array([Sensor(name).offset_on(Body.from_height()) for name in SITES])
_OWN_ORDER = KNOWN_SITES._replace(segments=np.arange(len(SITES)))
_STILL = 0.22  # sizes a second
_CASUAL = 0.15  # of the sequences are calibrated from a casual T-pose, on a body that is only roughly known
_MISMEASURED = 0.05  # of a bone's length, in those
_LEAST_RATE = 20.0  # Hz: the accelerations of a clip that was ever sampled more slowly are not to be believed
_SECOND_HAND_TRUST = 0.4  # in the travel and the contacts of a second-hand clip, though they are mended


class Batch(NamedTuple):
    """Lengths are in sizes."""

    features: Singles  # (B, T, FEATURES)
    steps: Floats  # (B, T) s
    headings: Floats  # (B, T) rad
    offsets: Floats  # (B, 23, 3)
    placed: Flags  # (B, T, 17) whether each site has a position
    joints: Floats  # (B, T, 23, 3) from the pelvis, in the world's axes
    orientations: Floats  # (B, T, 23, 4) segment to world
    velocities: Floats  # (B, T, 3) of the pelvis, in the frame of the heading
    stillness: Floats  # (B, T, 4)
    trust: Floats  # (B,) in those two
    tilts: Floats | None = None  # (B, T, 2) how far up a camera's right and forward point. NaN if it is calibrated


def observe_exactly(motions: Motions, layout: Layout) -> Batch:
    count, length = motions.steps.shape
    sensed = np.tile(wearing.flags_of(layout), (count, length, 1, 1))
    return _observe(motions, motions.offsets, sensed, [wearing.no_faults(length)] * count, 1)


def observe_as_worn(motions: Motions, stride: int, rng: np.random.Generator) -> Batch:
    """Each sequence gets its own sensors and faults. The network is shown every `stride`th frame."""
    count, length = motions.steps.shape
    worn = np.array([wearing.draw_layout(in_vr, rng) for in_vr in motions.in_vr])
    worn[motions.original_rates < _LEAST_RATE, :, ACCELERATION] = False
    sensed = np.repeat(worn[:, None], length, axis=1)
    casual = rng.random(size=(count,)) < _CASUAL
    faults = []
    for row, step in enumerate(motions.steps.min(axis=1)):
        drawn = wearing.draw_faults(sensed[row], step, casual[row], rng)
        faults.append(drawn._replace(delay=-drawn.delay) if motions.backwards[row] else drawn)
    believed = np.where(casual[:, None, None], mismeasured(motions.offsets, _MISMEASURED, rng), motions.offsets)
    return _observe(motions, believed, sensed, faults, stride)


def _observe(motions: Motions, believed_offsets: Floats, sensed: Flags, faults: list[Faults], stride: int) -> Batch:
    count, length = motions.steps.shape
    shown = np.s_[:, stride - 1 :: stride]
    sizes = size_of(motions.offsets)
    joints, orientations = posed(motions, 1)

    each = length, len(SITES)
    blank = Readings(np.zeros((*each, 3)), np.zeros((*each, 4)), np.zeros((*each, 3)), sensed[0])
    features = np.empty((count, length // stride, FEATURES), np.float32)
    features[..., READINGS:] = np.column_stack([proportions(believed_offsets), motions.backwards])[:, None]
    headings = np.empty(features.shape[:2])
    history = History.allocate(len(SITES), RECALL)
    for row, steps in enumerate(motions.steps):
        readings = blank._replace(sensed=sensed[row])
        read_sensors(KNOWN_SITES.segments, _LEVERS, steps, joints[row], orientations[row], faults[row], readings)
        encode_readings(_OWN_ORDER, sizes[row], steps, readings, history, features[row], headings[row])
    placed = sensed[shown][..., POSITION]
    return with_truth(motions, stride, joints[shown], orientations[shown], features, headings, placed)


def posed(motions: Motions, stride: int) -> tuple[Floats, Floats]:
    """The joints and the orientations in the world, at every `stride`th frame."""
    pelvis = np.ascontiguousarray(motions.pelvis[:, stride - 1 :: stride])
    rotations = np.ascontiguousarray(motions.rotations[:, stride - 1 :: stride])
    joints = np.empty((*rotations.shape[:-1], 3))
    orientations = np.empty_like(rotations)
    pose_sequences(PARENTS, motions.offsets, pelvis, rotations, joints, orientations)
    return joints, orientations


def with_truth(
    motions: Motions,
    stride: int,
    joints: Floats,
    orientations: Floats,
    features: Singles,
    headings: Floats,
    placed: Flags,
) -> Batch:
    """All but `motions` are of every `stride`th frame."""
    count = len(motions.steps)
    shown = np.s_[:, stride - 1 :: stride]
    sizes = size_of(motions.offsets)
    travel = np.diff(motions.pelvis, axis=1, prepend=0) / motions.steps[..., None] / sizes[:, None, None]
    return Batch(
        features=features,
        steps=motions.steps.reshape(count, -1, stride).sum(axis=2),
        headings=headings,
        offsets=motions.offsets / sizes[:, None, None],
        placed=placed,
        joints=(joints - motions.pelvis[shown][:, :, None]) / sizes[:, None, None, None],
        orientations=orientations,
        velocities=quat.rotate(quat.about_up(-headings), travel[shown]),
        stillness=1 / (1 + (motions.foot_speeds[shown] / _STILL) ** 4),
        trust=np.where(np.isfinite(motions.original_rates), _SECOND_HAND_TRUST, 1.0),
    )
