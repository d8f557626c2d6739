"""Poses as a BVH, GLB or FBX file, on the performer's skeleton or on a character's."""

from array import array
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np

from kinebridge.body.body import Body
from kinebridge.body.figure import rig_to_export
from kinebridge.core.pose import Pose
from kinebridge.core.row_spool import RowSpool
from kinebridge.outputs.bone_transforms import BoneTransforms
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.armature import Armature
from kinebridge_retarget.formats.animation import Animation, Track
from kinebridge_retarget.formats.bvh import BvhWriter
from kinebridge_retarget.formats.fbx.writer import write_fbx
from kinebridge_retarget.formats.gltf.writer import write_glb
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.mapper import leg_bones
from kinebridge_retarget.resampling import interpolate
from kinebridge_retarget.segments import PARENTS, pair
from kinebridge_retarget.skeleton import world_orientations

SUFFIXES = ".bvh", ".glb", ".fbx"
_BLOCK = 1000  # frames converted at a time
_HELD = 200  # poses before they are spooled
_EVEN = 0.25  # frames: times this near to an even grid are only rounded
_PAUSED = 1.5  # times as many frames as rows, from which a take counts as having long pauses
_MOST_ADDED = 500_000  # frames
_SAME_SIZE = 0.02  # of a leg's length
_ALONG_THE_FLOOR = 1, 0, 1

_Read = Callable[[int, int], tuple[Floats, Floats]]  # the pelvis's places and the bones' rotations, between two rows


class _Block(NamedTuple):
    rotations: Floats  # (F, J, 4)
    moves: dict[int, Floats]  # (F, 3) by joint


class MotionSink:
    """Writes one frame for each pose when closed. With `root_motion`, a root bone travels along the floor.

    A file has one skeleton. The performer's has the bones of the last pose, which are the best known.
    """

    def __init__(
        self, file: TextIO, path: Path, figure: Body, root_motion: bool = False, zero_tpose: bool = False
    ) -> None:
        self._file = file
        self._path = path
        self._figure = figure
        self._root_motion = root_motion
        self._zero_tpose = zero_tpose
        self._times = array("d")
        self._rows = RowSpool()
        self._on_bones = False
        self._with_fingers = BoneTransforms(figure.humanoid) if figure.humanoid.fingers else None
        self._block = list[tuple[Floats, Floats]]()  # each pose's joints and turns
        self._last: Pose | None = None

    def send(self, pose: Pose) -> None:
        on_bones = pose.bone_rotations
        if self._with_fingers and on_bones is None:
            self._with_fingers.update(pose)
            on_bones = self._with_fingers.rotations.copy()
        self._on_bones = on_bones is not None
        self._times.append(pose.time)
        self._block.append((pose.positions, pose.rotations if on_bones is None else on_bones))
        self._last = pose
        if len(self._block) == _HELD:
            self._spool_block()

    def close(self) -> None:
        self._spool_block()
        times = np.frombuffer(self._times)
        if self._last and not self._on_bones:
            self._figure = self._figure.as_in(self._last.positions, self._last.orientations)
        armature = Armature(self._figure.humanoid)

        def read(start: int, stop: int) -> tuple[Floats, Floats]:
            pelvis, turns = self._read(start, stop)
            return pelvis, turns if self._on_bones else _to_bones(armature, turns)

        suffix = self._path.suffix.lower()
        if suffix == ".bvh":
            _write_bvh(self._file, armature, times, read, self._root_motion, self._zero_tpose)
            return
        write = write_glb if suffix == ".glb" else write_fbx
        times, frames = _own_frames(times, read) if suffix == ".glb" else _even_frames(times, read)
        carried = _ALONG_THE_FLOOR if self._root_motion else 0
        blocks = (_Block(rotations, armature.moves(rotations, pelvis, carried)) for pelvis, rotations in frames)
        animation = Animation(self._path.stem, times, _by_bone(blocks))
        write(self._file.buffer, rig_to_export(self._figure, armature), armature.humanoid.unit, animation)

    def _spool_block(self) -> None:
        block = self._block
        self._block = []
        if block:
            joints, turns = map(np.array, zip(*block, strict=True))
            legs = [leg_bones(each) for each in joints]
            over_the_feet = joints[:, 0, 1] - joints[:, pair("toes"), 1].min(axis=1)
            self._rows.add(np.c_[joints[:, 0], legs, over_the_feet, turns.reshape(len(block), -1)])

    def _read(self, start: int, stop: int) -> tuple[Floats, Floats]:
        rows = self._rows.read(start, stop)
        pelvis, legs, over_the_feet, turns = np.split(rows, [3, 4, 5], axis=1)
        if not self._on_bones:  # a frame of a much smaller or larger body would leave the floor
            growth = leg_bones(self._figure.humanoid.pivots) / legs - 1
            pelvis = pelvis + over_the_feet * (growth - np.clip(growth, -_SAME_SIZE, _SAME_SIZE)) * quat.UP
        return pelvis, turns.reshape(len(rows), -1, 4)


