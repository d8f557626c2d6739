"""One frame against one iteration of mink's IK on the same skeleton and sensors, on one core. Prints Markdown.

Each stage stands beside what MuJoCo or LAPACK takes for the same work. The contenders take turns every few frames, so
that a busy machine slows them alike.
"""

import itertools
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import mink
import mujoco
import numpy as np
from scipy.linalg import lapack
from threadpoolctl import threadpool_limits

from kinebridge import Tracker, calibrate, read_setup, read_take
from kinebridge_kernels.tracking import step
from mujoco_twin import twin_of_model, twin_of_skeleton
from shared_data import DEV_CLIPS, yardstick

CLIP = DEV_CLIPS / "86_01.bvh"
ROUNDS, TURN = 3, 100  # and frames
PRIOR, WHOLE, MINK = "Prediction and `learned` prior", "**Whole frame**", "One mink iteration"
STAGES = {
    "Mass matrix and bias forces": step.DYNAMICS,
    "Sensor, prior and limit rows": step.CONSTRAINTS,
    "Tracking solve and filter": step.TRACKING,
    "Contacts": step.CONTACTS,
    "Torques": step.TORQUES,
    "Integration and kinematics": step.MOTION,
}


def timed(work):
    """A function of a frame that returns its seconds."""

    def run(seen):
        start = time.perf_counter()
        work(seen)
        return time.perf_counter() - start

    return run


def mink_iteration(found, setup):
    """Only the solve and the integration are timed, not setting the targets."""
    skeleton, take = found.body.humanoid.skeleton, found.take
    sites = {name: (skeleton.names.index(s.bone), s.offset, s.rotation) for name, s in setup.sensors.items()}
    configuration, humanoid = (
        mink.Configuration(model := twin_of_skeleton(skeleton.parents, skeleton.offsets / 100, sites)),
        found.body.humanoid,
    )
    pelvis = Tracker(found.body, found.sensors).step(take[0]).positions[0]
    configuration.update(np.concatenate([pelvis, humanoid.from_segments(humanoid.held[None]).ravel()]))
    posture = mink.PostureTask(model, cost=0.01)
    posture.set_target_from_configuration(configuration)
    tasks = {name: mink.FrameTask(name, "site", float(name in take.positions), 0.3) for name in sites}

    @timed
    def solve(_):
        velocity = mink.solve_ik(configuration, [*tasks.values(), posture], 1 / 60, "daqp", damping=1e-3, limits=[])
        configuration.integrate_inplace(velocity, 1 / 60)

    def run(seen):
        for name, task in tasks.items():
            task.set_target(mink.SE3(np.concatenate([seen.orientations[name], seen.positions.get(name, np.zeros(3))])))
        return solve(seen)

    return run


def peers(found):
    """By stage: who does the same work, and that work. The calls' own overhead is included."""
    data, rng = mujoco.MjData(model := twin_of_model(found.body.model)), np.random.default_rng(0)
    data.qvel[:], mass, vector = rng.normal(0, 0.1, model.nv), np.eye(model.nv) + 0.01, np.ones(model.nv)
    mujoco.mj_forward(model, data)
    jacobian, weights = rng.normal(size=(33, model.nv)), rng.normal(size=(1024, 1050)).astype(np.float32)

    def calls(*functions):
        return lambda _: [function(model, data) for function in functions]

    mass_and_bias = calls(
        mujoco.mj_comPos, mujoco.mj_crb, mujoco.mj_comVel, lambda m, d: mujoco.mj_rne(m, d, 0, vector)
    )
    return {
        PRIOR: ("BLAS, a product with as many weights", lambda _: weights @ weights[0]),
        "Mass matrix and bias forces": ("MuJoCo", mass_and_bias),
        "Sensor, prior and limit rows": (
            "BLAS, JᵀJ and the prior's GᵀΛG",
            lambda _: (jacobian.T @ jacobian, mass @ mass @ mass),
        ),
        "Tracking solve and filter": ("LAPACK, one Cholesky solve", lambda _: lapack.dposv(mass, vector)),
        "Torques": ("MuJoCo, inverse dynamics", calls(lambda m, d: mujoco.mj_rne(m, d, 1, vector))),
        "Integration and kinematics": (
            "MuJoCo",
            calls(lambda m, d: mujoco.mj_integratePos(m, d.qpos, d.qvel, 0.01), mujoco.mj_kinematics),
        ),
    }


class StagedTracker(Tracker):
    """Runs each stage in a call of its own, beside an empty call whose cost is taken off."""

    def _follow(self, h):
        self.spent[PRIOR] += timed(self._solver.consult_prior)(h)
        for label, stages in (STAGES | {"empty": 0}).items():
            self.spent[label] += timed(lambda stages: self._solver.advance(h, stages))(stages)


