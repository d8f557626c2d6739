"""Stretches of the corpus, varied into the motion of performers that it does not have."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from kinebridge.body.limits import Limits
from kinebridge.tracking.priors.encoding import size_of
from kinebridge.training.corpus import RATE, Corpus
from kinebridge_kernels.jit import Flags, Floats, Ints
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.generic import generic_motion
from kinebridge_retarget.segments import INDEX, OPPOSITE, SEGMENTS, split_side

_ARMS = slice(INDEX["left_shoulder"], INDEX["left_thigh"])
_UPPER_BODY = slice(1, INDEX["left_thigh"])
_RATES = 24.0, 72.0  # Hz
_BACKWARDS, _GAMING = 0.12, 0.13  # shares of the sequences
_STILL = 0.22  # sizes a second
# rad about X, Y and Z. A habit lasts; it stands for another posture, and for markers stuck on otherwise.
_HABITS = {
    **dict.fromkeys(("lower_spine", "upper_spine", "chest"), (0.04, 0.015, 0.015)),
    **dict.fromkeys(("lower_neck", "upper_neck", "head"), (0.09, 0.02, 0.025)),
    **{"upper_arm": (0.12, 0.06, 0.06), "forearm": (0, 0.08, 0), "hand": (0.25, 0, 0)},
    **{"thigh": (0.015, 0.04, 0.01), "shin": (0.02, 0, 0), "foot": (0.05, 0.04, 0.02)},
}
_FREEDOMS = {"shoulder": (0.04, 0.09, 0.09), "forearm": (0.3, 0, 0), "hand": (0.1, 0.25, 0.4)}  # rigid in much mocap
_SWINGS = {"chest": (0.03, 0.08, 0.03), "upper_arm": (0.6, 0.7, 0.6), "forearm": (0.5, 0.7, 0), "hand": (0.6, 0.4, 0.6)}
_GRIPS = {"hand": (0.4, 0.3, 0.3)}  # a controller's axes are only roughly known
_NECK = slice(INDEX["lower_neck"], INDEX["head"] + 1)
_GLANCES = np.array([0.1, 0.2, 0.03])
_LIMITS = np.moveaxis(Limits.default(1.75, 70).angles, -1, 0)


class Motions(NamedTuple):
    """B sequences of T frames."""

    steps: Floats  # (B, T) s since the last frame; infinite at a cut
    offsets: Floats  # (B, 23, 3) m
    pelvis: Floats  # (B, T, 3) m
    rotations: Floats  # (B, T, 23, 4)
    stillness: Floats  # (B, T, 4) 0 to 1
    backwards: Flags  # (B,) played in reverse, as `--offline` does
    gaming: Flags  # (B,) standing, with controllers swung about


def draw_motions(corpus: Corpus, count: int, length: int, varied: bool, rng: np.random.Generator) -> Motions:
    step = 1 / np.exp(rng.uniform(np.log(_RATES[0]), np.log(_RATES[1]), count))
    gaming = varied & (rng.random(count) < _GAMING)
    times = np.outer(step, np.arange(length))
    pace = np.exp(varied * rng.normal(0, 0.12, count)) * np.where(gaming, rng.uniform(0.2, 1, count), 1)
    usual, calm, others = (
        rng.choice(len(corpus.clips), count, p=p) for p in (corpus.chances, corpus.calm_chances, corpus.chances)
    )
    clips = np.where(gaming, calm, usual)
    frames, cuts = _paths(corpus, clips, step * pace * RATE, length, rng)
    backwards = varied & (rng.random(count) < _BACKWARDS)
    frames[backwards] = frames[backwards, ::-1]
    cuts[backwards] = np.roll(cuts[backwards, ::-1], 1, axis=1)
    offsets = corpus.offsets[clips]
    pelvis, rotations = _sample(corpus.pelvis, frames), _sample(corpus.rotations, frames)
    if varied:
        borrowed = rng.random(count) < np.where(gaming, 0.5, 0.1)  # arms that are busy with something else
        other_frames, other_cuts = _paths(corpus, others, step * np.where(gaming, 1.5, pace) * RATE, length, rng)
        rotations[borrowed, :, _ARMS] = _sample(corpus.rotations, other_frames[borrowed])[:, :, _ARMS]
        rotations[gaming] = _gamed(rotations[gaming], times[gaming], rng)
        cuts[borrowed] |= other_cuts[borrowed]
        offsets = _reshaped(corpus, offsets, rng)
        rotations = quat.multiply(rotations, quat.exp(_mannerisms(times, rng)))
    sizes = corpus.sizes[clips] * np.exp(varied * rng.normal(0, 0.08, count))
    speeds = _sample(corpus.foot_speeds, frames) * pace[:, None, None]
    return Motions(
        steps=np.where(cuts, np.inf, step[:, None]),
        offsets=offsets * (sizes / size_of(offsets))[:, None, None],
        pelvis=pelvis * sizes[:, None, None],
        rotations=quat.unit(rotations),
        stillness=expit(4 * np.log(_STILL / (speeds + 1e-6))),
        backwards=backwards,
        gaming=gaming,
    )


def wander(times: Floats, shape: tuple[int, ...], slowest: float, rng: np.random.Generator) -> Floats:
    """(B, T, *shape) smooth noise of unit spread, at `slowest` to ten times that many rad/s."""
    each = (len(times), 1, *shape)
    speeds = slowest * 10 ** rng.random(each, np.float32)
    phases = 2 * np.pi * rng.random(each, np.float32)
    return np.float32(2**0.5) * np.sin(
        times.reshape(*times.shape, *[1] * len(shape)).astype(np.float32) * speeds + phases
    )


def _paths(corpus: Corpus, clips: Ints, strides: Floats, length: int, rng: np.random.Generator) -> tuple[Floats, Flags]:
    """Fractional frames of the corpus, and the cuts at which a short clip starts over."""
    frames, lead_in = np.array([(len(corpus.clips[i].pelvis), corpus.clips[i].lead_in) for i in clips]).T
    from_tpose = rng.random(len(clips)) < 0.1
    first = np.where(from_tpose, 0.4 * lead_in, lead_in)
    span = frames - 1.001 - first
    start = ~from_tpose * np.clip(rng.uniform(-0.15, 1.15, len(clips)), 0, 1) * np.maximum(span - strides * length, 0)
    along = (start[:, None] + np.outer(strides, np.arange(length))) % span[:, None]
    return (corpus.ends[clips] - frames + first)[:, None] + along, np.diff(along, prepend=np.inf) < 0


def _sample(track: Floats, frames: Floats) -> Floats:
    before = frames.astype(int)
    share = (frames - before).reshape(*frames.shape, *[1] * (track.ndim - 1)).astype(track.dtype)
    return track[before] + share * (track[before + 1] - track[before])


def _reshaped(corpus: Corpus, offsets: Floats, rng: np.random.Generator) -> Floats:
    """Another performer's upper body or an average one's, and bones of other lengths."""
    average = generic_motion(1.0).skeleton.offsets
    donors = corpus.offsets[rng.choice(len(corpus.clips), len(offsets), p=corpus.chances)]
    donors[rng.random(len(offsets)) < 0.2] = average / size_of(average)
    offsets[:, _UPPER_BODY] += (
        np.clip(rng.uniform(-0.5, 1.5, (len(offsets), 1, 1)), 0, 1) * (donors - offsets)[:, _UPPER_BODY]
    )
    stretch = rng.normal(0, 0.06, (len(offsets), len(SEGMENTS), 1))
    stretch[:, _UPPER_BODY.stop :] /= 2
    nudge = rng.normal(0, 0.004, offsets.shape)
    return offsets * np.exp((stretch + stretch[:, OPPOSITE]) / 2**0.5) + nudge


def _gamed(rotations: Floats, times: Floats, rng: np.random.Generator) -> Floats:
    """In the clips, wild arms go with dancing feet. In a headset they go with a body that stands and looks about."""
    each = (len(times), 1, 1, 1)
    turns = quat.log(rotations)
    swings, grips = (_by_segment(table) for table in (_SWINGS, _GRIPS))
    fast = wander(times * rng.uniform(0.5, 2.5, each[:2]), swings.shape, 1.0, rng)
    turns += rng.random(each) * swings * fast + grips * rng.normal(size=(len(times), 1, *grips.shape))
    turns[..., _NECK, :] += rng.random(each) * _GLANCES * wander(times, (1, 3), 0.4, rng)
    return quat.exp(np.concatenate([turns[..., :1, :], np.clip(turns[..., 1:, :], *_LIMITS)], axis=-2))


def _by_segment(table: dict[str, Any]) -> Floats:
    return np.array([table.get(split_side(name)[1], (0, 0, 0)) for name in SEGMENTS])


def _mannerisms(times: Floats, rng: np.random.Generator) -> Floats:
    habits, freedoms = _by_segment(_HABITS), _by_segment(_FREEDOMS)
    own = rng.normal(size=(len(times), 1, len(SEGMENTS), 3))
    shared = (own + own[:, :, OPPOSITE] * [1, -1, -1]) / 2**0.5
    free = rng.random((len(times), 1, 1, 1)) < 0.2
    drifting = wander(times, habits.shape, 0.4, rng)
    return habits * (0.5 * own + 0.7 * shared + 0.3 * drifting) + free * freedoms * drifting
