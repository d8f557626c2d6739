"""The true motion plus noise: a stand-in for a good but jittery predictor, for evaluation."""

from pathlib import Path

import numpy as np

from kinebridge.body.humanoid_file import Reading, open_humanoid
from kinebridge.tracking.priors.prior import Estimate, Evidence
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import JOINTS


class PerturbedPrior:
    """`motion` is a clip whose first frame is at time 0. `noise` is in radians, on each axis of each joint."""

    def __init__(self, motion: str | Path, noise: float = 0.12, seed: int = 0) -> None:
        humanoid = open_humanoid(motion, reading=Reading()).humanoid
        clip = humanoid.rig.played
        truth = humanoid.to_segments(clip)[1][:, 1:]
        errors = np.random.default_rng(seed).normal(0, noise, (len(truth), len(JOINTS), 3))
        self._rotations = quat.multiply(truth, quat.exp(errors))
        self._frame_time = clip.frame_time
        self._precision = np.eye(3 * len(JOINTS)) / max(noise, 0.01) ** 2

    def estimate(self, evidence: Evidence) -> Estimate:
        frame = min(max(round(evidence.time / self._frame_time), 0), len(self._rotations) - 1)
        return Estimate(self._rotations[frame], self._precision)
