"""Reading and writing Biovision Hierarchy files."""

import math
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TextIO

import numpy as np

from kinebridge_kernels.jit import Floats
from kinebridge_kernels.maths.decimals import as_text
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError, excerpt
from kinebridge_retarget.skeleton import (
    DEEPEST,
    LARGEST_VALUE,
    MOST_JOINT_FRAMES,
    MOST_JOINTS,
    Motion,
    Skeleton,
    orientations_of,
)
from kinebridge_retarget.text import Lines, parse_number, read_lines

LARGEST_FILE = 2 << 30  # characters
_POSITION = "Xposition Yposition Zposition"
_ROTATION = "Zrotation Yrotation Xrotation"
_WRAPPER = "Kinebridge_root"
_CHANNEL = re.compile(r"[xyz](position|rotation|scale)")
_KEYWORD = re.compile(r"([{}])|(?<!\S)(?=(?:OFFSET|CHANNELS)\s)", re.IGNORECASE)


@dataclass
class _Joint:
    name: str
    parent: int
    offset: Floats = field(default_factory=lambda: np.zeros(3))
    channels: list[str] = field(default_factory=list)
    tip: Floats | None = None


def read_bvh(path: Path) -> Motion:
    """A file without frames reads as one frame of its rest pose."""
    lines = ((number, line.strip()) for number, line in read_lines(path, LARGEST_FILE) if line.strip())
    joints = _read_hierarchy(path, lines)
    values, frame_time = _read_frames(path, lines, joints)
    skeleton = Skeleton(
        source=str(path),
        names=tuple(joint.name for joint in joints),
        parents=np.array([joint.parent for joint in joints], np.int64),
        offsets=np.array([joint.offset for joint in joints]),
        tips={index: joint.tip for index, joint in enumerate(joints) if joint.tip is not None},
    )
    if not len(values):
        return replace(skeleton.at_zero, frame_time=frame_time)
    return Motion(skeleton, *_decode(joints, skeleton.offsets, values), frame_time)


def _read_hierarchy(path: Path, lines: Lines) -> list[_Joint]:
    joints: list[_Joint] = []
    open_blocks: list[int | None] = []  # None is an End Site
    for number, line in lines:
        place = f"{path}, line {number}"
        if line.upper() == "MOTION" and joints:
            if open_blocks:
                raise InputError(f"{place}: MOTION comes before every '{{' is closed")
            return joints
        for statement in filter(None, (part.strip() for part in _KEYWORD.split(line) if part)):
            _read_statement(place, statement, joints, open_blocks)
    if not joints:
        raise InputError(f"{path}: not a BVH file: it has no ROOT joint")
    if open_blocks:
        raise InputError(f"{path}: cut short inside the hierarchy, after joint {excerpt(joints[-1].name)}")
    return joints


def _read_statement(place: str, statement: str, joints: list[_Joint], open_blocks: list[int | None]) -> None:
    first, *words = statement.split()
    keyword = first.upper()
    inside = open_blocks[-1] if open_blocks else -1
    if statement == "{" or statement.startswith(("#", "//")) or (not joints and keyword != "ROOT"):
        return
    if keyword in ("ROOT", "JOINT") and inside is not None and (keyword == "ROOT") == (inside < 0):
        if len(joints) == MOST_JOINTS or len(open_blocks) == DEEPEST:
            raise InputError(f"{place}: over the limit of {MOST_JOINTS:,} joints, {DEEPEST} deep")
        open_blocks.append(len(joints))
        joints.append(_Joint(" ".join(words) or f"joint{len(joints)}", inside))
    elif not open_blocks or (inside is None and keyword not in ("OFFSET", "}")):
        raise InputError(f"{place}: {excerpt(statement)} is out of place; check the braces above it")
    elif keyword == "END":
        open_blocks.append(None)
    elif keyword == "}":
        open_blocks.pop()
    elif keyword == "OFFSET" and inside is None:
        joints[open_blocks[-2] or 0].tip = _offset_in(place, words)
    elif keyword == "OFFSET" and inside is not None:
        joints[inside].offset = _offset_in(place, words)
    elif keyword == "CHANNELS" and inside is not None:
        channels = [word.lower() for word in words[1:]]
        if words[:1] != [str(len(channels))] or not all(map(_CHANNEL.fullmatch, channels)):
            raise InputError(f"{place}: CHANNELS needs a count and that many names such as Xposition or Zrotation")
        joints[inside].channels = channels
    else:
        raise InputError(f"{place}: expected JOINT, End Site, OFFSET or CHANNELS, found {excerpt(statement)}")