def one_round(found, setup):
    frames, staged, spent = list(found.take), StagedTracker(found.body, found.sensors), Counter()
    contenders = {
        WHOLE: timed(Tracker(found.body, found.sensors).step),
        MINK: mink_iteration(found, setup),
        "staged": timed(staged.step),
    }
    contenders |= {(label, who): timed(work) for label, (who, work) in peers(found).items()}
    staged.spent = Counter()
    for run in contenders.values():
        run(frames[0])  # finding the body is no frame's cost
    for start in range(1, len(frames), TURN):
        for label, run in contenders.items():
            spent[label] += sum(map(run, frames[start : start + TURN]))
    empty = staged.spent.pop("empty")
    spent.update({label: seconds - empty * (label in STAGES) for label, seconds in staged.spent.items()})
    return {label: seconds / (len(frames) - 1) for label, seconds in spent.items()}


def solve_command(folder, minutes, has_setup=True):
    """Seconds, and peak megabytes, for the clip repeated forwards and backwards to that length."""
    header, *rows = (folder / "sensors.csv").read_text().splitlines()
    rows = itertools.cycle([row.partition(",")[2] for row in rows + rows[::-1]])
    with (path := folder / f"{minutes}.csv").open("w") as file:
        file.write(header + "\n")
        file.writelines(f"{frame / 60:.5f},{next(rows)}\n" for frame in range(round(3600 * minutes)))
    setup = ("--setup", folder / "setup.toml") if has_setup else ()
    return command(path, *setup, "-o", folder / "out.bvh")


def command(*arguments):
    start, quiet = time.perf_counter(), dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
    with subprocess.Popen([sys.executable, "-m", "kinebridge", "solve", *arguments], **quiet) as process:
        peak = 0
        while process.poll() is None:
            with suppress(OSError, IndexError):
                peak = int(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0])
            time.sleep(0.02)
    assert process.returncode == 0
    return time.perf_counter() - start, peak / 1024


def frame(found, setup):
    rounds = [one_round(found, setup) for _ in range(ROUNDS)]
    times = {label: np.median([each[label] for each in rounds]) for label in rounds[0]}
    rows = {label: times[label] for label in (PRIOR, *STAGES)}
    rows["Sensor filters, and Python around the kernels"] = times[WHOLE] - sum(rows.values())
    beside = {key[0]: f"{1e6 * seconds:.0f}: {key[1]}" for key, seconds in times.items() if isinstance(key, tuple)}
    print("| Stage | µs | mink iterations | The same work, µs |\n|---|---:|---:|---|")
    for label, seconds in (rows | {WHOLE: times[WHOLE], MINK: times[MINK]}).items():
        print(f"| {label} | {1e6 * seconds:.0f} | {seconds / times[MINK]:.2f} | {beside.get(label, '')} |")
    print(f"\nThe tracker alone would hold {int(1 / 60 / times[WHOLE])} performers at 60 Hz on one core.\n", flush=True)


def commands(found, setup, folder):
    def peer():
        return np.mean(list(map(mink_iteration(found, setup), found.take)))

    solve_command(folder, 0.1)
    iterations, runs = [], []
    for _ in range(ROUNDS):
        iterations.append(peer())
        runs.append([solve_command(folder, minutes) for minutes in (6, 60)])
    (short, long), iteration = np.median(runs, axis=0), np.median([*iterations, peer()])
    marginal = (long[0] - short[0]) / (54 * 3600)
    print(f"`solve`: 6 minutes in {short[0]:.1f} s and {short[1]:.0f} MB, 60 in {long[0]:.1f} s and {long[1]:.0f} MB.")
    print(f"One more frame costs {1e6 * marginal:.0f} µs, or {marginal / iteration:.2f} mink iterations.")
    short, long = (solve_command(folder, minutes, has_setup=False)[0] for minutes in (6, 60))
    marginal = (long - short) / (54 * 3600)
    print(f"With no setup, and so with refinement: {1e6 * marginal:.0f} µs, or {marginal / peer():.2f}.")
    peaks = (
        command(folder / f"{n}.csv", "--setup", folder / "setup.toml", "-o", folder / "out.glb")[1] for n in (6, 60)
    )
    print("To GLB, they take {:.0f} and {:.0f} MB.".format(*peaks))
    takes = [shutil.copy(folder / "6.csv", folder / f"take{number}.csv") for number in range(6)]
    one, two = (
        command(*takes, "--setup", folder / "setup.toml", "-o", folder / "out", "--jobs", jobs)[0] for jobs in "12"
    )
    print(f"Six takes of 6 minutes solve {one / two:.2f} times as fast on two cores as on one.")


if __name__ == "__main__":
    with threadpool_limits(1), tempfile.TemporaryDirectory() as name:
        yardstick("take").write(CLIP, "paper", False, folder := Path(name))
        setup = read_setup(folder / "setup.toml")
        frame(found := calibrate(read_take(folder / "sensors.csv"), setup), setup)
        if "frame" not in sys.argv:
            commands(found, setup, folder)
