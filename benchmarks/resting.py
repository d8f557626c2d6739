"""People who sit, kneel and lie, with few sensors. None of them is in the prior's data. Prints Markdown.

With a file name, it also draws them there.
"""

import sys
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter1d

from kinebridge import Body, Tracker
from kinebridge.body.performance import Performance
from kinebridge.simulation.faults import as_worn
from kinebridge.simulation.layouts import LAYOUTS
from kinebridge.simulation.virtual_sensors import wear
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, PARENTS, pair
from newcomers import on_the_floor
from shared_data import SHARED

RATE = 60  # Hz
CLIPS = {
    "On a high stool": "cmu/dev/86_09.bvh",
    "On a low stool": "corpus/cmu_resampled/22_03.bvh.xz",
    "On the floor": "corpus/cmu_resampled/114_16b.bvh.xz",
    "On the front": "corpus/accad_female/Female1_A08_CrouchToLie.bvh.xz",
    "On a bed": "corpus/cmu_resampled/114_11a.bvh.xz",
}
KNEELING = {"Kneeling up": (0.0, 1.8), "On the heels": (0.85, 2.6)}  # rad by which the hips and knees bend
LEGS = [0, *pair("shin"), *pair("foot")]
ARMS = pair("forearm") + pair("hand")
CALM = 0.08  # m/s
SMOOTHING = 0.25  # s, the standard deviation of the Gaussian that twitching is measured about


class Rest(NamedTuple):
    """Means over the frames in which the performer is low and calm."""

    true_height: float  # cm of the pelvis
    height: float
    gap: float  # cm between the floor and the lowest point of the legs and trunk
    true_twitch: float  # mm, RMS, of the pelvis, knees and ankles
    twitch: float


def recorded(name):
    return on_the_floor(Performance.from_file(SHARED / "data" / CLIPS[name])).led_in(RATE)


def kneeling(hip, knee):
    """Generated: from standing down to the knees, which stay in one place."""
    body = Body.from_height()
    times = np.arange(8 * RATE) / RATE
    share = np.clip((times - 1) / 2, 0, 1)[:, None]
    share = share * share * (3 - 2 * share)
    rotations = quat.identities(len(times), len(PARENTS))
    for side, sign in (("left", 1), ("right", -1)):
        turns = {"thigh": (-hip, 0, 0), "shin": (knee, 0, 0), "foot": (0.8, 0, 0)}
        for part, turn in turns.items():
            rotations[:, INDEX[f"{side}_{part}"]] = quat.exp(share * turn)
        rotations[:, INDEX[f"{side}_upper_arm"]] = quat.exp([0, -0.2 * sign, -1.25 * sign])
        rotations[:, INDEX[f"{side}_forearm"]] = quat.exp([0, -0.5 * sign, 0])
    floating = Performance(body, times, np.zeros((len(times), 3)), rotations)
    joints, orientations = floating.world()
    pelvis = -joints[:, INDEX["left_shin"]] * quat.FORWARD - lowest(body, joints, orientations)[:, None] * quat.UP
    return replace(floating, pelvis=pelvis)


def performances():
    generated = {name: kneeling(*angles) for name, angles in KNEELING.items()}
    return {name: recorded(name) for name in CLIPS} | generated


def lowest(body, joints, orientations):
    surface = body.surface
    centres = joints[:, surface.bodies] + quat.rotate(orientations[:, surface.bodies], surface.centres)
    return (centres[..., 1] - surface.radii)[:, ~np.isin(surface.bodies, ARMS)].min(axis=1)


def track(performance, layout):
    sensors, take = wear(performance, LAYOUTS[layout])
    poses = list(Tracker(performance.body, sensors).step_through(as_worn(take, 1.0)))
    return np.array([pose.positions for pose in poses]), np.array([pose.orientations for pose in poses])


def at_rest(performance):
    legs = smoothed(performance.world()[0][:, LEGS])
    speeds = np.linalg.norm(np.gradient(legs, axis=0), axis=-1).mean(axis=1) * RATE
    heights = performance.pelvis[:, 1]
    return (speeds < CALM) & (heights < min(heights.min() + 0.1, 0.85 * heights[0])) & (performance.times > 2.5)


def smoothed(track):
    return gaussian_filter1d(track, SMOOTHING * RATE, axis=0, mode="nearest")


def twitch(joints, frames):
    legs = joints[:, LEGS]
    return 1000 * np.sqrt(np.square(legs - smoothed(legs))[frames].sum(axis=-1).mean())


def measure(performance, joints, orientations):
    frames = at_rest(performance)
    return Rest(
        true_height=100 * performance.pelvis[frames, 1].mean(),
        height=100 * joints[frames, 0, 1].mean(),
        gap=100 * lowest(performance.body, joints, orientations)[frames].mean(),
        true_twitch=twitch(performance.world()[0], frames),
        twitch=twitch(joints, frames),
    )


def draw(axes, performance, joints):
    """From the side, in the middle of the rest, over the truth in grey."""
    frame = int(np.median(np.flatnonzero(at_rest(performance))))
    truth = performance.world()[0][frame]
    x, _, z = truth[INDEX["left_thigh"]] - truth[INDEX["right_thigh"]]
    turn = quat.about_up(np.arctan2(z, x) + 0.3)
    for pose, style in ((truth, {"color": "0.75", "linewidth": 4}), (joints[frame], {"color": "tab:blue"})):
        points = quat.rotate(turn, pose - truth[0] * [1, 0, 1])
        axes.plot(*np.stack([points[1:], points[PARENTS[1:]]]).T[[2, 1]].swapaxes(1, 2), **style)
    axes.axhline(0, color="black", linewidth=0.5)
    axes.set(aspect="equal", xlim=(-1, 1), ylim=(-0.1, 1.7), xticks=[], yticks=[])


if __name__ == "__main__":
    cases = performances()
    figure = Figure(figsize=(14, 3.4), layout="constrained")
    grid = figure.subplots(2, len(cases))
    print("| Posture | Layout | True pelvis, cm | Pelvis, cm | Gap, cm | True twitch, mm | Twitch, mm |")
    print("|---|---|---:|---:|---:|---:|---:|")
    for column, (name, performance) in zip(grid.T, cases.items(), strict=True):
        for axes, layout in zip(column, ("vr3", "slime"), strict=True):
            joints, orientations = track(performance, layout)
            rest = measure(performance, joints, orientations)
            print(f"| {name} | `{layout}` | {' | '.join(str(round(each)) for each in rest)} |")
            draw(axes, performance, joints)
            axes.set_title(f"{name}, {layout}", fontsize=10)
    if sys.argv[1:]:
        figure.savefig(sys.argv[1], dpi=100)
