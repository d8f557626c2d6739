"""Other bodies and other habits for a motion. Arrays are of B sequences of T frames."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from kinebridge.simulation.noise import wander
from kinebridge.tracking.priors.encoding import size_of
from kinebridge_kernels.fitting.sequences import vary_rotations
from kinebridge_kernels.jit import Flags, Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.generic import generic_motion
from kinebridge_retarget.segments import INDEX, OPPOSITE, PARENTS, SEGMENTS, pair, split_side

_MIRROR = np.array([1, -1, -1])  # of a rotation vector
_UPPER_BODY = slice(1, INDEX["left_thigh"])
_AVERAGE_BODY = generic_motion(1.0).skeleton.offsets
_AVERAGE = 0.35  # of the donors
_STIFF = 0.3  # of performers hold their wrists and shoulders still, or wear a tracker behind the wrist
# rad that the left clavicle turns for each unit of the upper arm's direction, as in ACCAD and Rocketbox
_DROOP = 0.07  # below the horizontal,
_SHRUG = 0.38  # above it,
_REACH = 0.17  # and forward


class Build(NamedTuple):
    """B skeletons, and how each is carried.

    A skeleton that leans back at rest is bent forward in all its clips, and CMU's have their elbows' hinges turned by
    30°. On another skeleton, those would be a stoop and a twisted arm.
    """

    offsets: Floats  # (B, 23, 3) sizes
    stances: Floats  # (B, 23) rad about X: the trunk's pitch when standing erect, and the arms' twist


def by_segment(table: Mapping[str, tuple[float, float, float]]) -> Floats:
    """(23, 3), from the values for a part such as `hand`."""
    return np.array([table.get(split_side(name)[1], (0, 0, 0)) for name in SEGMENTS])


# Spreads in rad about X, Y and Z. A bend turns all that hangs from a joint, and stands for another posture.
_BENDS = by_segment(
    {
        **dict.fromkeys(("lower_spine", "upper_spine", "chest"), (0.025, 0.012, 0.012)),
        **dict.fromkeys(("lower_neck", "upper_neck", "head"), (0.05, 0.02, 0.02)),
        "upper_arm": (0.1, 0.05, 0.05),
        "forearm": (0, 0.07, 0),
        "hand": (0.22, 0, 0),
        "thigh": (0.015, 0.04, 0.01),
        "shin": (0.02, 0, 0),
        "foot": (0.04, 0.04, 0.02),
    }
)
# A tilt turns one segment alone. Skeletons and marker sets disagree most on where a pelvis and a neck are upright.
_TILTS = by_segment(
    {
        "pelvis": (0.08, 0.01, 0.01),
        "lower_spine": (0.03, 0, 0),
        "chest": (0.03, 0, 0),
        "lower_neck": (0.07, 0, 0.01),
        "upper_neck": (0.05, 0, 0.01),
    }
)
_WRISTS = by_segment({"hand": (0, 0.17, 0.24), "forearm": (0.15, 0, 0)})
_CLAVICLES = by_segment({"shoulder": (0.01, 0.05, 0.05)})


def reshaped(own: Build, donors: Build, rng: np.random.Generator) -> Build:
    """With a donor's upper body or an average one's, and bones of other lengths."""
    count = len(own.offsets)
    is_average = rng.random((count, 1)) < _AVERAGE
    offsets = np.where(is_average[..., None], _AVERAGE_BODY / size_of(_AVERAGE_BODY), donors.offsets)
    stances = np.where(is_average, 0.0, donors.stances)
    share = np.clip(rng.uniform(-0.6, 1.6, (count, 1)), 0, 1)
    mixed = own.offsets.copy()
    mixed[:, _UPPER_BODY] += share[..., None] * (offsets - own.offsets)[:, _UPPER_BODY]
    mixed = mismeasured(mixed, 0.06, rng)
    return Build(mixed / size_of(mixed)[:, None, None], own.stances + share * (stances - own.stances))


def mismeasured(offsets: Floats, spread: float, rng: np.random.Generator) -> Floats:
    """Bones that are longer or shorter by about that share, and the legs by half of it."""
    stretch = rng.normal(0, spread, (len(offsets), len(SEGMENTS), 1))
    stretch[:, _UPPER_BODY.stop :] /= 2
    return offsets * np.exp((stretch + stretch[:, OPPOSITE]) / 2**0.5) + rng.normal(0, spread / 15, offsets.shape)


def add_habits(
    rotations: Floats,
    times: Floats,
    tilts: Floats,
    rigid_wrists: Flags,
    rigid_clavicles: Flags,
    rng: np.random.Generator,
) -> None:
    """Another posture for each sequence, and motion for the wrists and clavicles that its source did not record.

    `tilts` (B, 23) are radians about X by which each segment is tilted besides.
    """
    count = len(rotations)
    suppleness = (rng.random(count) > _STIFF) * rng.uniform(0.4, 1.4, count)
    wrists = (suppleness * rigid_wrists)[:, None, None]
    clavicles = (suppleness * rigid_clavicles)[:, None, None]
    let_the_girdle_follow(rotations, clavicles)
    unrecorded = wrists * _WRISTS + clavicles * _CLAVICLES
    lasting = (0.9 * _BENDS + 0.6 * unrecorded) * _habit(count, rng)
    passing = (0.3 * _BENDS + 0.8 * unrecorded).astype(np.float32)
    bends = lasting[:, None] + passing[:, None] * wander(times, _BENDS.shape, 0.4, rng)
    turns = _TILTS * _habit(count, rng) + tilts[..., None] * quat.LEFT
    vary_rotations(PARENTS, bends, quat.exp(turns), rotations)


def _habit(count: int, rng: np.random.Generator) -> Floats:
    """(B, 23, 3) of about unit spread, and much alike on the two sides."""
    own = rng.normal(size=(count, len(SEGMENTS), 3))
    return 0.8 * own + 0.45 * own[:, OPPOSITE] * _MIRROR


def let_the_girdle_follow(rotations: Floats, gains: Floats | float) -> None:
    """The clavicles of poses (..., 23, 4) rise and come forward with the arms, which keep their directions."""
    arms = quat.multiply(rotations[..., pair("shoulder"), :], rotations[..., pair("upper_arm"), :])
    sides = np.array([1.0, -1.0])
    directions = quat.rotate(arms, np.outer(sides, [1, 0, 0]))
    height = directions[..., 1]
    elevation = np.where(height > 0, _SHRUG, _DROOP) * height
    protraction = -_REACH * directions[..., 2]
    turns = np.stack([np.zeros_like(height), protraction, elevation], axis=-1) * (gains * sides)[..., None]
    clavicles = quat.multiply(quat.exp(turns), rotations[..., pair("shoulder"), :])
    rotations[..., pair("shoulder"), :] = clavicles
    rotations[..., pair("upper_arm"), :] = quat.relative(clavicles, arms)
