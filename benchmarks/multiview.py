"""Pose2Sim's recording of one man in four cameras, and our distance from its own triangulation."""

import tarfile

import numpy as np

from kinebridge import SEGMENTS
from shared_data import SHARED

FOLDER = SHARED / "data/multiview/pose2sim"
CALIBRATION, VIDEOS = FOLDER / "Calib_qualisys.toml", FOLDER / "videos"
_JOINTS = {
    "Hip": "thigh",
    "Knee": "shin",
    "Ankle": "foot",
    "Shoulder": "upper_arm",
    "Elbow": "forearm",
    "Wrist": "hand",
}
_ON_THE_LEFT_FOOT = slice(20, 72)  # frames


def unpack(folder):
    with tarfile.open(FOLDER / "balancing_openpose.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


def peer(suffix=""):
    """(100, 12, 3) limb joints."""
    lines = (FOLDER / f"balancing_triangulated{suffix}.trc").read_text().splitlines()
    names = lines[3].split()[2:]
    points = np.genfromtxt(lines[5:], delimiter="\t")[:, 2 : 2 + 3 * len(names)].reshape(-1, len(names), 3)
    return points[:, [names.index(side + joint) for side in "LR" for joint in _JOINTS]]


def jitter(points):
    return np.linalg.norm(np.diff(points, 2, axis=0), axis=-1).mean() * 60**2


def compare(positions):
    ours = positions[:, [SEGMENTS.index(f"{side}_{part}") for side in ("left", "right") for part in _JOINTS.values()]]
    ball = positions[_ON_THE_LEFT_FOOT, SEGMENTS.index("left_toes"), ::2]
    return {
        "raw_cm": 100 * np.linalg.norm(ours - peer(), axis=-1).mean(),
        "filtered_cm": 100 * np.linalg.norm(ours - peer("_filtered"), axis=-1).mean(),
        "jitter": jitter(ours),
        "slide_cm_s": 6000 * np.linalg.norm(np.diff(ball, axis=0), axis=-1).mean(),
    }
