"""A known motion of a body."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kinebridge.body.body import Body, check_height
from kinebridge.body.humanoid_file import Reading, open_humanoid
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.resampling import interpolate
from kinebridge_retarget.segments import PARENTS
from kinebridge_retarget.skeleton import to_local, to_world

HOLD = 1.0  # s of T-pose in a lead-in


_EASE = 1.0  # s from there into the motion


_JUMP = 0.5  # rad that a joint turns between a first frame that is an added T-pose and the second


@dataclass(frozen=True, eq=False)
class Performance:
    body: Body
    times: Floats  # (F,) s
    pelvis: Floats  # (F, 3) m
    rotations: Floats  # (F, 23, 4) segment to parent

    @staticmethod
    def from_file(
        path: Path,
        mass: float | None = None,
        height: float | None = None,
        whole: bool = False,
        reading: Reading | None = None,
    ) -> "Performance":
        """A clip of a motion file. Unless `whole`, without the T-pose that some files add as their first frame."""
        check_height(height)
        body = Body.from_humanoid(open_humanoid(path, height=height, reading=reading or Reading()).humanoid, mass)
        motion = body.humanoid.rig.played
        pelvis, rotations = body.humanoid.to_segments(motion)
        first = int(
            not whole and len(pelvis) > 1 and quat.angle(quat.relative(rotations[0], rotations[1])).max() > _JUMP
        )
        return Performance(
            body, np.arange(len(pelvis) - first, dtype=float) * motion.frame_time, pelvis[first:], rotations[first:]
        )

    def world(self) -> tuple[Floats, Floats]:
        positions, orientations = to_world(PARENTS, self.rotations, self.body.model.offsets)
        return positions + self.pelvis[:, None], orientations

    def resampled(self, rate: float) -> "Performance":
        times = np.arange(int(self.times[-1] * rate + 1e-3) + 1) / rate
        return Performance(self.body, times, *interpolate(self.times, self.pelvis, self.rotations, times))

    def led_in(self, rate: float) -> "Performance":
        """Turned to face +Z and begun from a held T-pose, as a take for calibration is."""
        motion = self.resampled(rate)
        humanoid = self.body.humanoid
        turn = quat.inverse(quat.heading(motion.rotations[0, 0]))
        pelvis = quat.rotate(turn, motion.pelvis)
        rotations = motion.rotations.copy()
        rotations[:, 0] = quat.multiply(turn, rotations[:, 0])
        share = np.clip((np.arange(round((HOLD + _EASE) * rate)) / rate - HOLD) / _EASE, 0, 1)[:, None]
        share = share * share * (3 - 2 * share)
        standing = pelvis[0] * [1, 0, 1] + humanoid.pivots[0, 1] * quat.UP
        pelvis = np.vstack([standing + share * (pelvis[0] - standing), pelvis])
        rotations = np.concatenate([quat.slerp(to_local(PARENTS, humanoid.held), rotations[0], share), rotations])
        return replace(motion, times=np.arange(len(pelvis)) / rate, pelvis=pelvis, rotations=rotations)
