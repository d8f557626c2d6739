"""Pose2Sim's recording of one man in four cameras, and our distance from its own triangulation."""

import tarfile

import numpy as np
from scipy.spatial.transform import Rotation

from kinebridge import SEGMENTS
from kinebridge.inputs.files.camera_toml import read_cameras
from shared_data import SHARED

FOLDER = SHARED / "data/multiview/pose2sim"
CALIBRATION, VIDEOS = FOLDER / "Calib_qualisys.toml", FOLDER / "videos"
HEIGHT = 1.72  # m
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


def limbs(positions):
    return positions[:, [SEGMENTS.index(f"{side}_{part}") for side in ("left", "right") for part in _JOINTS.values()]]


def best_turn(ours, theirs):
    return Rotation.align_vectors(theirs.reshape(-1, 3), ours.reshape(-1, 3))[0]


def compare_alone(positions):
    """From the hips, after the one rotation that suits the whole take best."""
    ours, theirs = (
        each - each[:, [0, 6]].mean(axis=1, keepdims=True) for each in (limbs(positions), peer("_filtered"))
    )
    turn = best_turn(ours, theirs)
    scores = compare(positions)
    return {
        "limbs_cm": 100 * np.linalg.norm(ours @ turn.as_matrix().T - theirs, axis=-1).mean(),
        "jitter": scores["jitter"],
        "slide_cm_s": scores["slide_cm_s"],
        "up_deg": np.degrees(np.arccos(turn.as_matrix()[1, 1])),
    }


def aligned_error(positions):
    """In cm, after the one rotation and shift that suit the whole take best."""
    ours, theirs = (each - each.mean(axis=(0, 1)) for each in (limbs(positions), peer("_filtered")))
    return 100 * np.linalg.norm(ours @ best_turn(ours, theirs).as_matrix().T - theirs, axis=-1).mean()


def compare_cameras(cameras):
    """After the similarity that best lays them over the true ones. A place's error is a share of its distance."""
    true = read_cameras(CALIBRATION)
    ours, theirs = (np.array([camera.centre for camera in each]) for each in (cameras, true))
    distances = np.linalg.norm(theirs - peer().mean(axis=(0, 1))[[2, 0, 1]], axis=1)
    ours, theirs = ours - ours.mean(axis=0), theirs - theirs.mean(axis=0)
    turn = best_turn(
        *(
            np.vstack([centres, *(camera.axes for camera in each)])
            for centres, each in ((ours, cameras), (theirs, true))
        )
    )
    misses = np.linalg.norm(turn.apply(ours) * np.linalg.norm(theirs) / np.linalg.norm(ours) - theirs, axis=1)
    return {
        camera.name: {
            "turn_deg": np.degrees(Rotation.from_matrix(known.axes @ turn.apply(camera.axes).T).magnitude()),
            "place_pct": 100 * miss / distance,
            "focal_pct": 100 * (camera.matrix[0, 0] / known.matrix[0, 0] - 1),
        }
        for camera, known, miss, distance in zip(cameras, true, misses, distances, strict=True)
    }


def compare(positions):
    ours = limbs(positions)
    ball = positions[_ON_THE_LEFT_FOOT, SEGMENTS.index("left_toes"), ::2]
    return {
        "raw_cm": 100 * np.linalg.norm(ours - peer(), axis=-1).mean(),
        "filtered_cm": 100 * np.linalg.norm(ours - peer("_filtered"), axis=-1).mean(),
        "jitter": jitter(ours),
        "slide_cm_s": 6000 * np.linalg.norm(np.diff(ball, axis=0), axis=-1).mean(),
    }
