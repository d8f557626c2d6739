"""Stretches of the corpus, varied into the motion of performers that it does not have."""

from typing import NamedTuple

import numpy as np

from kinebridge.training.clips import RATE
from kinebridge.training.corpus import Corpus
from kinebridge.training.floor_seats import seated_on_the_floor
from kinebridge.training.gaming import ducking_and_dodging, with_busy_arms
from kinebridge.training.variation import Build, add_habits, reshaped
from kinebridge_kernels.fitting.sequences import sample_rotations
from kinebridge_kernels.jit import Flags, Floats, Ints
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, SEGMENTS

_ARMS = slice(INDEX["left_shoulder"], INDEX["left_thigh"])
_SLOWEST, _FASTEST = 30.0, 100.0  # Hz
_BACKWARDS = 0.08  # of the sequences
_USUAL, _PLAYING, _RESTING, _ON_THE_FLOOR = range(4)  # what a sequence shows
_ACTIVITY_SHARES = 0.76, 0.13, 0.08, 0.03
_UPRIGHT = 0.7  # the cosine of the pelvis's lean, from which someone who rests may play too
_FROM_TPOSE = 0.07
_BORROWED_ARMS = 0.08  # and half of those that are gaming


class Motions(NamedTuple):
    """B sequences of T frames."""

    steps: Floats  # (B, T) s since the last frame; infinite at a cut
    offsets: Floats  # (B, 23, 3) m
    pelvis: Floats  # (B, T, 3) m
    rotations: Floats  # (B, T, 23, 4)
    foot_speeds: Floats  # (B, T, 4) sizes a second
    original_rates: Floats  # (B,) Hz, as in `Source`
    backwards: Flags  # (B,) played in reverse, as `--offline` does
    in_vr: Flags  # (B,) doing what people do in a headset


def draw_motions(corpus: Corpus, count: int, length: int, rng: np.random.Generator) -> Motions:
    """As they were performed, at 60 Hz."""
    middles = corpus.usual.draw(count, rng)
    frames, cuts = _paths(corpus, middles, np.ones(count), length, np.zeros(count, bool))
    return _sampled(corpus, frames, np.where(cuts, np.inf, 1 / RATE), np.ones(count))


