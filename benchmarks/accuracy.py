"""The comparison of Andrews et al. 2016 on the CMU development clips, then other layouts. Prints Markdown."""

from dataclasses import replace

from kinebridge import Tracker
from pseudo_inverse import PseudoInverseIk
from scoring import mean_scores, score_clip
from shared_data import DEV_CLIPS


def weakened(body, *arguments, **options):
    limits = replace(body.limits, torques=body.limits.torques / 3)
    return Tracker(body.with_limits(limits), *arguments, **options)


WEAK = {"prior": "perturbed", "make_tracker": weakened}
COLUMNS = "pos_cm", "local_cm", "angle_deg", "jerk_ratio", "skate_cm_s"
METHODS = {
    "`clusters` (default)": {},
    "`reference`": {"prior": "reference"},
    "Perturbed truth, σ = 0.12 rad": {"prior": "perturbed"},
    "Pseudo-inverse IK with `clusters`": {"make_tracker": PseudoInverseIk},
    "`clusters`, no filter": {"motion_filter": False},
    "Perturbed truth, no filter": {"prior": "perturbed", "motion_filter": False},
    "Perturbed truth, a third of the torque": WEAK,
    "The same, no filter": WEAK | {"motion_filter": False},
    "`clusters`, null space": {"null_space": True},
    "`reference`, null space": {"prior": "reference", "null_space": True},
}
LAYOUTS = {f"`{name}`": {"layout": name} for name in ("vr6", "slime", "imu17", "vr3", "imu6")}
LAYOUTS["`paper`, as worn"] = {"field": True}
LAYOUTS["`paper`, as worn, no filter"] = {"field": True, "motion_filter": False}
WALKING = "12_01", "10_04", "03_01", "03_03"


def table(heading, cases):
    print(f"| {heading} | {' | '.join(COLUMNS)} |\n|---{'|---:' * len(COLUMNS)}|")
    for label, options in cases.items():
        clips = enumerate(sorted(DEV_CLIPS.glob("*.bvh")))
        scores = mean_scores(score_clip(clip, seed=seed, **options) for seed, clip in clips)
        print(f"| {label} | {' | '.join(f'{scores[column]:.2f}' for column in COLUMNS)} |", flush=True)
    print()


if __name__ == "__main__":
    table("Method", METHODS)
    table("Layout", LAYOUTS)
    for name in WALKING:
        print(
            f"Unexplained root force in {name}: {score_clip(DEV_CLIPS / f'{name}.bvh')['root_pct']:.1f}% of body weight"
        )
