"""What a take's messages hold, and their limits (docs/takes.md).

A pose record is what the console is fed, and what a take of version 1 has for each frame.
"""

import json
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from kinebridge.core.pose import CONTACT_BODIES, Pose, Prop
from kinebridge.core.timecode import Timecode
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.segments import JOINTS, PARENTS, SEGMENTS
from kinebridge_retarget.skeleton import to_local

FORMAT_VERSION = 2
PROFILE = "kinebridge"
ENCODINGS = {
    "readings": "kinebridge.readings",
    "calibration": "toml",
    "pose": "kinebridge.poses",
    "extras": "json",
    "views": "json",
    "surroundings": "json",
}
LARGEST_RECORD = 16 << 20  # bytes, and of a chunk once it is unpacked
MOST_FRAMES = 512  # in a chunk, of all performers together
MOST_RECORDS = 16 * MOST_FRAMES  # in a chunk, where each frame of a block counts as one

_PARTS = len(CONTACT_BODIES)
POSE_FIELDS = {
    "confidence": (),
    "positions": (len(SEGMENTS), 3),
    "orientations": (len(SEGMENTS), 4),
    "torques": (len(JOINTS), 3),
    "contact_forces": (_PARTS, 3),
    "contact_centres": (_PARTS, 3),
    "contact_torsions": (_PARTS,),
    "root_force": (3,),
    "root_torque": (3,),
    "confidences": (len(SEGMENTS),),
    "touching": (_PARTS,),
}
_POSE = np.dtype([("time", "<f8"), *((name, "<f4", shape) for name, shape in POSE_FIELDS.items())])
POSE_METADATA = {"fields": json.dumps(POSE_FIELDS), "segments": ",".join(SEGMENTS), "parts": ",".join(CONTACT_BODIES)}


class OverLimitError(ValueError):
    """Damage that is worth naming: a part of a take is larger than any that is ever written."""


def pack_pose(pose: Pose) -> bytes:
    return np.array((pose.time, *[getattr(pose, name) for name in POSE_FIELDS]), _POSE).tobytes()


def unpack_pose(data: bytes) -> Pose:
    """Raises `ValueError` for a damaged record. Bytes after the known fields are for later versions."""
    record = np.frombuffer(data, _POSE, count=1)[0]
    if not (
        np.isfinite(np.frombuffer(data, "<f4", (_POSE.itemsize - 8) // 4, 8)).all() and np.isfinite(record["time"])
    ):
        raise ValueError("a pose is not finite")
    fields = {name: np.array(record[name], float) for name in POSE_FIELDS}
    return stored_pose(float(record["time"]), fields, to_local(PARENTS, fields["orientations"]))


def stored_pose(time: float, fields: Mapping[str, Floats], rotations: Floats) -> Pose:
    """From an array for each of `POSE_FIELDS`."""
    return Pose(
        time=time,
        confidence=float(fields["confidence"]),
        positions=fields["positions"],
        orientations=fields["orientations"],
        rotations=rotations,
        torques=fields["torques"],
        contact_forces=fields["contact_forces"],
        contact_centres=fields["contact_centres"],
        contact_torsions=fields["contact_torsions"],
        root_force=fields["root_force"],
        root_torque=fields["root_torque"],
        residuals=np.zeros((0, 2)),
        touching=fields["touching"] > 0,
        confidences=fields["confidences"],
    )


class Surroundings(NamedTuple):
    """What a pose carries that is not of the performer."""

    props: Mapping[str, Prop] | None = None
    timecode: Timecode | None = None

    def pack(self) -> bytes:
        props = {
            name: {
                "position": each.position.tolist(),
                "orientation": each.orientation.tolist(),
                "camera": each.is_camera,
            }
            for name, each in (self.props or {}).items()
        }
        return json.dumps({"props": props, "timecode": self.timecode}).encode()

    @staticmethod
    def unpack(data: bytes) -> "Surroundings":
        """Raises `ValueError`, `TypeError` or `LookupError` for a damaged record."""
        record = json.loads(data)
        props = {}
        for name, each in record["props"].items():
            numbers = np.asarray_chkfinite([*each["position"], *each["orientation"]], float).reshape(7)
            props[name] = Prop(numbers[:3], numbers[3:], bool(each["camera"]))
        timecode = record["timecode"] and Timecode(*record["timecode"])
        if timecode and not timecode.is_valid:
            raise ValueError("a timecode is out of range")
        return Surroundings(props or None, timecode or None)
