"""A newcomer's first use, by the independent scorer: no setup, a casual T-pose, and mishaps. Prints Markdown."""

import numpy as np

from kinebridge import SEGMENTS, Take, calibrate
from scoring import mean_scores
from shared_data import yardstick

SEEDS = 0, 100, 200
COLUMNS = "arms_deg", "legs_deg", "pos_cm", "hips_cm", "floor_cm", "jerk_ratio"
CASES = {
    **{f"`{layout}`": {"layout": layout} for layout in ("vr6", "vr3", "slime", "paper", "imu6")},
    "`vr6`, an exact T-pose": {"layout": "vr6", "careful": True},
    "`vr6`, trackers above the ankles": {"layout": "vr6", "mishap": "ankles"},
    "`vr6`, controllers put down for 20 s": {"layout": "vr6", "mishap": "put-down"},
    "`vr3`, the same": {"layout": "vr3", "mishap": "put-down"},
    "`vr6`, recentred": {"layout": "vr6", "mishap": "recentre"},
    "`slime`, recentred": {"layout": "slime", "mishap": "recentre"},
}


def score_first_use(clip, seed, layout, careful=False, mishap=None):
    home = yardstick("home")
    rng = np.random.default_rng(seed)
    truth, rest = home.performance(clip, careful, rng)
    readings = home.sense(truth, rest, layout, careful, rng, mishap == "ankles")
    if mishap == "put-down":
        home.put_down(readings)
    if mishap == "recentre":
        home.recentre(truth, readings)
    tracks = [{site: track for (site, each), track in readings.items() if each == kind} for kind in "pqa"]
    found = calibrate(Take(np.arange(len(truth.root)) / home.RATE, *tracks))
    poses = found.tracker().step_through(found.take)
    joints = np.array([pose.positions for pose in poses])
    return home.compare(truth, joints[:, [SEGMENTS.index(name) for name in home.JOINTS]])


if __name__ == "__main__":
    clips = yardstick("home").USUAL_CLIPS
    print(f"| Case | {' | '.join(COLUMNS)} |\n|---{'|---:' * len(COLUMNS)}|")
    for label, case in CASES.items():
        scores = mean_scores(score_first_use(clip, seed + i, **case) for seed in SEEDS for i, clip in enumerate(clips))
        print(f"| {label} | {' | '.join(f'{scores[column]:.1f}' for column in COLUMNS)} |", flush=True)
