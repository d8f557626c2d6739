"""How steady the forces are when trackers jitter as real ones do. Prints Markdown.

With a file name, it also draws the curves there.
"""

import sys
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter1d
from scipy.signal import butter, sosfiltfilt

import plates
from kinebridge import JOINTS, Tracker
from kinebridge.body.performance import Performance
from kinebridge.simulation.choreography import Choreography
from kinebridge.simulation.layouts import LAYOUTS
from kinebridge.simulation.performer import perform
from kinebridge.simulation.virtual_sensors import wear
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import pair

RATE = 90  # Hz
BAND = 3, 12  # Hz
JITTER = 0.0005  # m on each axis, the most that was seen in Vive trackers
LEVER = 0.3  # m: orientations jitter by as much at this distance, which is 0.1°
SMOOTHING = 0.1  # s, the standard deviation of the Gaussian that ripple is measured about
SKIPPED = 1.5  # s at the start
UNLOADED = 0.02  # body weights


class Steadiness(NamedTuple):
    ripple: float  # % of body weight, RMS, on the worse foot
    torque_ripple: float  # N m, RMS, on the worst axis of any joint
    lift_offs: int  # times that a foot stopped touching, or lost its load


def generated(*moves):
    plan = Choreography()
    plan.tpose(0.2)
    for move in moves:
        move(plan)
    return perform(plan, rate=RATE)


def standing():
    return generated(*[wait] * 4)


def wait(plan):
    plan.time += 2.0


def squats():
    return generated(*[Choreography.squat] * 4)


def swinging():
    """Arms that slash as in a rhythm game, over feet that stay where they are."""
    still = standing()
    onset = np.clip(still.times - 0.5, 0, 1)[:, None]
    rotations = still.rotations.copy()
    for arm, side in zip(pair("upper_arm"), (1, -1), strict=True):
        slash = np.sin(2 * np.pi * (1.7 + 0.2 * side) * still.times)[:, None]
        turn = quat.exp(onset * (-0.9 + 0.7 * slash) * quat.LEFT)
        rotations[:, arm] = quat.multiply(turn, rotations[:, arm])
    return replace(still, rotations=rotations)


def real_squats():
    """A person's, from their markers. They are smoothed again, as resampling leaves corners."""
    found, poses = plates.solve(next(trial for trial in plates.TRIALS if trial.kind == "Squats"))
    times = np.array([pose.time - poses[0].time for pose in poses])
    pelvis = np.array([pose.positions[0] - found.floor * quat.UP for pose in poses])
    motion = Performance(found.body, times, pelvis, np.array([pose.rotations for pose in poses])).resampled(RATE)
    return replace(
        motion,
        pelvis=gaussian_filter1d(motion.pelvis, 2, axis=0, mode="nearest"),
        rotations=quat.unit(gaussian_filter1d(quat.continuous(motion.rotations), 2, axis=0, mode="nearest")),
    )


def jittered(take, size, seed):
    rng = np.random.default_rng(seed)
    band = butter(2, BAND, "band", fs=RATE, output="sos")

    def noise():
        values = sosfiltfilt(band, rng.normal(size=(len(take) + 2 * RATE, 3)), axis=0)[RATE:-RATE]
        return size * values / values.std()

    return replace(
        take,
        positions={name: track + noise() for name, track in take.positions.items()},
        orientations={
            name: quat.multiply(quat.exp(noise() / LEVER), track) for name, track in take.orientations.items()
        },
    )


def track(performance, layout, size=JITTER, seed=0):
    sensors, take = wear(performance, LAYOUTS[layout])
    return list(Tracker(performance.body, sensors).step_through(jittered(take, size, seed)))


def foot_loads(performance, poses):
    """(frames, 2) body weights."""
    return np.array([pose.contact_forces[:2, 1] for pose in poses]) / (9.81 * performance.body.mass)


def ripple(values):
    rest = values - gaussian_filter1d(values, SMOOTHING * RATE, axis=0, mode="nearest")
    return np.sqrt(np.mean(rest**2, axis=0)).max()


def measure(performance, poses):
    poses = poses[round(SKIPPED * RATE) :]
    loads = foot_loads(performance, poses)
    down = np.array([pose.touching[:2] for pose in poses]) & (loads > UNLOADED)
    torques = np.array([pose.torques for pose in poses])
    return Steadiness(100 * ripple(loads), ripple(torques), int(np.sum(down[:-1] & ~down[1:])))


def draw(path):
    performance = generated(wait, Choreography.squat, Choreography.jump, lambda plan: plan.walk(4, 0.45))
    figure = Figure(figsize=(12, 5), layout="constrained")
    loads, knees = figure.subplots(2, sharex=True)
    for size, style in ((0.0, {"color": "black", "linewidth": 0.8}), (JITTER, {"color": "tab:blue"})):
        poses = track(performance, "vr6", size)
        loads.plot(performance.times, foot_loads(performance, poses)[:, 0], **style)
        knees.plot(performance.times, [-pose.torques[JOINTS.index("left_knee"), 0] for pose in poses], **style)
    loads.set(ylabel="left foot, body weights", title="Standing, squatting, jumping, walking. Black: without jitter.")
    knees.set(ylabel="left knee, N m", xlabel="s")
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    print("| Motion | Layout | Load ripple, % | Torque ripple, N m | False lift-offs |\n|---|---|---:|---:|---:|")
    for name, performance in {"Standing": standing(), "Squats": squats(), "A person's squats": real_squats()}.items():
        for layout in ("vr6", "slime", "vr3"):
            runs = [measure(performance, track(performance, layout, seed=seed)) for seed in range(3)]
            load, torque, _ = np.mean(runs, axis=0)
            print(f"| {name} | `{layout}` | {load:.1f} | {torque:.0f} | {sum(run.lift_offs for run in runs)} |")
    if sys.argv[1:]:
        draw(sys.argv[1])