def draw_varied_motions(corpus: Corpus, count: int, length: int, rng: np.random.Generator) -> Motions:
    """At other rates and paces, on other bodies, and with other habits."""
    step = 1 / np.exp(rng.uniform(np.log(_SLOWEST), np.log(_FASTEST), count))
    times = step[:, None] * np.arange(length, dtype=float)
    activities = rng.choice(len(_ACTIVITY_SHARES), count, p=_ACTIVITY_SHARES)
    chances = corpus.usual, corpus.standing, corpus.resting, corpus.standing
    middles = np.choose(activities, [each.draw(count, rng) for each in chances])
    is_upright = quat.rotate(corpus.rotations[middles, 0], quat.UP)[:, 1] > _UPRIGHT
    afoot = activities == _PLAYING
    seated = activities == _ON_THE_FLOOR
    gaming = afoot | ((activities != _USUAL) & is_upright & (rng.random(count) < 0.5))
    backwards = rng.random(count) < _BACKWARDS
    pace = np.exp(rng.normal(0, 0.12, count)) * np.where(activities == _USUAL, 1, rng.uniform(0.3, 1, count))
    from_tpose = (rng.random(count) < _FROM_TPOSE) & ~seated
    frames, cuts = _paths(corpus, middles, step * pace * RATE, length, from_tpose)
    frames[backwards] = frames[backwards, ::-1]
    cuts[backwards] = np.roll(cuts[backwards, ::-1], 1, axis=1)

    # Some get the arms of another clip, which are busy with something else.
    borrowing = rng.random(count) < np.where(gaming, 0.5, _BORROWED_ARMS)
    lenders = corpus.usual.draw(count, rng)
    lent_frames, lent_cuts = _paths(corpus, lenders, step * pace.clip(1) * RATE, length, np.zeros(count, bool))
    cuts[borrowing] |= lent_cuts[borrowing]
    motions = _sampled(corpus, frames, np.where(cuts, np.inf, step[:, None]), pace)
    rotations = motions.rotations
    rotations[borrowing, :, _ARMS] = _rotations_at(corpus, lent_frames[borrowing])[:, :, _ARMS]

    clips = corpus.clips_at(middles)
    donors = corpus.clips_at(corpus.usual.draw(count, rng))
    own = Build(corpus.offsets[clips], corpus.stances[clips])
    offsets, stances = reshaped(own, Build(corpus.offsets[donors], corpus.stances[donors]), rng)
    pelvis = motions.pelvis / corpus.sizes[clips, None, None]
    rotations[gaming] = with_busy_arms(rotations[gaming], times[gaming], rng)
    pelvis[afoot], rotations[afoot] = ducking_and_dodging(
        offsets[afoot], pelvis[afoot], rotations[afoot], times[afoot], rng
    )
    pelvis[seated], rotations[seated] = seated_on_the_floor(offsets[seated], rotations[seated], rng)
    motions.foot_speeds[seated] = 0
    arms = [corpus.clips[index] for index in corpus.clips_at(np.where(borrowing, lenders, middles))]
    rigid_wrists = np.array([clip.has_rigid_wrists for clip in arms])
    rigid_clavicles = np.array([clip.has_rigid_clavicles for clip in arms])
    add_habits(rotations, times, stances - own.stances, rigid_wrists, rigid_clavicles, rng)

    sizes = (corpus.sizes[clips] * np.exp(rng.normal(0, 0.08, count)))[:, None, None]
    return motions._replace(
        offsets=offsets * sizes, pelvis=pelvis * sizes, backwards=backwards, in_vr=activities != _USUAL
    )


def _paths(corpus: Corpus, middles: Ints, strides: Floats, length: int, from_tpose: Flags) -> tuple[Floats, Flags]:
    """Fractional frames of the corpus about those middles, and the cuts at which a short clip starts over."""
    clips = corpus.clips_at(middles)
    first = np.where(from_tpose, 0.6 * corpus.starts[clips] + 0.4 * corpus.firsts[clips], corpus.firsts[clips])
    span = corpus.ends[clips] - 1.001 - first
    start = np.clip(middles - first - strides * length / 2, 0, np.maximum(span - strides * length, 0))
    start[from_tpose] = 0
    along = (start[:, None] + np.outer(strides, np.arange(length))) % span[:, None]
    return first[:, None] + along, np.diff(along, prepend=np.inf) < 0


def _sampled(corpus: Corpus, frames: Floats, steps: Floats, pace: Floats) -> Motions:
    clips = corpus.clips_at(frames[:, 0].astype(int))
    sizes = corpus.sizes[clips, None, None]
    return Motions(
        steps=steps,
        offsets=corpus.offsets[clips] * sizes,
        pelvis=_between_frames(corpus.pelvis, frames) * sizes,
        rotations=_rotations_at(corpus, frames),
        foot_speeds=_between_frames(corpus.foot_speeds, frames) * pace[:, None, None],
        original_rates=np.array([corpus.clips[index].source.original_rate for index in clips]),
        backwards=np.zeros(len(clips), bool),
        in_vr=np.zeros(len(clips), bool),
    )


def _rotations_at(corpus: Corpus, frames: Floats) -> Floats:
    rotations = np.empty((*frames.shape, len(SEGMENTS), 4))
    sample_rotations(corpus.rotations.astype(np.float32, copy=False), frames, rotations)
    return rotations


def _between_frames(track: Floats, frames: Floats) -> Floats:
    before = frames.astype(int)
    return track[before] + (frames - before)[..., None] * (track[before + 1] - track[before])
