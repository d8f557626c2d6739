"""What a take's messages hold (docs/takes.md). The console is fed the same pose records."""

import json

import numpy as np

from kinebridge.core.pose import CONTACT_BODIES, Pose
from kinebridge_retarget.segments import JOINTS, PARENTS, SEGMENTS
from kinebridge_retarget.skeleton import to_local

FORMAT_VERSION = 1
PROFILE = "kinebridge"
ENCODINGS = {
    "readings": "kinebridge.float64",
    "calibration": "toml",
    "pose": "kinebridge.float32",
    "extras": "json",
    "views": "json",
}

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


def pack_pose(pose: Pose) -> bytes:
    return np.array((pose.time, *[getattr(pose, name) for name in POSE_FIELDS]), _POSE).tobytes()


def unpack_pose(data: bytes) -> Pose:
    """Raises `ValueError` for a damaged record. Bytes after the known fields are for later versions."""
    record = np.frombuffer(data, _POSE, count=1)[0]
    if not (
        np.isfinite(np.frombuffer(data, "<f4", (_POSE.itemsize - 8) // 4, 8)).all() and np.isfinite(record["time"])
    ):
        raise ValueError("a pose is not finite")
    fields = {name: np.array(record[name], float) for name in list(POSE_FIELDS)[1:-1]}
    return Pose(
        time=float(record["time"]),
        confidence=float(record["confidence"]),
        rotations=to_local(PARENTS, fields["orientations"]),
        residuals=np.zeros((0, 2)),
        touching=record["touching"] > 0,
        bone_rotations=None,
        extras=None,
        put_down=(),
        recentrings=0,
        **fields,
    )