def _offset_in(place: str, words: list[str]) -> Floats:
    """Some writers add the rest pose's three angles, which the channels hold too."""
    return _numbers(place, words, 6 if len(words) == 6 else 3)[:3]


def _read_frames(path: Path, lines: Lines, joints: list[_Joint]) -> tuple[Floats, float]:
    width = sum(len(joint.channels) for joint in joints)
    header: list[float] = []
    for label in ("Frames", "Frame Time"):
        number, line = next(lines, (0, ""))
        if not line and not header:
            return np.zeros((0, width)), 1 / 60
        name, _, value = line.partition(":")
        if name.lower().split() != label.lower().split():
            raise InputError(f"{path}, {f'line {number}' if line else 'at its end'}: expected '{label}:' and a number")
        header.append(float(_numbers(f"{path}, line {number}", value.split(), 1)[0]))
    frames = int(header[0])
    frame_time = header[1]
    if not 0 <= frames * len(joints) <= MOST_JOINT_FRAMES:
        raise InputError(f"{path}: 'Frames: {frames}' is outside the limit of {MOST_JOINT_FRAMES:,} joints × frames")
    if frames > 1 and not 1e-4 <= frame_time <= 10:
        raise InputError(f"{path}, line {number}: a Frame Time of {frame_time:g} s is outside 0.0001 to 10 s")

    rows: list[Floats] = []
    for number, line in lines:
        if len(rows) * len(joints) > MOST_JOINT_FRAMES:
            raise InputError(f"{path}, line {number}: over the limit of {MOST_JOINT_FRAMES:,} joints × frames")
        rows.append(_numbers(f"{path}, line {number}", line.split(), width))
    if len(rows) < frames - 1:  # some writers count one frame too many
        raise InputError(f"{path}: cut short: it promises {frames:,} frames and holds {len(rows):,}")
    return np.array(rows).reshape(len(rows), width), frame_time if frame_time > 0 else 1 / 60


def _numbers(place: str, words: list[str], count: int) -> Floats:
    if len(words) != count:
        raise InputError(f"{place}: expected {count} numbers, found {len(words)}")
    try:
        values = np.array(words, float)
    except ValueError:
        values = np.array([_number_or_nan(word) for word in words])
    if not (sound := np.abs(values) < LARGEST_VALUE).all():
        raise InputError(f"{place}: {excerpt(words[int(np.argmin(sound))])} is not a usable number")
    return values


def _number_or_nan(word: str) -> float:
    try:
        return parse_number(word)
    except ValueError:
        return math.nan


def _decode(joints: list[_Joint], offsets: Floats, values: Floats) -> tuple[Floats, Floats]:
    rotations = quat.identities(len(values), len(joints))
    moves = np.zeros((len(values), *offsets.shape))
    moved = np.zeros(offsets.shape, bool)
    columns = iter(values.T)
    for index, joint in enumerate(joints):
        for channel in joint.channels:
            axis = "xyz".index(channel[0])
            column = next(columns)
            if channel.endswith("position"):
                moves[:, index, axis] = column
                moved[index, axis] = True
            elif channel.endswith("rotation"):
                turn = np.zeros((len(values), 4))
                turn[:, 0] = np.cos(np.radians(column) / 2)
                turn[:, 1 + axis] = np.sin(np.radians(column) / 2)
                rotations[:, index] = quat.multiply(rotations[:, index], turn)
    # Position channels replace the offset, except in files (MakeHuman's) where they hold the change from it.
    first = moves[0, 1:][moved[1:]]
    rest = offsets[1:][moved[1:]]
    if np.abs(first).sum() < 0.25 * np.abs(first - rest).sum():
        return rotations, offsets + moves
    return rotations, np.where(moved, moves, offsets)


