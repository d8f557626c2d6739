"""One smooth motion from a forward and a backward pass, a part at a time.

Each filter is given all the rows that it reaches beyond a part. So the result is the same wherever the parts end.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from kinebridge.core.long_take import row_ranges
from kinebridge.tracking.passes import Pass
from kinebridge_kernels.jit import Floats, Ints
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import SEGMENTS

_BACKWARD_TRUST = 0.8  # the prior has seen less of reversed motion
_WEIGHT_TIME = 0.08  # s over which the merging weights are smoothed
_LEAST_SMOOTHING = 0.03  # s, which passes motion up to about 6 Hz, as gait laboratories do
_SETTLING = 0.15  # s after its start in which a pass is not yet believed
_BLIND_SETTLING = 2.0  # s, without positions: only the way into a squat then tells it from standing
_ROWS = 1000  # in a part


class Motion(NamedTuple):
    """The rows from `start` up to `stop`, after the row before them. The take's first row comes after itself."""

    start: int
    stop: int
    positions: Floats  # (1 + F, 23, 3)
    orientations: Floats  # (1 + F, 23, 4)


def merged_motion(forward: Pass, backward: Pass, is_placed: bool, step: float, smoothing: float) -> Iterator[Motion]:
    """`is_placed` says whether any sensor has a position. `step` is the seconds between rows."""
    width = max(smoothing, _LEAST_SMOOTHING) / step
    margin = 2 * _reach(width) + 1  # for two Gaussians, and the row before
    merged = _merged(forward, backward, is_placed, step)
    held = np.zeros((0, len(SEGMENTS), 7))
    first = 0  # the row that `held` begins with
    for start, stop in row_ranges(forward.count, _ROWS):
        while first + len(held) < min(stop + margin, forward.count):
            held = np.concatenate([held, next(merged)])
        unneeded = max(start - margin, 0) - first
        held = held[unneeded:]
        first += unneeded
        rows = np.r_[max(start - 1, 0), start:stop] - first
        smooth = _smoothed(held[: stop + margin - first], width)[rows]
        yield Motion(start, stop, smooth[..., :3], quat.unit(smooth[..., 3:]))


def _merged(forward: Pass, backward: Pass, is_placed: bool, step: float) -> Iterator[Floats]:
    """(F, 23, 7) positions and then orientations, each nearer to the pass that is surer of that segment."""
    settling = _SETTLING if is_placed else _BLIND_SETTLING
    last_apart = np.full((1, 3), np.nan)  # these three are of the row before the part
    last_travel = np.zeros((1, 3))
    last_orientations = np.zeros((0, len(SEGMENTS), 4))
    for start, stop in row_ranges(forward.count, _ROWS):
        rows = np.arange(start, stop)
        forward_odds = _settled(rows, step, settling) * _odds(forward, start, stop, step)
        settled = _settled(forward.count - 1 - rows, step, settling)
        backward_odds = _BACKWARD_TRUST * (settled * _odds(backward, start, stop, step))
        share = backward_odds / (forward_odds + backward_odds)

        ahead = forward.read(start, stop)
        back = backward.read(start, stop)
        apart = back.positions - ahead.positions
        travel = np.zeros((len(rows), 3))
        if not is_placed:  # each pass began at the origin, so only their steps can be merged
            parting = np.diff(apart[:, 0], axis=0, prepend=last_apart) * [1, 0, 1]
            travel = np.cumsum(np.vstack([last_travel, np.nan_to_num(parting) * share[:, :1]]), axis=0)[1:]
            last_apart = apart[-1:, 0].copy()
            last_travel = travel[-1:]
            apart[..., ::2] -= apart[:, :1, ::2]
        positions = ahead.positions + share[..., None] * apart + travel[:, None]

        orientations = quat.slerp(ahead.orientations, back.orientations, share)
        orientations = quat.continuous(np.concatenate([last_orientations, orientations]))[-len(rows) :]
        last_orientations = orientations[-1:]
        yield np.concatenate([positions, orientations], axis=-1)


def _settled(rows: Ints, step: float, settling: float) -> Floats:
    """(F, 1) from 0 to 1: how far a pass is believed, so many rows after its start."""
    return np.minimum((rows + 0.1) * step / settling, 1)[:, None] ** 3


def _odds(tracked: Pass, start: int, stop: int, step: float) -> Floats:
    width = _WEIGHT_TIME / step
    first = max(start - _reach(width), 0)
    confidences = tracked.read(first, min(stop + _reach(width), tracked.count)).confidences
    return _gaussian(confidences / (1.001 - confidences) + 1e-9, width)[start - first : stop - first]


def _smoothed(track: Floats, frames: float) -> Floats:
    """A Gaussian, then another on what it took away, which leaves steady accelerations whole. The take is mirrored
    through its ends, so that it may end in mid-stride."""
    margin = int(6 * frames) + 1
    padded = np.pad(track, [(margin, margin), (0, 0), (0, 0)], "reflect", reflect_type="odd")
    once = _gaussian(padded, frames)
    return (once + _gaussian(padded - once, frames))[margin:-margin]


def _gaussian(track: Floats, frames: float) -> Floats:
    return scipy.ndimage.gaussian_filter1d(track, frames, axis=0, radius=_reach(frames))


def _reach(frames: float) -> int:
    """The rows to either side that a Gaussian of this width takes in."""
    return int(4 * frames + 0.5)
