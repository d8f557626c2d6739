"""Every layout on the CMU development clips, then the comparison of Andrews et al. 2016. Prints Markdown."""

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
    "`clusters`": {"prior": "clusters"},
    "`reference`": {"prior": "reference"},
    "Perturbed truth, σ = 0.12 rad": {"prior": "perturbed"},
    "Pseudo-inverse IK with `clusters`": {"prior": "clusters", "make_tracker": PseudoInverseIk},
    "`clusters`, no filter": {"prior": "clusters", "motion_filter": False},
    "Perturbed truth, a third of the torque": WEAK,
    "The same, no filter": WEAK | {"motion_filter": False},
    "`clusters`, null space": {"prior": "clusters", "null_space": True},
}
LAYOUTS = {
    f"`{name}`{label}": {"layout": name, **options}
    for label, options in {
        "": {},
        ", as worn": {"field": True},
        ", as worn, offline": {"field": True, "offline": True},
    }.items()
    for name in ("paper", "vr6", "slime", "imu17", "vr3", "imu6")
}
WALKING = "12_01", "10_04", "03_01", "03_03"


def table(heading, cases):
    drifts = []
    print(f"| {heading} | {' | '.join(COLUMNS)} |\n|---{'|---:' * len(COLUMNS)}|")
    for label, options in cases.items():
        clips = enumerate(sorted(DEV_CLIPS.glob("*.bvh")))
        scores = mean_scores(score_clip(clip, seed=seed, **options) for seed, clip in clips)
        print(f"| {label} | {' | '.join(f'{scores[column]:.2f}' for column in COLUMNS)} |", flush=True)
        if options.get("layout") == "imu6":
            drifts.append(f"drift_pct of {label}: {scores['drift_pct']:.1f}")
    print("", *drifts, "", sep="\n")


if __name__ == "__main__":
    table("Layout", LAYOUTS)
    table("Method", METHODS)
    for name in WALKING:
        print(
            f"Unexplained root force in {name}: {score_clip(DEV_CLIPS / f'{name}.bvh')['root_pct']:.1f}% of body weight"
        )
