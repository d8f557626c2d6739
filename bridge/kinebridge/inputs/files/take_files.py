"""Any file or folder of readings, by what is in it."""

import itertools
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from kinebridge.core.long_take import LongTake
from kinebridge.core.table import LARGEST_FILE
from kinebridge.core.take import Take
from kinebridge.inputs.files.depth_files import holds_depth, read_depth
from kinebridge.inputs.files.imu_exports import read_imu_folder, read_orientation_sto
from kinebridge.inputs.files.keypoint_files import holds_keypoints, read_keypoints
from kinebridge.inputs.files.long_csv import read_long_csv
from kinebridge.inputs.files.markers.c3d_file import read_c3d
from kinebridge.inputs.files.markers.marker_take import MarkerFile, marker_take
from kinebridge.inputs.files.markers.motive_csv import read_motive_csv
from kinebridge.inputs.files.markers.nexus_csv import SECTIONS, read_nexus_csv
from kinebridge.inputs.files.markers.qualisys_tsv import read_qualisys_tsv
from kinebridge.inputs.files.markers.trc_file import read_trc
from kinebridge.inputs.files.other_formats import READ, refuse_by_content, refuse_by_name_or_signature
from kinebridge.inputs.files.sensor_csv import read_sensor_csv
from kinebridge.inputs.files.video_files import videos_in
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.formats.rig_files import is_rig_file
from kinebridge_retarget.text import read_lines

USUAL_DEPTH_FPS = 30.0
_Reader = Callable[[Path], Take | MarkerFile]
_MARKER_READERS = read_c3d, read_trc, read_motive_csv, read_nexus_csv, read_qualisys_tsv
_READERS: dict[str, _Reader] = {  # by what the first lines hold
    r"(?im)^\W*(PathFileType|Frame#)": read_trc,
    r"(?im)^\W*Format Version\W.*Frame Rate|^\W*Frame\W+Time( \(Seconds\))?\W+X\W+Y\W+Z": read_motive_csv,
    rf"(?im)^[^\w\n]*({SECTIONS})\W*\n\W*\d+([.,]\d+)?(\W*Hz)?[^\w\n]*$|^\W*Frame\W+Sub Frame\W": read_nexus_csv,
    r"(?im)^\W*(MARKER_NAMES|DATA_INCLUDED\W+3D)\b": read_qualisys_tsv,
    r"(?i)\bPacket[ _]?Counter\b": read_imu_folder,
    r"(?i)DataType\W+Quaternion": read_orientation_sto,
}


def read_take(
    path: str | Path, performer: str | None = None, fps: float | None = None, intrinsics: Sequence[float] | None = None
) -> Take:
    """Raises `InputError` for what cannot be tracked.

    `performer` chooses among the subjects of a marker file. `fps` is for keypoints, depth and IMU exports whose
    files hold no times. `intrinsics` are a depth camera's fx, fy, cx and cy.
    """
    path = Path(path)
    if path.is_dir() and not holds_depth(path) and holds_keypoints(path):
        return read_keypoints(path, fps)
    if holds_depth(path):
        return read_depth(path, intrinsics, fps or USUAL_DEPTH_FPS)
    reader = read_imu_folder if path.is_dir() else _reader_of(path)
    found = read_imu_folder(path, fps) if reader is read_imu_folder else reader(path)
    return marker_take(found, performer).whole() if isinstance(found, MarkerFile) else found


def read_long_take(path: Path, performer: str | None, tpose: tuple[float, float] | None) -> LongTake | None:
    """A sensor CSV or a marker file, which is kept in a temporary file. None for anything else."""
    if path.is_dir() or holds_depth(path) or videos_in(path):
        return None
    reader = _reader_of(path)
    if reader is read_sensor_csv:
        return read_long_csv(path, tpose)
    for read_markers in _MARKER_READERS:
        if reader is read_markers:
            return marker_take(read_markers(path), performer)
    return None


def holds_pictures(path: Path) -> bool:
    """Keypoints or depth."""
    return holds_depth(path) or (path.is_dir() and holds_keypoints(path))


def _reader_of(path: Path) -> _Reader:
    if path.suffix.lower() == ".c3d":
        return read_c3d
    if is_rig_file(path):
        raise InputError(f"{path}: this is a character or a motion, which `retarget` and `play` take. {READ}")
    refuse_by_name_or_signature(path, _first_bytes(path))
    start = "\n".join(line[:500] for _, line in itertools.islice(read_lines(path, LARGEST_FILE), 100))
    if reader := next((reader for pattern, reader in _READERS.items() if re.search(pattern, start)), None):
        return reader
    refuse_by_content(path, start)
    return read_sensor_csv


def _first_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(16)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from error
