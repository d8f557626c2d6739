"""A motion file as poses, with its fingers, estimated contacts and no forces."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from kinebridge.body.humanoid_file import Reading
from kinebridge.body.performance import Performance
from kinebridge.core.pose import CONTACT_BODIES, Extras, Pose
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.extremities import FingerTracks
from kinebridge_retarget.footfalls import find_footfalls, stated_floor

_SAME_POSE = 0.01  # rad at any joint
_LONGEST_LOOP = 60.0  # s


class MotionClip:
    """One pose for each frame of the file. `floor` is the height at which the clip's feet rest."""

    def __init__(self, path: Path, reading: Reading | None = None) -> None:
        self._performance = performance = Performance.from_file(path, whole=True, reading=reading)
        self.body = performance.body
        motion = self.body.humanoid.rig.played
        self.frame_time = motion.frame_time
        self._fingers = FingerTracks(self.body.humanoid, motion)
        self._positions, self._orientations = performance.world()
        self.floor, planted = find_footfalls(
            self.body.humanoid, self._positions, self._orientations, self.frame_time, stated_floor(self.body.humanoid)
        )
        if self.loops:
            planted[-1] = planted[0]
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

    @property
    def loops(self) -> bool:
        """Whether it ends in the pose that it began with, wherever it has gone."""
        rotations = self._performance.rotations
        is_closed = quat.angle(quat.relative(rotations[0], rotations[-1])).max() < _SAME_POSE
        return bool(is_closed) and self._performance.times[-1] < _LONGEST_LOOP

    def lap_before(self) -> Iterator[Pose]:
        """Of a loop: one lap earlier, without the last frame, which is this lap's first."""
        travel = self._positions[-1, 0] - self._positions[0, 0]
        for pose in islice(self, len(self) - 1):
            yield replace(pose, time=pose.time - self._performance.times[-1], positions=pose.positions - travel)
