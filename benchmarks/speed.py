"""One frame against one iteration of mink's IK on the same skeleton and sensors, on one core. Prints Markdown."""

import tempfile
import time
from collections import Counter
from pathlib import Path

import mink
import numpy as np
from threadpoolctl import threadpool_limits

from kinebridge import Tracker, calibrate, read_setup, read_take
from kinebridge_kernels import step
from mujoco_twin import twin_of_skeleton
from shared_data import DEV_CLIPS, yardstick

CLIP = DEV_CLIPS / "86_01.bvh"
ROUNDS = 5
STAGES = {
    "Mass matrix, its factor, bias forces": step.DYNAMICS,
    "Sensor, prior and limit rows": step.CONSTRAINTS,
    "Tracking solve and filter": step.TRACKING,
    "Contacts": step.CONTACTS,
    "Torques": step.TORQUES,
    "Forward dynamics and integration": step.MOTION,
}


def time_tracker(found):
    tracker, frames = Tracker(found.body, found.sensors), list(found.take)
    start = time.perf_counter()
    for observations in frames:
        tracker.step(observations)
    return (time.perf_counter() - start) / len(frames)


def time_mink(found, setup):
    """Only the solve and the integration are timed, not setting the targets."""
    skeleton, take = found.body.humanoid.skeleton, found.take
    sites = {name: (skeleton.names.index(s.bone), s.offset, s.rotation) for name, s in setup.sensors.items()}
    model = twin_of_skeleton(skeleton.parents, skeleton.offsets / 100, sites)
    configuration, humanoid = mink.Configuration(model), found.body.humanoid
    rotations = humanoid.from_segments(humanoid.held[None])
    configuration.update(
        np.concatenate([Tracker(found.body, found.sensors).step(take[0]).positions[0], rotations.ravel()])
    )
    posture = mink.PostureTask(model, cost=0.01)
    posture.set_target_from_configuration(configuration)
    tasks = {name: mink.FrameTask(name, "site", float(name in take.positions), 0.3) for name in sites}
    spent = 0.0
    for seen in take:
        for name, task in tasks.items():
            task.set_target(mink.SE3(np.concatenate([seen.orientations[name], seen.positions.get(name, np.zeros(3))])))
        start = time.perf_counter()
        velocity = mink.solve_ik(configuration, [*tasks.values(), posture], 1 / 60, "daqp", damping=1e-3, limits=[])
        configuration.integrate_inplace(velocity, 1 / 60)
        spent += time.perf_counter() - start
    return spent / len(take)


class StagedTracker(Tracker):
    """Runs each stage in a call of its own, and takes off the cost of an empty call."""

    def _follow(self, h):
        for label, work in (
            ("Prediction and `learned` prior", lambda: self._solver.consult_prior(h)),
            *((label, lambda stages=stages: self._solver.advance(h, stages)) for label, stages in STAGES.items()),
            ("empty", lambda: self._solver.advance(h, 0)),
        ):
            start = time.perf_counter()
            work()
            self.spent[label] += time.perf_counter() - start


def time_stages(found):
    tracker = StagedTracker(found.body, found.sensors)
    tracker.spent = spent = Counter()
    for observations in found.take:
        tracker.step(observations)
    empty = spent.pop("empty")
    return {label: (seconds - empty * (label in STAGES)) / len(found.take) for label, seconds in spent.items()}


def main():
    with tempfile.TemporaryDirectory() as name:
        yardstick("take").write(CLIP, "paper", False, folder := Path(name))
        setup = read_setup(folder / "setup.toml")
        found = calibrate(read_take(folder / "sensors.csv"), setup)
    rounds = [(time_tracker(found), time_mink(found, setup), time_stages(found)) for _ in range(ROUNDS)]
    ours, theirs = np.median([each[:2] for each in rounds], axis=0)
    rows = {label: np.median([each[2][label] for each in rounds]) for label in rounds[0][2]}
    rows["Sensor filters, and Python around the kernels"] = ours - sum(rows.values())
    rows |= {"**Whole frame**": ours, "One mink iteration": theirs}
    print("| Stage | µs | mink iterations |\n|---|---:|---:|")
    for label, seconds in rows.items():
        print(f"| {label} | {1e6 * seconds:.0f} | {seconds / theirs:.2f} |")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
