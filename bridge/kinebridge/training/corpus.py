"""Motion clips, and their mirror images, end to end at one rate."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d

from kinebridge.body.performance import Performance
from kinebridge.tracking.priors.encoding import FOOT_POINTS, size_of
from kinebridge_kernels.jit import Floats, Ints
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.segments import OPPOSITE, mirror, pair

RATE = 60  # Hz
_SHORTEST = 1.0  # s
_MOST_HOURS = 40
_ANKLE = 0.075  # sizes above the floor
_LEFT_OUT = 0.08  # of the time


@dataclass(frozen=True, eq=False)
class Clip:
    performer: float  # the same for equal bone lengths
    offsets: Floats  # (23, 3) sizes
    size: float  # m
    lead_in: int  # frames from a T-pose, before the clip proper
    pelvis: Floats  # (F, 3) sizes, over a floor at zero
    rotations: Floats  # (F, 23, 4) without jumps of sign
    foot_speeds: Floats  # (F, 4) sizes a second

    @staticmethod
    def of(performance: Performance) -> "Clip":
        body = performance.body
        size = float(size_of(performance.body.model.offsets))
        ankles = performance.world()[0][:, pair("foot"), 1].min(axis=1)
        grounded = replace(
            performance, pelvis=performance.pelvis + (_ANKLE * size - np.percentile(ankles, 5)) * quat.UP
        )
        motion = grounded.led_in(RATE)
        feet = gaussian_filter1d(motion.world()[0][:, FOOT_POINTS], 1.0, axis=0, mode="nearest")
        return Clip(
            performer=float(np.abs(body.humanoid.rig.motion.skeleton.offsets[1:]).sum()),
            offsets=body.model.offsets / size,
            size=size,
            lead_in=len(motion.times) - len(performance.resampled(RATE).times),
            pelvis=motion.pelvis / size,
            rotations=quat.continuous(motion.rotations).astype(np.float32),
            foot_speeds=np.linalg.norm(np.gradient(feet, axis=0), axis=-1) * RATE / size,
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
    def seconds(self) -> float:
        return (len(self.pelvis) - self.lead_in) / RATE


def read_clips(paths: Sequence[Path], report: Callable[[str], None]) -> list[Clip]:
    clips = []
    seconds = 0.0
    for number, path in enumerate(paths, 1):
        report(f"Reading clip {number} of {len(paths)}")
        performance = Performance.from_file(path)
        if performance.times[-1] >= _SHORTEST:
            clips.append(Clip.of(performance))
            seconds += clips[-1].seconds
            if seconds > 3600 * _MOST_HOURS:
                raise InputError(f"{path}: the clips pass the limit of {_MOST_HOURS} hours")
    if len(clips) < 2:
        raise InputError(f"{paths[0]}: fitting needs at least two clips of {_SHORTEST:g} s or more")
    return clips


def digest(clips: Sequence[Clip]) -> str:
    """Tells one list of clips from another by each clip's number of frames and its performer's size."""
    lengths = [(len(clip.pelvis), round(clip.size, 3)) for clip in clips]
    return hashlib.sha256(repr(lengths).encode()).hexdigest()


def split(clips: list[Clip]) -> tuple[list[Clip], list[Clip]]:
    """Clips to fit, and to validate on: every third of the least recorded performers, or else every tenth clip."""
    seconds = {key: sum(c.seconds for c in clips if c.performer == key) for key in {c.performer for c in clips}}
    rare = sorted(seconds, key=seconds.__getitem__)[1::3]
    within = np.cumsum([seconds[key] for key in rare]) < _LEFT_OUT * sum(seconds.values())
    if left_out := {key for key, fits in zip(rare, within, strict=True) if fits}:
        return [c for c in clips if c.performer not in left_out], [c for c in clips if c.performer in left_out]
    return [clip for index, clip in enumerate(clips) if index % 10], clips[::10]


class Corpus:
    """A performer's share grows only as the root of their time, and a lively clip counts for more than an idle one."""

    def __init__(self, clips: list[Clip]) -> None:
        self.clips = clips = [*clips, *(clip.mirrored() for clip in clips)]
        self.pelvis, self.rotations, self.foot_speeds = (
            np.concatenate([getattr(clip, name) for clip in clips]) for name in ("pelvis", "rotations", "foot_speeds")
        )
        self.ends: Ints = np.cumsum([len(clip.pelvis) for clip in clips])
        self.offsets = np.array([clip.offsets for clip in clips])
        self.sizes = np.array([clip.size for clip in clips])
        performers = np.unique([clip.performer for clip in clips], return_inverse=True)[1]
        liveliness = np.array([0.5 + clip.foot_speeds[clip.lead_in :].mean() for clip in clips]) ** 0.5
        weights = np.array([clip.seconds for clip in clips]) ** 0.85 * liveliness
        weights /= np.bincount(performers, weights)[performers] ** 0.4
        self.chances: Floats = weights / weights.sum()
        calm = self.chances / liveliness**12
        self.calm_chances: Floats = calm / calm.sum()  # of those who mostly stand
