"""Poses as a BVH or GLB file, on the performer's skeleton or on a character's."""

from array import array
from collections.abc import Callable
from pathlib import Path
from typing import TextIO

import numpy as np

from kinebridge.body.body import Body
from kinebridge.body.figure import rig_to_export
from kinebridge.core.pose import Pose
from kinebridge.core.row_spool import RowSpool
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.formats.bvh import BvhWriter
from kinebridge_retarget.formats.glb_writer import write_glb
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.mapper import leg_bones
from kinebridge_retarget.quaternions import UP
from kinebridge_retarget.resampling import interpolate
from kinebridge_retarget.segments import PARENTS, pair
from kinebridge_retarget.skeleton import world_orientations

SUFFIXES = ".bvh", ".glb"
_BLOCK = 1000  # frames converted at a time
_HELD = 200  # poses before they are spooled
_EVEN = 0.25  # frames: times this near to an even grid are only rounded
_PAUSED = 1.5  # times as many frames as rows, from which a take counts as having long pauses
_MOST_ADDED = 500_000  # frames
_SAME_SIZE = 0.02  # of a leg's length
_ALONG_THE_FLOOR = 1, 0, 1


class MotionSink:
    """Writes one frame for each pose when closed. With `root_motion`, a root bone travels along the floor.

    A file has one skeleton. The performer's has the bones of the last pose, which are the best known.
    """

    def __init__(self, file: TextIO, path: Path, figure: Body, root_motion: bool = False) -> None:
        self._file = file
        self._path = path
        self._figure = figure
        self._root_motion = root_motion
        self._times = array("d")
        self._rows = RowSpool()
        self._on_bones = False
        self._block = list[Pose]()
        self._last: Pose | None = None

    def send(self, pose: Pose) -> None:
        self._times.append(pose.time)
        self._block.append(pose)
        self._last = pose
        if len(self._block) == _HELD:
            self._spool_block()

    def _spool_block(self) -> None:
        block = self._block
        self._block = []
        if block:
            self._on_bones = block[0].bone_rotations is not None
            turns = np.array([pose.bone_rotations if self._on_bones else pose.rotations for pose in block])
            joints = np.array([pose.positions for pose in block])
            legs = [leg_bones(each) for each in joints]
            over_the_feet = joints[:, 0, 1] - joints[:, pair("toes"), 1].min(axis=1)
            self._rows.add(np.c_[joints[:, 0], legs, over_the_feet, turns.reshape(len(block), -1)])

    def _read(self, start: int, stop: int) -> tuple[Floats, Floats]:
        rows = self._rows.read(start, stop)
        pelvis, legs, over_the_feet, turns = np.split(rows, [3, 4, 5], axis=1)
        if not self._on_bones:  # a frame of a much smaller or larger body would leave the floor
            growth = leg_bones(self._figure.humanoid.pivots) / legs - 1
            pelvis = pelvis + over_the_feet * (growth - np.clip(growth, -_SAME_SIZE, _SAME_SIZE)) * UP
        return pelvis, turns.reshape(len(rows), -1, 4)

    def close(self) -> None:
        self._spool_block()
        times = np.frombuffer(self._times)
        if self._last and not self._on_bones:
            self._figure = self._figure.as_in(self._last.positions, self._last.orientations)
        humanoid = self._figure.humanoid
        if self._path.suffix.lower() == ".bvh":
            _write_bvh(self._file, humanoid, times, self._read, self._on_bones, self._root_motion)
        else:
            self._write_glb(humanoid, times)

    def _write_glb(self, humanoid: Humanoid, times: Floats) -> None:
        """glTF keeps each bone's track whole, so blocks of frames are spooled again, bone after bone."""
        kept = np.diff((times - times[0]).astype(np.float32), append=np.inf) > 0  # glTF allows no repeated time
        by_bone = RowSpool()
        pelvis = np.empty((len(times), 3))
        bones = len(humanoid.skeleton.names)
        blocks = [(start, min(_BLOCK, len(times) - start)) for start in range(0, len(times), _BLOCK)]
        for start, count in blocks:
            pelvis[start : start + count], turns = self._read(start, start + count)
            by_bone.add((turns if self._on_bones else _to_bones(humanoid, turns)).swapaxes(0, 1))

        def track(bone: int) -> Floats:
            firsts = ((bones * start + bone * count, count) for start, count in blocks)
            return np.vstack([by_bone.read(first, first + count) for first, count in firsts])[kept]

        tracks = map(track, range(bones))
        moves = humanoid.travel(pelvis[kept], _ALONG_THE_FLOOR if self._root_motion else 0)
        write_glb(
            self._file.buffer, rig_to_export(self._figure), humanoid.unit, self._path.stem, times[kept], tracks, moves
        )


def write_bvh(file: TextIO, humanoid: Humanoid, times: Floats, pelvis: Floats, rotations: Floats) -> None:
    _write_bvh(file, humanoid, times, lambda start, stop: (pelvis[start:stop], rotations[start:stop]), False, False)


def _write_bvh(
    file: TextIO,
    humanoid: Humanoid,
    times: Floats,
    read: Callable[[int, int], tuple[Floats, Floats]],
    on_bones: bool,
    root_motion: bool,
) -> None:
    """BVH has one frame time, so uneven times are resampled to as many even ones over the same span.

    Many readers take a position from the root alone, so it carries the pelvis unless `root_motion` is asked for.
    """
    span = times[-1] - times[0]
    steps = np.diff(times)
    count = len(times)
    if span and (at_own_rate := span / np.median(steps[steps > 0]) + 1) > _PAUSED * count:
        count = min(round(at_own_rate), count + _MOST_ADDED)  # or a long pause would thin out the motion
    frame_time = span / (count - 1) if span else 1 / 60
    grid = times[0] + frame_time * np.arange(count)
    even = count == len(times) and (not span or np.abs(times - grid).max() < _EVEN * frame_time)
    carried = _ALONG_THE_FLOOR if root_motion else 1
    writer = BvhWriter(file, humanoid.skeleton, count, frame_time, tuple(humanoid.travel(read(0, 1)[0], carried)))
    for start in range(0, count, _BLOCK):
        wanted = grid[start : start + _BLOCK]
        first, last = np.clip(np.searchsorted(times, wanted[[0, -1]], side="right") + np.array([-1, 1]), 0, len(times))
        places, turns = (
            read(start, start + _BLOCK) if even else interpolate(times[first:last], *read(first, last), wanted)
        )
        writer.write(turns if on_bones else _to_bones(humanoid, turns), humanoid.travel(places, carried))


def _to_bones(humanoid: Humanoid, rotations: Floats) -> Floats:
    return humanoid.from_segments(world_orientations(PARENTS, rotations))
