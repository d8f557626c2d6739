"""A standing performer made into a player of VR games. Arrays are of B sequences of T frames.

In the clips, wild arms go with dancing feet. In a headset they go with feet that are planted well apart,
under a body that looks about, ducks and dodges.
"""

import numpy as np

from kinebridge.body.limits import Limits
from kinebridge.simulation.noise import wander
from kinebridge.training.variation import by_segment
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, PARENTS, pair
from kinebridge_retarget.skeleton import to_world

# Spreads in rad about X, Y and Z
_SWINGS = by_segment(
    {
        "upper_spine": (0.02, 0.05, 0.02),
        "chest": (0.03, 0.08, 0.03),
        "upper_arm": (0.5, 0.6, 0.5),
        "forearm": (0.3, 0.6, 0),
        "hand": (0.5, 0.3, 0.4),
    }
)
_GRIPS = by_segment({"hand": (0.3, 0.2, 0.2)})  # a controller's axes are only roughly known
_GLANCES = np.array([0.1, 0.2, 0.03])
_NECK = slice(INDEX["lower_neck"], INDEX["head"] + 1)
_SPINE = slice(INDEX["lower_spine"], INDEX["chest"] + 1)
_LIMITS = np.moveaxis(Limits.default(1.75, 70).angles, -1, 0)
_WIDEST = 0.17  # sizes by which each foot may move out
_DEEPEST = 0.45  # sizes of a duck
_DODGE = 0.08  # sizes, the spread of the hips' shift
_STRAIGHT = 0.995  # of a leg's length


def with_busy_arms(rotations: Floats, times: Floats, rng: np.random.Generator) -> Floats:
    each = (len(times), 1, 1, 1)
    turns = quat.log(rotations[:, :, 1:])
    swings = wander(times * rng.uniform(0.5, 2.5, each[:2]), _SWINGS.shape, 1.0, rng)
    added = rng.random(each) * _SWINGS * swings + _GRIPS * rng.normal(size=(len(times), 1, *_GRIPS.shape))
    added[:, :, _NECK] += rng.random(each) * _GLANCES * wander(times, (1, 3), 0.4, rng)
    joints = quat.exp(np.clip(turns + added[:, :, 1:], *_LIMITS))
    return np.concatenate([rotations[:, :, :1], joints], axis=2)


def ducking_and_dodging(
    offsets: Floats, pelvis: Floats, rotations: Floats, times: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The pelvis's place, in sizes, and the rotations. Each foot does what it did, a little farther out."""
    count = len(times)
    joints, orientations = to_world(PARENTS, rotations, offsets[:, None])
    left = quat.rotate(quat.heading(rotations[:, :1, 0]), [1.0, 0.0, 0.0])
    forward = np.cross(left, quat.UP)
    width = _WIDEST * rng.random((count, 1, 1))
    vigour = rng.random((count, 1, 1)) * (rng.random((count, 1, 1)) < 0.7)
    duck = _DEEPEST * vigour * np.maximum(wander(times, (1,), 0.4, rng) / 2**0.5, 0) ** 3
    duck += 0.03 * rng.random((count, 1, 1))  # soft knees
    sideways, onward, twist = np.split(vigour * wander(times, (3,), 0.4, rng), 3, axis=-1)

    # The hips go back as the trunk comes forward, which keeps the weight over the feet.
    lean = duck * rng.uniform(0.6, 2.4, (count, 1, 1))
    shift = _DODGE * (sideways * left + onward / 2 * forward) - 0.2 * lean * forward - duck * quat.UP
    roll = -sideways * rng.uniform(0, 0.2, (count, 1, 1))
    moved = rotations.copy()
    tilt = quat.exp(0.6 * lean * left + 0.3 * roll * forward + 0.25 * twist * quat.UP)
    moved[:, :, 0] = quat.multiply(tilt, rotations[:, :, 0])
    curve = np.concatenate([0.4 * lean, 0.15 * twist, 0.7 * roll], axis=-1)[:, :, None] / 3
    moved[:, :, _SPINE] = quat.multiply(rotations[:, :, _SPINE], quat.exp(curve))
    raised_chin = lean * rng.uniform(0.4, 1, (count, 1, 1)) * [-1 / 3, 0, 0]
    moved[:, :, _NECK] = quat.multiply(rotations[:, :, _NECK], quat.exp(raised_chin[:, :, None]))

    sides = np.array([[1.0], [-1.0]])
    ankles = joints[:, :, pair("foot")] + sides * (width * left)[:, :, None]
    hips = quat.rotate(moved[:, :, :1], offsets[:, None, pair("thigh")])
    shift[..., 1] -= _overreach(offsets, ankles - hips - shift[:, :, None])
    toes_out = quat.exp(sides * (1.5 * width * quat.UP)[:, :, None])
    _bend_legs(offsets, ankles - hips - shift[:, :, None], toes_out, orientations, moved)
    return pelvis + shift, moved


def _overreach(offsets: Floats, reaches: Floats) -> Floats:
    """How far the hips must sink for both legs to span these ways (B, T, 2, 3) from hip to ankle."""
    lengths = sum(np.linalg.norm(offsets[:, None, pair(part)], axis=-1) for part in ("shin", "foot"))
    highest = np.sqrt(np.maximum((_STRAIGHT * lengths) ** 2 - np.square(reaches[..., ::2]).sum(axis=-1), 0))
    return np.maximum(-reaches[..., 1] - highest, 0).max(axis=-1)


def _bend_legs(offsets: Floats, reaches: Floats, twists: Floats, orientations: Floats, rotations: Floats) -> None:
    """Bend each knee about X to span its reach, then swing the leg there. Legs and feet are turned by `twists`."""
    thighs = offsets[:, None, pair("shin")]
    knees = rotations[:, :, pair("shin")]
    shins = quat.rotate(knees, offsets[:, None, pair("foot")])
    # |thigh + Rx(θ) shin|² = reach², which is a cos θ + b sin θ = c
    a = thighs[..., 1] * shins[..., 1] + thighs[..., 2] * shins[..., 2]
    b = thighs[..., 2] * shins[..., 1] - thighs[..., 1] * shins[..., 2]
    c = (np.square(reaches) - np.square(thighs) - np.square(shins)).sum(axis=-1) / 2 - thighs[..., 0] * shins[..., 0]
    bend = np.arctan2(b, a) + np.arccos(np.clip(c / np.hypot(a, b), -1, 1))
    knees = quat.multiply(quat.exp(bend[..., None] * [1.0, 0.0, 0.0]), knees)

    twisted = quat.multiply(twists, orientations[:, :, pair("thigh")])
    legs = quat.rotate(twisted, thighs + quat.rotate(knees, offsets[:, None, pair("foot")]))
    world_thighs = quat.multiply(quat.between(legs, reaches), twisted)
    world_feet = quat.multiply(twists, orientations[:, :, pair("foot")])
    rotations[:, :, pair("thigh")] = quat.relative(rotations[:, :, :1], world_thighs)
    rotations[:, :, pair("shin")] = knees
    rotations[:, :, pair("foot")] = quat.relative(quat.multiply(world_thighs, knees), world_feet)
