"""A run of one performer's readings or poses as one message of a take (docs/takes.md).

Readings come back bit for bit, so that a take solves to the live poses. Poses come back to the nearest step.
"""

import json
import math
import struct
from collections.abc import Callable, Sequence

import numpy as np

from kinebridge.core.pose import Pose
from kinebridge.inputs.devices.device import ROW
from kinebridge.stage.frames import RawFrame
from kinebridge.stage.recording import layout
from kinebridge.stage.recording.planes import from_counts, pack_counts, packed_size, to_counts, unpack_counts
from kinebridge_kernels.jit import Floats
from kinebridge_kernels.sampling import samples
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import PARENTS
from kinebridge_retarget.skeleton import to_local

Pause = Callable[[], None]  # is called between short pieces of work, so that the caller can let another thread run

# Every step is a power of two, so that its multiples are exact.
READING_STEPS = np.array(samples.READING_STEPS)
POSE_STEPS = {
    "confidence": 2.0**-10,
    "positions": 2.0**-16,  # m
    "orientations": 2.0**-14,
    "torques": 2.0**-5,  # N m
    "contact_forces": 2.0**-5,  # N
    "contact_centres": 2.0**-13,  # m
    "contact_torsions": 2.0**-5,  # N m
    "root_force": 2.0**-5,  # N
    "root_torque": 2.0**-5,  # N m
    "confidences": 2.0**-10,
    "touching": 1.0,
}
READINGS_METADATA = {"steps": json.dumps(READING_STEPS.tolist())}
POSE_METADATA = layout.POSE_METADATA | {"steps": json.dumps(POSE_STEPS), "parents": json.dumps(PARENTS.tolist())}

_WIDTHS = [math.prod(shape) for shape in layout.POSE_FIELDS.values()]
_COLUMN_STEPS = np.repeat([POSE_STEPS[name] for name in layout.POSE_FIELDS], _WIDTHS)
_STAMP = np.dtype([("number", "<u2"), ("time", "<f8")])
_FRAMES = struct.Struct("<H")


def pack_readings(numbers: Sequence[int], frames: Sequence[RawFrame], pause: Pause) -> bytes:
    """The frames are of the same devices. `numbers` are their places among all the frames of a chunk."""
    readings = np.array([frame.readings for frame in frames], float)
    pause()
    counts = to_counts(readings, READING_STEPS)
    pause()
    remainders = readings.view(np.uint64) ^ from_counts(counts, READING_STEPS).view(np.uint64)
    pause()
    block = _pack_stamps(numbers, frames) + pack_counts(counts.reshape(len(frames), -1))
    if remainders.any():  # which a live stage's readings do not have
        pause()
        block += remainders.astype("<u8").reshape(len(frames), -1).T.tobytes()
    return block


def unpack_readings(data: bytes, sensors: tuple[str, ...]) -> list[tuple[int, RawFrame]]:
    """Each with its number. Raises `ValueError` or `struct.error` for a damaged block."""
    numbers, times, rest = _unpack_stamps(data)
    frames = len(times)
    columns = len(sensors) * ROW
    end = packed_size(frames, columns)
    counts = unpack_counts(rest[:end], frames, columns).reshape(frames, len(sensors), ROW)
    readings = from_counts(counts, READING_STEPS)
    if len(rest) > end:
        remainders = np.frombuffer(rest[end:], "<u8").reshape(columns, frames).T
        readings = (readings.view(np.uint64) ^ remainders.reshape(readings.shape)).view(float)
    return [(numbers[row], RawFrame(times[row], sensors, readings[row])) for row in range(frames)]


def pack_poses(numbers: Sequence[int], poses: Sequence[Pose], pause: Pause) -> bytes:
    fields = {}
    for name in layout.POSE_FIELDS:
        fields[name] = np.array([getattr(pose, name) for pose in poses])
        pause()
    fields["positions"] = _to_bones(fields["positions"], fields["orientations"])
    pause()
    values = np.concatenate([field.reshape(len(poses), -1) for field in fields.values()], axis=1)
    counts = to_counts(values, _COLUMN_STEPS)
    pause()
    return _pack_stamps(numbers, poses) + pack_counts(counts)


def unpack_poses(data: bytes) -> list[tuple[int, Pose]]:
    """Each with its number. Raises `ValueError` or `struct.error` for a damaged block."""
    numbers, times, planes = _unpack_stamps(data)
    values = from_counts(unpack_counts(planes, len(times), len(_COLUMN_STEPS)), _COLUMN_STEPS)
    if np.isnan(values).any():
        raise ValueError("a pose is not finite")
    columns = np.split(values, np.cumsum(_WIDTHS)[:-1], axis=1)
    fields = {
        name: own.reshape(len(times), *shape)
        for (name, shape), own in zip(layout.POSE_FIELDS.items(), columns, strict=True)
    }
    fields["orientations"] = quat.unit(fields["orientations"])
    fields["positions"] = _to_joints(fields["positions"], fields["orientations"])
    rotations = to_local(PARENTS, fields["orientations"])
    return [
        (number, layout.stored_pose(time, {name: field[row] for name, field in fields.items()}, rotations[row]))
        for row, (number, time) in enumerate(zip(numbers, times, strict=True))
    ]


def _to_bones(joints: Floats, orientations: Floats) -> Floats:
    """Each joint after the root from its parent's, in the parent's axes, where it hardly changes."""
    points = joints.T  # with the frames last, NumPy's loops are long, and several times as fast as `quat.rotate`
    w, x, y, z = orientations.T[:, PARENTS[1:]].copy()
    vx, vy, vz = (points[:, 1:] - points[:, PARENTS[1:]]).copy()
    # q⁻¹ v q = v + w t + t × u, where q = (w, u) and t = 2 v × u
    tx = 2 * (vy * z - vz * y)
    ty = 2 * (vz * x - vx * z)
    tz = 2 * (vx * y - vy * x)
    bones = points.copy()
    bones[0, 1:] = vx + w * tx + (ty * z - tz * y)
    bones[1, 1:] = vy + w * ty + (tz * x - tx * z)
    bones[2, 1:] = vz + w * tz + (tx * y - ty * x)
    return bones.T


def _to_joints(bones: Floats, orientations: Floats) -> Floats:
    joints = bones.copy()
    joints[:, 1:] = quat.rotate(orientations[:, PARENTS[1:]], bones[:, 1:])
    for segment, parent in enumerate(PARENTS[1:], 1):
        joints[:, segment] += joints[:, parent]
    return joints


def _pack_stamps(numbers: Sequence[int], items: Sequence[RawFrame] | Sequence[Pose]) -> bytes:
    stamps = np.empty(len(items), _STAMP)
    stamps["number"] = numbers
    stamps["time"] = [item.time for item in items]
    return _FRAMES.pack(len(items)) + stamps.tobytes()


def _unpack_stamps(data: bytes) -> tuple[list[int], list[float], bytes]:
    """The frames' numbers and times, and what follows them."""
    (frames,) = _FRAMES.unpack_from(data)
    if frames > layout.MOST_FRAMES:
        raise layout.OverLimitError(f"a block is over the limit of {layout.MOST_FRAMES} frames")
    stamps = np.frombuffer(data, _STAMP, frames, _FRAMES.size)
    return stamps["number"].tolist(), stamps["time"].tolist(), data[_FRAMES.size + stamps.nbytes :]
