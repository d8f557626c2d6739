"""The three methods of `solve` on one real walk with markers. Prints Markdown."""

import time

import numpy as np

import plates
from kinebridge import Tracker
from kinebridge.stage.other_methods import follow_by_ik, follow_by_ragdoll
from kinebridge_retarget.segments import pair

TRIAL = next(trial for trial in plates.TRIALS if trial.name == "rajagopal_walk/walk")
METHODS = {
    "physics": lambda found: map(Tracker(found.body, found.sensors, floor=found.floor).step, found.take),
    "ragdoll": lambda found: follow_by_ragdoll(found, found.body, (), True),
    "ik": lambda found: follow_by_ik(found, (), True),
}


def slide(poses):
    """m/s of the balls of the feet over the ground, while the plates find over half the weight on them."""
    times, _, measured = plates.forces(TRIAL, poses)
    balls = np.array([pose.positions[pair("toes"), ::2] for pose in poses if pose.time in times])
    speeds = np.linalg.norm(np.diff(balls, axis=0), axis=-1) / np.diff(times)[:, None]
    return speeds[measured[1:, :, 1] > 0.5 * 9.81 * TRIAL.mass].mean()


if __name__ == "__main__":
    found = plates.calibrated(TRIAL)
    print("| Method | Marker residual, cm | Slide, cm/s | × real time |\n|---|---:|---:|---:|")
    for name, follow in METHODS.items():
        next(follow(found))  # compiles
        start, poses = time.perf_counter(), list(follow(found))
        pace = np.ptp(found.take.times) / (time.perf_counter() - start)
        print(
            f"| `{name}` | {100 * plates.marker_residual(found, poses):.1f} | {100 * slide(poses):.1f} | {pace:.1f} |"
        )
