"""Real Xsens sensors against Vicon, on the NeuRA walk (Sy et al.). Prints Markdown."""

import numpy as np

from kinebridge import Setup, Tracker, calibrate, read_take, track_offline
from kinebridge_retarget.segments import INDEX
from shared_data import SHARED

FOLDER = SHARED / "data/imu/neura_s02_walk"
WALKING = slice(1119, 2074)  # the rows that vicon.csv covers
SITES = {
    "b91": "pelvis",
    **{"c45": "left_thigh", "ba5": "left_shin", "c44": "left_shin", "c55": "left_foot"},
    **{"c3c": "right_thigh", "c35": "right_shin", "c47": "right_shin", "c48": "right_foot"},
}
JOINTS = [INDEX[f"{side}_{part}"] for side in ("left", "right") for part in ("thigh", "shin", "foot")]
HEIGHT_PER_LEG = 1 / 0.491  # hip to ankle (Drillis and Contini 1966), since no height is stated


def vicon():
    """(rows, side, hip knee ankle, 3), with Y up."""
    table = np.genfromtxt(FOLDER / "aligned/vicon.csv", delimiter=",", skip_header=5, names=True)
    joints = [[[table[f"{s}{joint}_{k}"] for k in (1, 3, 2)] for joint in ("FEP", "FEO", "TIO")] for s in "LR"]
    return np.moveaxis(joints, -1, 0) * [1, 1, -1]


def solve(height, offline=False):
    take = read_take(FOLDER / "xsens_raw")
    found = calibrate(take, Setup(height=height).with_sites({name: SITES[name[-3:]] for name in take.sensors}))
    arguments = found.body, found.sensors
    poses = track_offline(*arguments, found.take) if offline else map(Tracker(*arguments).step, found.take)
    return np.array([pose.positions[JOINTS] for pose in poses])[WALKING].reshape(-1, 2, 3, 3)


def flexion(legs):
    """Degrees, about the line between the hips."""
    thigh, shin, left = legs[:, :, 1] - legs[:, :, 0], legs[:, :, 2] - legs[:, :, 1], legs[:, :1, 0] - legs[:, 1:, 0]
    left = left / np.linalg.norm(left, axis=-1, keepdims=True)
    return np.degrees(np.arctan2(np.sum(np.cross(thigh, shin) * left, axis=-1), np.sum(thigh * shin, axis=-1)))


def compare(offline=False):
    """RMS degrees of each knee, and mean metres of the knees and of the ankles from their hips.

    One turn about the vertical aligns the two worlds, for the whole walk.
    """
    truth = vicon()
    ours = solve(HEIGHT_PER_LEG * np.linalg.norm(np.diff(truth, axis=2), axis=-1).sum(axis=-1).mean(), offline)
    angles = np.sqrt(np.mean((flexion(ours) - flexion(truth)) ** 2, axis=0))
    (x, y, z), (true_x, true_y, true_z) = (
        np.moveaxis(legs[:, :, 1:] - legs[:, :, :1], -1, 0) for legs in (ours, truth)
    )
    level, true_level = x + 1j * z, true_x + 1j * true_z
    level *= np.exp(1j * np.angle(np.sum(true_level * level.conj())))
    return angles, np.hypot(np.abs(level - true_level), y - true_y).mean(axis=(0, 1))


if __name__ == "__main__":
    print("| | Left knee, ° RMS | Right knee | Knees, cm | Ankles, cm |\n|---|---:|---:|---:|---:|")
    for label, offline in (("Causal", False), ("Offline", True)):
        angles, distances = compare(offline)
        print(f"| {label} | {' | '.join(f'{each:.1f}' for each in (*angles, *100 * distances))} |")