class BvhWriter:
    """Writes a hierarchy, then its frames in any number of blocks. Roots and `movers` get position channels.

    With `rests`, the joints' orientations (J, 4) in some pose, their axes are changed so that it is the zero pose.
    """

    def __init__(
        self,
        file: TextIO,
        skeleton: Skeleton,
        frames: int,
        frame_time: float,
        movers: tuple[int, ...] = (),
        rests: Floats | None = None,
    ) -> None:
        self._file = file
        self._rests = rests
        if rests is not None:
            self._parent_rests = orientations_of(skeleton.parents, rests)
            tips = {joint: quat.rotate(rests[joint], tip) for joint, tip in skeleton.tips.items()}
            skeleton = replace(skeleton, offsets=quat.rotate(self._parent_rests, skeleton.offsets), tips=tips)
        self._skeleton = skeleton
        self._movers = {*movers, *skeleton.children(-1)}
        self._order: list[int] = []
        self._last_angles: Floats | None = None
        file.write("HIERARCHY\n")
        roots = skeleton.children(-1)
        self._is_wrapped = len(roots) > 1  # few programs read a second root
        if self._is_wrapped:
            file.write(f"ROOT {_WRAPPER}\n{{\n\t{_offset(np.zeros(3))}\n\tCHANNELS 6 {_POSITION} {_ROTATION}\n")
            for root in roots:
                self._write_joint(root, "\t")
            file.write("}\n")
        else:
            self._write_joint(roots[0], "")
        file.write(f"MOTION\nFrames: {frames}\nFrame Time: {frame_time:.9f}\n")

    def write(self, rotations: Floats, moves: dict[int, Floats]) -> None:
        """Rotations (F, J, 4), and translations (F, 3) for the joints that leave their offset."""
        if self._rests is not None:
            rotations = quat.multiply(quat.multiply(self._parent_rests, rotations), quat.inverse(self._rests))
            moves = {joint: quat.rotate(self._parent_rests[joint], track) for joint, track in moves.items()}
        angles = quat.continuous_euler(quat.to_euler(rotations, "ZYX"), self._last_angles)
        self._last_angles = angles[-1]
        columns = [np.zeros((len(angles), 6))] if self._is_wrapped else []
        for joint in self._order:
            if joint in self._movers:
                columns.append(np.broadcast_to(moves.get(joint, self._skeleton.offsets[joint]), (len(angles), 3)))
            columns.append(angles[:, joint])
        self._file.write(as_text(rows := np.hstack(columns), np.full(rows.shape[1], 5), " "))

    def _write_joint(self, joint: int, indent: str) -> None:
        skeleton = self._skeleton
        inner = indent + "\t"
        self._order.append(joint)
        moves = f"6 {_POSITION}" if joint in self._movers else "3"
        name = re.sub(r"[\s{}]+", "_", skeleton.names[joint])
        self._file.write(f"{indent}{'JOINT' if indent else 'ROOT'} {name}\n{indent}{{\n")
        self._file.write(f"{inner}{_offset(skeleton.offsets[joint])}\n")
        self._file.write(f"{inner}CHANNELS {moves} {_ROTATION}\n")
        for child in (children := skeleton.children(joint)):
            self._write_joint(child, inner)
        if not children:
            tip = _offset(skeleton.tips.get(joint, np.zeros(3)))
            self._file.write(f"{inner}End Site\n{inner}{{\n{inner}\t{tip}\n{inner}}}\n")
        self._file.write(f"{indent}}}\n")


def _offset(vector: Floats) -> str:
    return "OFFSET " + " ".join(f"{value:.6f}" for value in vector)
