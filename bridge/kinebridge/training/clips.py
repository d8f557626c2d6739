"""Motion clips as fitting takes them: mended, at one rate, and in units of the performer's size."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from kinebridge.body.performance import Performance
from kinebridge.tracking.priors.encoding import FOOT_POINTS, size_of
from kinebridge.training import mending
from kinebridge.training.sources import Say, Source, performer_of, read_performances
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.segments import OPPOSITE, mirror

RATE = 60  # Hz
_SHORTEST = 1.0  # s
_MOST_HOURS = 40
_LEAST_FOR_HABITS = 10.0  # s of a performer, below which a turned head may be a glance


@dataclass(frozen=True, eq=False)
class Clip:
    source: Source
    offsets: Floats  # (23, 3) sizes
    size: float  # m
    lead_in: int  # frames from a T-pose, before the clip proper
    pelvis: Floats  # (F, 3) sizes, over a floor at zero
    rotations: Floats  # (F, 23, 4) without jumps of sign
    foot_speeds: Floats  # (F, 4) sizes a second
    has_rigid_wrists: bool
    has_rigid_clavicles: bool

    @staticmethod
    def of(performance: Performance, source: Source) -> "Clip":
        body = performance.body
        size = float(size_of(body.model.offsets))
        mended = mending.with_bending_toes(mending.grounded(performance))
        if source.is_second_hand:
            mended = mending.without_sliding(mended)
        motion = mended.led_in(RATE)
        feet = gaussian_filter1d(motion.world()[0][:, FOOT_POINTS], 1.0, axis=0, mode="nearest")
        return Clip(
            source=source._replace(performer=performer_of(performance, source)),
            offsets=body.model.offsets / size,
            size=size,
            lead_in=len(motion.times) - int(performance.times[-1] * RATE + 1e-3) - 1,
            pelvis=motion.pelvis / size,
            rotations=quat.continuous(motion.rotations).astype(np.float32),
            foot_speeds=np.linalg.norm(np.gradient(feet, axis=0), axis=-1) * RATE / size,
            has_rigid_wrists=mending.is_rigid(performance.rotations, "hand"),
            has_rigid_clavicles=mending.is_rigid(performance.rotations, "shoulder"),
        )

    def mirrored(self) -> "Clip":
        return replace(
            self,
            offsets=self.offsets[OPPOSITE] * [-1, 1, 1],
            pelvis=self.pelvis * [-1, 1, 1],
            rotations=mirror(self.rotations).astype(np.float32),
            foot_speeds=np.roll(self.foot_speeds, 2, axis=1),
        )

    @property
    def performer(self) -> str:
        return self.source.performer

    @property
    def seconds(self) -> float:
        return (len(self.pelvis) - self.lead_in) / RATE


def read_clips(sources: Sequence[Source], report: Say, warn: Say) -> list[Clip]:
    """Without those that are too short, or whose performer is carried."""
    clips = []
    seconds = 0.0
    for source, performance in read_performances(sources, report, warn):
        if performance.times[-1] >= _SHORTEST:
            clips.append(Clip.of(performance, source))
            seconds += clips[-1].seconds
            if seconds > 3600 * _MOST_HOURS:
                raise InputError(f"{source.path}: the clips pass the limit of {_MOST_HOURS} hours")
    if len(clips) < 2:
        raise InputError(f"{sources[0].path}: fitting needs at least two clips of {_SHORTEST:g} s or more")
    return _with_straight_heads(clips)


def by_performer(clips: Sequence[Clip]) -> dict[str, list[Clip]]:
    groups: dict[str, list[Clip]] = {}
    for clip in clips:
        groups.setdefault(clip.performer, []).append(clip)
    return groups


def digest(clips: Sequence[Clip]) -> str:
    """Tells one list of clips from another by each clip's number of frames and its performer's size."""
    lengths = [(len(clip.pelvis), round(clip.size, 3)) for clip in clips]
    return hashlib.sha256(repr(lengths).encode()).hexdigest()


def _with_straight_heads(clips: list[Clip]) -> list[Clip]:
    straightened = []
    for own in by_performer(clips).values():
        correction = mending.head_correction(np.concatenate([clip.rotations[clip.lead_in :] for clip in own]))
        if correction.any() and sum(clip.seconds for clip in own) >= _LEAST_FOR_HABITS:
            own = [replace(clip, rotations=mending.with_head_corrected(clip.rotations, correction)) for clip in own]
        straightened += own
    return straightened
