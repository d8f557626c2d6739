"""The yardstick's scores without a process for each clip."""

import tempfile
from pathlib import Path

import numpy as np

from kinebridge import Tracker, calibrate, read_setup, read_take, track_offline
from kinebridge.outputs.files.motion_file import MotionSink
from shared_data import yardstick


def score_clip(
    clip, layout="paper", field=False, seed=0, make_tracker=Tracker, prior="learned", offline=False, **options
):
    with tempfile.TemporaryDirectory() as name:
        folder, bvh = Path(name), yardstick("bvh")
        truth = yardstick("take").write(clip, layout, field, folder, seed)
        if prior == "perturbed":
            bvh.write(folder / "truth.bvh", truth, 100)
            prior = f"perturbed:{folder / 'truth.bvh'}"
        found = calibrate(read_take(folder / "sensors.csv"), read_setup(folder / "setup.toml"))
        if offline:
            poses = list(track_offline(found.body, found.sensors, found.take, prior, floor=found.floor, **options))
        else:
            tracker = make_tracker(found.body, found.sensors, prior, floor=found.floor, **options)
            poses = [tracker.step(observations) for observations in found.take]
        return score_poses(truth, found.body, poses)


def score_poses(truth, body, poses):
    """Through a BVH file, as a user's result would go."""
    scorer = yardstick("score")
    with tempfile.TemporaryDirectory() as name:
        with (path := Path(name) / "out.bvh").open("w") as file:
            sink = MotionSink(file, path, body)
            for pose in poses:
                sink.send(pose)
            sink.close()
        scores = scorer.compare(truth, yardstick("bvh").read(path, 0.01))
    unexplained = np.mean([np.linalg.norm(pose.root_force) for pose in poses[scorer.SETTLE :]])
    return scores | {"root_pct": 100 * unexplained / (9.81 * body.mass)}


def mean_scores(scores):
    scores = list(scores)
    return {key: float(np.nanmean([each[key] for each in scores])) for key in scores[0]}
