"""Which performers a fit never sees, and how well it does on them."""

from typing import NamedTuple

import numpy as np

from kinebridge.training.clips import RATE, Clip, by_performer
from kinebridge_kernels.jit import Floats, Ints
from kinebridge_retarget.errors import InputError

POSTURES = "standing", "moving", "crouched or seated", "on the floor"
_SEATED, _ON_THE_FLOOR = 0.8, 0.35  # sizes: the pelvis's height
_MOVING = 0.4  # sizes a second, of the feet
_ENOUGH = 0.05  # of the time in each posture is left out,
_TOO_MUCH = 0.15  # and never more than this


class Split(NamedTuple):
    fitted: list[Clip]
    left_out: list[Clip]


def postures_of(heights: Floats, foot_speeds: Floats) -> Ints:
    """Indices into POSTURES, from the pelvis's height and the feet's speeds (..., 4), in sizes."""
    is_moving = foot_speeds.mean(axis=-1) > _MOVING
    return np.select([heights < _ON_THE_FLOOR, heights < _SEATED, is_moving], [3, 2, 1], 0)


def choose_split(clips: list[Clip]) -> Split:
    """Performers who between them have some of every posture. If none can be spared, every tenth clip."""
    seconds = {name: _seconds_by_posture(own) for name, own in by_performer(clips).items()}
    totals: Floats = np.sum(list(seconds.values()), axis=0)
    shares = {name: own / np.maximum(totals, 1e-9) for name, own in seconds.items()}
    chosen: set[str] = set()
    taken = np.zeros(len(POSTURES))
    for posture in np.argsort(totals):  # the rarest first
        # Two performers with a little each are better than one with much.
        for name in sorted(shares, key=lambda name: abs(shares[name][posture] - _ENOUGH / 2)):
            is_wanted = taken[posture] < _ENOUGH and shares[name][posture] > 0 and name not in chosen
            if is_wanted and (taken + shares[name]).max() <= _TOO_MUCH:
                chosen.add(name)
                taken += shares[name]
    if not chosen:
        return Split([clip for index, clip in enumerate(clips) if index % 10], clips[::10])
    return split_by_performer(clips, chosen)


def split_by_performer(clips: list[Clip], left_out: set[str]) -> Split:
    if all(clip.performer in left_out for clip in clips):
        raise InputError("--leave-out: that leaves no clip to fit")
    return Split(
        fitted=[clip for clip in clips if clip.performer not in left_out],
        left_out=[clip for clip in clips if clip.performer in left_out],
    )


def _seconds_by_posture(clips: list[Clip]) -> Floats:
    postures = [postures_of(clip.pelvis[:, 1], clip.foot_speeds)[clip.lead_in :] for clip in clips]
    return np.bincount(np.concatenate(postures), minlength=len(POSTURES)) / RATE
