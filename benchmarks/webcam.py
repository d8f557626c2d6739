"""One camera with no calibration, and several that calibrate themselves. Prints Markdown.

Name some of `real`, `virtual`, `headset` and `together` to run only those.
"""

import sys
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

import multiview
import newcomers
from kinebridge import Setup, calibrate, read_setup
from kinebridge.body.performance import Performance
from kinebridge.core.take import listed_rows
from kinebridge.inputs.detection.parts import Parts
from kinebridge.inputs.take_inputs import Inputs
from kinebridge.simulation.virtual_cameras import film_as_mediapipe, webcam_before
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import pair
from scoring import mean_scores, score_poses
from shared_data import ACROBATIC, DEV_CLIPS, yardstick

CLIPS = [clip for clip in sorted(DEV_CLIPS.glob("*.bvh")) if clip.stem not in ACROBATIC]
PLACES = (0.0, 1.2), (0.8, 0.8), (-1.2, 1.9)  # rad around the performer and m over the floor, for clip after clip
LIMBS = [segment for part in ("thigh", "shin", "foot", "upper_arm", "forearm", "hand") for segment in pair(part)]
SCRATCH = tempfile.TemporaryDirectory()


def solved(take, setup=None):
    found = calibrate(take, setup)
    return found, list(found.tracker().step_through(found.take))


def joints_of(poses):
    return np.array([pose.positions for pose in poses])


def table(heading, rows):
    """`rows` are pairs of a label and its scores."""
    for number, (label, scores) in enumerate(rows):
        if not number:
            print(f"\n| {heading} | {' | '.join(scores)} |\n|---{'|---:' * len(scores)}|")
        print(f"| {label} | {' | '.join(f'{value:.1f}' for value in scores.values())} |", flush=True)


def real_video(number):
    return Inputs([multiview.VIDEOS / f"cam0{number}.mp4"], parts=Parts(hands=False, face=False)).read(None)


def real():
    def scores(number):
        _, poses = solved(real_video(number), Setup(height=multiview.HEIGHT))
        return multiview.compare_alone(joints_of(poses))

    table("Camera", ((number, scores(number)) for number in (1, 2, 3, 4)))


def together():
    take = Inputs([multiview.VIDEOS]).read(None)
    found, poses = solved(take, Setup(height=multiview.HEIGHT))
    table("Self-calibrated", multiview.compare_cameras(found.cameras.cameras).items())
    _, known = solved(take, Setup(cameras=multiview.CALIBRATION))

    def scores(joints):
        return {"aligned_cm": multiview.aligned_error(joints), "limbs_cm": multiview.compare_alone(joints)["limbs_cm"]}

    table("Four cameras", [("Self-calibrated", scores(joints_of(poses))), ("Calibrated", scores(joints_of(known)))])


@cache
def recorded(clip):
    (folder := Path(SCRATCH.name) / clip.stem).mkdir()
    truth = yardstick("take").write(clip, "vr3", False, folder, 0)
    yardstick("bvh").write(folder / "truth.bvh", truth, 100)
    skeleton = replace(read_setup(folder / "setup.toml"), sensors={}, tpose=None)
    return truth, Performance.from_file(folder / "truth.bvh", whole=True), skeleton


def filmed(performance, number, every=1, severity=1.0):
    """A picture on every so many rows. Also returns the turn from the camera's own world into the true one."""
    angle, height = PLACES[number % len(PLACES)]
    take = film_as_mediapipe(performance, [webcam_before(performance, angle, height)], severity, seed=number)
    views = {name: listed_rows(len(take), dict(list(enumerate(track))[::every])) for name, track in take.views.items()}
    return replace(take, views=views), quat.about_up(angle)


def turned(pose, turn):
    rotations = pose.rotations.copy()
    rotations[0] = quat.multiply(turn, rotations[0])
    orientations = quat.multiply(turn, pose.orientations)
    return replace(pose, positions=quat.rotate(turn, pose.positions), orientations=orientations, rotations=rotations)


def score_alone(clip, number, knows_bones=True, **filming):
    truth, performance, skeleton = recorded(clip)
    take, turn = filmed(performance, number, **filming)
    found, poses = solved(take, skeleton if knows_bones else Setup(height=performance.body.height))
    poses = [turned(pose, turn) for pose in poses]
    settled = yardstick("score").SETTLE
    errors = (joints_of(poses) - performance.world()[0])[settled:, LIMBS]
    scores = {"limbs_cm": 100 * np.linalg.norm(errors - errors[:, :2].mean(axis=1, keepdims=True), axis=-1).mean()}
    if knows_bones:
        whole = score_poses(truth, found.body, poses)
        return scores | {name: whole[name] for name in ("local_cm", "jerk_ratio", "skate_cm_s")}
    own = newcomers.scores(performance, joints_of(poses), slice(settled, None))
    return scores | {"local_cm": np.nan, "jerk_ratio": own["jerk_ratio"], "skate_cm_s": own["skate_cm_s"]}


def virtual(clips=CLIPS):
    cases = {
        "Known bones": {},
        "Known bones, 30 pictures a second": {"every": 2},
        "Known bones, half the errors": {"severity": 0.5},
        "Only the height": {"knows_bones": False},
    }
    rows = (
        (label, mean_scores(score_alone(clip, n, **case) for n, clip in enumerate(clips)))
        for label, case in cases.items()
    )
    table("One virtual camera", rows)


def score_with_headset(clip, number, delay):
    """`delay` is the rows by which the pictures are late, or None for no camera. A late one is solved as if live."""
    truth, _, take = newcomers.newcomer(newcomers.on_the_floor(Performance.from_file(clip)), "vr3", number)
    if delay is not None:
        pictures = filmed(truth, number)[0].views["webcam"]
        late = {row: pictures[max(row - delay, 0)] for row in range(0, len(take), 2)}
        take = replace(take, views={"webcam": listed_rows(len(take), late)})
    found = calibrate(take)
    if delay and found.cameras:
        rig = replace(found.cameras, delay=delay / newcomers.RATE)
        found = replace(found, take=replace(found.take, views=take.views), cameras=rig)
    joints = joints_of(found.tracker().step_through(found.take))
    scores = newcomers.scores(truth, joints)
    legs = np.linalg.norm(joints - truth.world()[0], axis=-1)[newcomers.START :, newcomers.LEGS]
    return {"legs_cm": 100 * legs.mean()} | {name: scores[name] for name in ("legs_deg", "arms_deg", "skate_cm_s")}


def headset(clips=CLIPS):
    def scores(delay):
        return mean_scores(score_with_headset(clip, number, delay) for number, clip in enumerate(clips))

    cases = {"`vr3`": None, "With a camera": 0, "With a camera that is 100 ms late": 6}
    table("With no setup", ((label, scores(delay)) for label, delay in cases.items()))


if __name__ == "__main__":
    for part in (real, virtual, headset, together):
        if part.__name__ in sys.argv or not sys.argv[1:]:
            part()
