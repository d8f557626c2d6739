"""Poses as a BVH file on the performer's own skeleton."""

from array import array
from typing import TextIO

import numpy as np

from kinebridge.body.body import Body
from kinebridge.tracking.pose import Pose
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.bvh import BvhWriter
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.resampling import interpolate
from kinebridge_retarget.segments import PARENTS, SEGMENTS
from kinebridge_retarget.skeleton import to_world

_BLOCK = 1000  # frames converted at a time
_EVEN = 0.25  # frames: times this near to an even grid are only rounded


class BvhSink:
    """Writes one frame for each pose when closed."""

    def __init__(self, file: TextIO, body: Body) -> None:
        self._file, self._humanoid = file, body.humanoid
        self._times, self._pelvis, self._rotations = array("d"), array("d"), array("d")

    def send(self, pose: Pose) -> None:
        self._times.append(pose.time)
        self._pelvis.frombytes(pose.positions[0].tobytes())
        self._rotations.frombytes(pose.rotations.tobytes())

    def close(self) -> None:
        pelvis = np.frombuffer(self._pelvis).reshape(-1, 3)
        rotations = np.frombuffer(self._rotations).reshape(-1, len(SEGMENTS), 4)
        write_motion(self._file, self._humanoid, np.frombuffer(self._times), pelvis, rotations)


def write_motion(file: TextIO, humanoid: Humanoid, times: Floats, pelvis: Floats, rotations: Floats) -> None:
    """BVH has one frame time, so uneven times are resampled to as many even ones over the same span."""
    span = times[-1] - times[0] if len(times) else 0.0
    frame_time = span / (len(times) - 1) if span else 1 / 60
    grid = times[:1] + frame_time * np.arange(len(times))
    even = not span or np.abs(times - grid).max() < _EVEN * frame_time
    writer = BvhWriter(file, humanoid.skeleton, len(times), frame_time)
    for start in range(0, len(times), _BLOCK):
        rows = slice(start, start + _BLOCK)
        roots, turns = (pelvis[rows], rotations[rows]) if even else interpolate(times, pelvis, rotations, grid[rows])
        writer.write(*humanoid.from_segments(roots, to_world(PARENTS, turns, np.zeros(3))[1]))
