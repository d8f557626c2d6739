"""One depth camera: synthetic sequences, real frames, and speed on one core. Prints Markdown.

The sequences need KINEBRIDGE_ANNY, the wheel from `pip download --no-deps anny`.
"""

import tarfile
import time
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

import depth_scenes
from kinebridge import Depth, InputError, Take, Tracker, calibrate, read_take
from kinebridge.core.take import listed_rows
from kinebridge.tracking.vision.cover import layer_shares
from kinebridge_retarget.rig import vertex_normals
from scoring import mean_scores
from shared_data import ACROBATIC, DEV_CLIPS, SHARED

FOLDER = SHARED / "data/depth"
ITOP, KINECT = (285.71, 285.71, 160, 120), (580, 580, 320, 240)
HEAD_TO_ANKLE = 0.895  # statures, from the middle of the head


def real_takes():
    yield from (read_take(path, intrinsics=ITOP) for path in sorted(FOLDER.glob("itop/*.npy")))
    yield read_take(next(FOLDER.glob("kinect_scan/*.pcd")))
    with tarfile.open(FOLDER / "skeltrack_upper_body.tar.xz") as archive:
        for member in sorted((each for each in archive if each.size == 2 * 640 * 480), key=lambda each: each.name):
            picture = np.frombuffer(archive.extractfile(member).read(), "<u2").reshape(480, 640)
            yield Take(
                np.zeros(1), {}, {}, source=member.name, views={"depth": listed_rows(1, {0: Depth(picture, KINECT)})}
            )


def lies_on(take):
    """The body, and the median metres from the performer's points to the nearest vertex of the solved one's cover."""
    found = calibrate(take)
    pose = (tracker := Tracker(found.body, found.sensors, cameras=found.cameras)).step(found.take[0])
    image = tracker._cameras.follower.image
    vertices = found.body.skin.posed(pose.positions, pose.orientations)
    vertices += (layer_shares() @ found.cameras.cover)[:, None] * vertex_normals(vertices, found.body.skin.triangles)
    return found.body, np.median(
        KDTree(vertices).query(image.points[:, : image.used[0]].T)[0]
    ) if pose.confidence else np.inf


def stature_by_kinect():
    """Of the scanned person, from the distance between the head and the ankles that the Kinect's own tracker gave."""
    rows = (line.split(",") for line in next(FOLDER.glob("kinect_scan/*.csv")).read_text().splitlines()[1:])
    joints = {name: np.array(place, float) for name, *place in rows}
    return np.linalg.norm(joints["Head"] - (joints["AnkleLeft"] + joints["AnkleRight"]) / 2) / HEAD_TO_ANKLE


def real():
    print(f"By the Kinect's own joints, the scanned person is {stature_by_kinect():.2f} m tall.")
    for take in real_takes():
        body, distance = lies_on(take)
        print(
            f"{Path(take.source).name}: {100 * distance:.1f} cm, for {body.height:.2f} m and {body.mass:.0f} kg",
            flush=True,
        )


def empty_rooms(seeds=range(100, 150)):
    refused = 0
    for seed in seeds:
        try:
            calibrate(depth_scenes.empty_room(seed))
        except InputError as error:
            refused += "no person was found" in str(error)
    print(f"No person is found in {refused} of {len(seeds)} empty rooms.", flush=True)


def synthetic():
    groups, seconds, frames = {"Upright": [], "Upright, dressed": [], "Acrobatic": []}, 0.0, 0
    clips = list(enumerate(sorted(DEV_CLIPS.glob("*.bvh"))))
    runs = [("Acrobatic" if clip.stem in ACROBATIC else "Upright", seed, clip) for seed, clip in clips]
    runs += [("Upright, dressed", seed, clip) for seed, clip in clips if clip.stem not in ACROBATIC]
    for label, seed, clip in runs:
        scene = depth_scenes.stage(clip, seed, is_dressed=label.endswith("dressed"))
        try:
            found = calibrate(scene.take)
        except InputError as error:
            print(error)
            continue
        start = time.perf_counter()
        solved = depth_scenes.solve(scene, found)
        seconds, frames = seconds + time.perf_counter() - start, frames + len(scene.take)
        group = groups[label]
        group.append(depth_scenes.measure(scene, *solved))
        print(f"{clip.stem}: {len(scene.take)} frames,", *(f"{value:.1f}" for value in group[-1].values()), flush=True)
    print(f"\n| Clips | {' | '.join(group[0])} |\n|---{'|---:' * len(group[0])}|")
    for label, scores in groups.items():
        print(f"| {label} ({len(scores)}) | {' | '.join(f'{value:.1f}' for value in mean_scores(scores).values())} |")
    print(f"\n{frames:,} frames at {frames / seconds:.0f} a second on one core.")


if __name__ == "__main__":
    with threadpool_limits(1):
        real()
        empty_rooms()
        synthetic()
