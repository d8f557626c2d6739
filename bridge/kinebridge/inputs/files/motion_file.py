"""A motion file as poses, with its fingers, estimated contacts and no forces."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from kinebridge.body.humanoid_file import Reading
from kinebridge.body.performance import Performance
from kinebridge.core.pose import CONTACT_BODIES, Extras, Pose
from kinebridge_retarget.extremities import FingerTracks
from kinebridge_retarget.footfalls import find_footfalls


class MotionClip:
    """One pose for each frame of the file. `floor` is the height at which the clip's feet rest."""

    def __init__(self, path: Path, reading: Reading | None = None) -> None:
        self._performance = performance = Performance.from_file(path, whole=True, reading=reading)
        self.body = performance.body
        motion = self.body.humanoid.rig.played
        self.frame_time = motion.frame_time
        self._fingers = FingerTracks(self.body.humanoid, motion)
        self._positions, self._orientations = performance.world()
        self.floor, planted = find_footfalls(self.body.humanoid, self._positions, self._orientations, self.frame_time)
        self._touching = np.pad(planted, ((0, 0), (0, len(CONTACT_BODIES) - planted.shape[1])))

    def __len__(self) -> int:
        return len(self._positions)

    def __iter__(self) -> Iterator[Pose]:
        for frame, time in enumerate(self._performance.times.tolist()):
            pose = Pose.without_forces(
                time, self._positions[frame], self._orientations[frame], self._performance.rotations[frame]
            )
            extras = Extras({}, self._fingers.at(frame)) if self._fingers else None
            yield replace(pose, touching=self._touching[frame], extras=extras)
