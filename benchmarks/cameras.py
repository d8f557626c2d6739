"""Cameras: real footage, the tables of Malleson et al. 2017 with virtual cameras, and speed. Prints Markdown.

Name some of `real`, `targets`, `paper` and `speed` to run only those.
"""

import sys
import tempfile
import time
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

import multiview
from kinebridge import Setup, Tracker, calibrate, read_setup, read_take, track_offline
from kinebridge.body.performance import Performance
from kinebridge.core.keypoints import LAYOUTS
from kinebridge.inputs.files.camera_toml import cameras_text
from kinebridge.inputs.take_inputs import Inputs
from kinebridge.simulation.virtual_cameras import cameras_around, film
from kinebridge.tracking.priors.pca import PcaPrior
from scoring import mean_scores, score_poses
from shared_data import DEV_CLIPS, yardstick

CLIPS = sorted(DEV_CLIPS.glob("*.bvh"))
COLUMNS = "pos_cm", "angle_deg", "jerk_ratio", "skate_cm_s"
SIX = ["head", "pelvis", "left_forearm", "right_forearm", "left_shin", "right_shin"]
IMUS = {
    0: [],
    6: SIX,
    13: [*SIX, "chest", *(f"{side}_{part}" for side in ("left", "right") for part in ("upper_arm", "thigh", "foot"))],
}
SCRATCH = tempfile.TemporaryDirectory()


@cache
def recorded(clip):
    """The yardstick's IMUs as worn, and the truth."""
    (folder := Path(SCRATCH.name) / clip.stem).mkdir()
    truth = yardstick("take").write(clip, "imu17", True, folder, CLIPS.index(clip))
    yardstick("bvh").write(folder / "truth.bvh", truth, 100)
    worn, performance = read_take(folder / "sensors.csv"), Performance.from_file(folder / "truth.bvh", whole=True)
    return truth, performance, replace(worn, positions={}), read_setup(folder / "setup.toml")


@cache
def calibrated(clip, cameras, imus):
    _, performance, worn, setup = recorded(clip)
    rig, path = cameras_around(performance, cameras), Path(SCRATCH.name) / "Calib.toml"
    path.write_text(cameras_text(rig))
    take = worn.only(IMUS[imus]).with_views(film(performance, rig, LAYOUTS["BODY_25"], seed=CLIPS.index(clip)))
    return calibrate(take, replace(setup, cameras=path))


def score(clips, cameras=4, imus=6, detected=(1, 1), prior="learned", without=()):
    def one(clip):
        found = calibrated(clip, cameras, imus)
        tracker = Tracker(found.body, found.sensors, prior, floor=found.floor, cameras=found.cameras)
        dropped = {kind: {} for kind in without}
        frames = (
            replace(seen, **dropped | ({} if row % detected[1] < detected[0] else {"views": {}})) if row else seen
            for row, seen in enumerate(found.take)
        )
        return score_poses(recorded(clip)[0], found.body, list(map(tracker.step, frames)))

    return mean_scores(map(one, clips))


def table(heading, cases, clips=CLIPS):
    print(f"\n| {heading} | {' | '.join(COLUMNS)} |\n|---{'|---:' * len(COLUMNS)}|")
    for label, options in cases.items():
        scores = score(clips, **options)
        print(f"| {label} | {' | '.join(f'{scores[column]:.2f}' for column in COLUMNS)} |", flush=True)


def targets():
    table("Cameras + IMUs", {f"{c} + {i}": {"cameras": c, "imus": i} for c, i in ((4, 6), (4, 0), (2, 6), (2, 0))})


def paper():
    pca = {"prior": "pca"}
    cases = {f"{count} cameras": pca | {"cameras": count} for count in (2, 3, 4, 8)}
    cases |= {f"{count} IMUs": pca | {"imus": count} for count in (0, 13)}
    cases |= {
        f"Detections on {a} of {b} frames": pca | {"detected": (a, b)} for a, b in ((1, 2), (1, 4), (2, 8), (1, 8))
    }
    for count in (6, 13):
        omitted = {
            "orientation and acceleration": pca | {"without": ("orientations", "accelerations")},
            "acceleration": pca | {"without": ("accelerations",)},
            "position": pca | {"without": ("views",)},
            "projection": {"prior": PcaPrior(projection=1e-3)},
            "deviation": {"prior": PcaPrior(deviation=1e-3)},
            "both prior terms": {"prior": PcaPrior(projection=1e-3, deviation=1e-3)},
        }
        cases |= {f"{count} IMUs, without {terms}": options | {"imus": count} for terms, options in omitted.items()}
    table("`--prior pca`, 4 cameras, 6 IMUs, but for", cases, CLIPS[::2])


def real():
    print("\n| From | Raw, cm | Filtered, cm | Jitter, m/s² | Standing foot, cm/s |\n|---|---:|---:|---:|---:|")
    for label, path in (
        ("OpenPose files", multiview.unpack(Path(SCRATCH.name) / "pose")),
        ("Videos", multiview.VIDEOS),
    ):
        found = calibrate(Inputs([path], fps=60).read(multiview.CALIBRATION), Setup(cameras=multiview.CALIBRATION))
        given = found.body, found.sensors
        options = {"floor": found.floor, "cameras": found.cameras}
        solves = {
            "": map(Tracker(*given, **options).step, found.take),
            ", offline": track_offline(*given, found.take, **options),
        }
        for suffix, poses in solves.items():
            scores = multiview.compare(np.array([pose.positions for pose in poses]))
            print(f"| {label}{suffix} | {' | '.join(f'{value:.1f}' for value in scores.values())} |")
    raw, filtered = (multiview.jitter(multiview.peer(suffix)) for suffix in ("", "_filtered"))
    print(f"\nPose2Sim's jitter: {raw:.0f}, filtered {filtered:.1f}")


def speed():
    found = calibrated(DEV_CLIPS / "86_01.bvh", 4, 6)

    def seconds(sensors, take, cameras):
        tracker, frames = Tracker(found.body, sensors, cameras=cameras), list(take)
        start = time.perf_counter()
        for observations in frames:
            tracker.step(observations)
        return (time.perf_counter() - start) / len(frames)

    cases = (found.sensors, found.take, found.cameras), (found.sensors[:6], replace(found.take, views={}), None)
    filmed, plain = np.median([[seconds(*case) for case in cases] for _ in range(5)], axis=0)
    print(f"\nA frame of 6 IMUs: {1e6 * plain:.0f} µs, and with 4 cameras {filmed / plain:.2f} times that.")


if __name__ == "__main__":
    for part in (real, targets, paper, speed):
        if part.__name__ in sys.argv or not sys.argv[1:]:
            part()
