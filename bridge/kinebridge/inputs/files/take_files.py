"""Any file or folder of readings, by what is in it."""

import itertools
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from kinebridge.core.table import LARGEST_FILE
from kinebridge.core.take import Take
from kinebridge.inputs.files.depth_files import holds_depth, read_depth
from kinebridge.inputs.files.imu_exports import read_imu_folder, read_orientation_sto
from kinebridge.inputs.files.keypoint_files import holds_keypoints, read_keypoints
from kinebridge.inputs.files.marker_files import read_c3d, read_trc
from kinebridge.inputs.files.sensor_csv import read_sensor_csv
from kinebridge.inputs.files.video_files import videos_in
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.formats.rig_files import is_rig_file
from kinebridge_retarget.text import read_lines

USUAL_DEPTH_FPS = 30.0
_READ = "Takes are read from a sensor CSV, TRC, C3D, OpenSim orientations (.sto), or Xsens MT Manager or DOT exports"
_READERS: dict[str, Callable[..., Take]] = {
    r"(?im)^\W*(PathFileType|Frame#)": read_trc,
    r"(?i)\bPacket[ _]?Counter\b": read_imu_folder,
    r"(?i)DataType\W+Quaternion": read_orientation_sto,
}
_BY_SUFFIX = {
    ".mat": "a MATLAB file",
    ".h5": "an HDF5 file",
    ".mtb": "an Xsens MT log",
    ".mvn": "an Xsens MVN recording",
}
_BY_CONTENT = {
    r"<mvnx": "an Xsens MVNX file. Stream it from MVN, or export BVH",
    r"<OpenSimDocument": "an OpenSim settings or model file",
    r"(?m)^\W*endheader": "an OpenSim motion or storage file, without orientations",
    r"^Format=\d|/Acceleration/X": "an APDM export",
    r"^// *fs=|q_ori_1|^\W*stepL": "a gaittoolbox table",
}


def read_take(
    path: str | Path, performer: str | None = None, fps: float | None = None, intrinsics: Sequence[float] | None = None
) -> Take:
    """Raises `InputError` for what cannot be tracked.

    `performer` chooses among the subjects of a marker file. `fps` is for keypoints and depth, whose files hold no
    times. `intrinsics` are a depth camera's fx, fy, cx and cy.
    """
    path = Path(path)
    if path.is_dir() and not holds_depth(path) and holds_keypoints(path):
        return read_keypoints(path, fps)
    if holds_depth(path):
        return read_depth(path, intrinsics, fps or USUAL_DEPTH_FPS)
    if path.is_dir():
        return read_imu_folder(path)
    reader = _reader_of(path)
    return reader(path, performer) if reader in (read_c3d, read_trc) else reader(path)


def is_sensor_csv(path: Path) -> bool:
    return not (path.is_dir() or holds_depth(path) or videos_in(path)) and _reader_of(path) is read_sensor_csv


def _reader_of(path: Path) -> Callable[..., Take]:
    if path.suffix.lower() == ".c3d":
        return read_c3d
    if is_rig_file(path):
        raise InputError(f"{path}: this is a character or a motion, which `retarget` and `play` take. {_READ}")
    if kind := _BY_SUFFIX.get(path.suffix.lower()):
        raise InputError(f"{path}: this is {kind}. {_READ}")
    start = "\n".join(line[:500] for _, line in itertools.islice(read_lines(path, LARGEST_FILE), 100))
    if reader := next((reader for pattern, reader in _READERS.items() if re.search(pattern, start)), None):
        return reader
    if kind := next((name for pattern, name in _BY_CONTENT.items() if re.search(pattern, start)), None):
        raise InputError(f"{path}: this is {kind}. {_READ}")
    return read_sensor_csv