def write_bvh(file: TextIO, humanoid: Humanoid, times: Floats, pelvis: Floats, rotations: Floats) -> None:
    armature = Armature(humanoid)

    def read(start: int, stop: int) -> tuple[Floats, Floats]:
        return pelvis[start:stop], _to_bones(armature, rotations[start:stop])

    _write_bvh(file, armature, times, read, root_motion=False, zero_tpose=False)


def _write_bvh(
    file: TextIO, armature: Armature, times: Floats, read: _Read, root_motion: bool, zero_tpose: bool
) -> None:
    """Many readers take a position from the root alone, so it carries the pelvis unless `root_motion` is asked for."""
    grid, frames = _even_frames(times, read)
    frame_time = grid[1] if len(grid) > 1 else 1 / 60
    rests = armature.orientations if zero_tpose else None
    writer = None
    for pelvis, rotations in frames:
        moves = armature.moves(rotations, pelvis, _ALONG_THE_FLOOR if root_motion else 1)
        writer = writer or BvhWriter(file, armature.skeleton, len(grid), frame_time, tuple(moves), rests)
        writer.write(rotations, moves)


def _own_frames(times: Floats, read: _Read) -> tuple[Floats, Iterator[tuple[Floats, Floats]]]:
    """The times from zero, and the frames in blocks. glTF allows no repeated time."""
    kept = np.diff((times - times[0]).astype(np.float32), append=np.inf) > 0

    def blocks() -> Iterator[tuple[Floats, Floats]]:
        for start in range(0, len(times), _BLOCK):
            pelvis, rotations = read(start, start + _BLOCK)
            if (rows := kept[start : start + _BLOCK]).any():
                yield pelvis[rows], rotations[rows]

    return times[kept] - times[0], blocks()


def _even_frames(times: Floats, read: _Read) -> tuple[Floats, Iterator[tuple[Floats, Floats]]]:
    """The same with one frame time. Uneven times are resampled to as many even ones over the same span."""
    span = times[-1] - times[0]
    steps = np.diff(times)
    count = len(times)
    if span and (at_own_rate := span / np.median(steps[steps > 0]) + 1) > _PAUSED * count:
        count = min(round(at_own_rate), count + _MOST_ADDED)  # or a long pause would thin out the motion
    frame_time = span / (count - 1) if span else 1 / 60
    grid = times[0] + frame_time * np.arange(count)
    is_even = count == len(times) and (not span or np.abs(times - grid).max() < _EVEN * frame_time)

    def blocks() -> Iterator[tuple[Floats, Floats]]:
        for start in range(0, count, _BLOCK):
            wanted = grid[start : start + _BLOCK]
            around = np.searchsorted(times, wanted[[0, -1]], side="right") + np.array([-1, 1])
            first, last = np.clip(around, 0, len(times))
            yield read(start, start + _BLOCK) if is_even else interpolate(times[first:last], *read(first, last), wanted)

    return np.linspace(0, frame_time * (count - 1), count), blocks()


def _by_bone(blocks: Iterable[_Block]) -> Iterator[Track]:
    """GLB and FBX keep each bone's track whole, so the blocks of frames are spooled again, bone after bone."""
    rotations = RowSpool()
    translations = RowSpool()
    counts = []
    for block in blocks:
        rotations.add(block.rotations.swapaxes(0, 1))
        translations.add(np.array(list(block.moves.values())))
        counts.append(len(block.rotations))
    bones = block.rotations.shape[1]
    movers = list(block.moves)
    starts = np.cumsum([0, *counts[:-1]]).tolist()

    def track(spool: RowSpool, index: int, tracks: int) -> Floats:
        firsts = ((tracks * start + index * count, count) for start, count in zip(starts, counts, strict=True))
        return np.vstack([spool.read(first, first + count) for first, count in firsts])

    for bone in range(bones):
        moved = track(translations, movers.index(bone), len(movers)) if bone in movers else None
        yield Track(track(rotations, bone, bones), moved)


def _to_bones(armature: Armature, rotations: Floats) -> Floats:
    return armature.from_segments(world_orientations(PARENTS, rotations))
