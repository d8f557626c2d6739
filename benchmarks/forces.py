"""Solved forces against force plates, and joint moments against OpenSim. Prints Markdown.

With a file name, it also draws the curves there.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import plates

MODES = {
    "Offline": {},
    "Causal": {"offline": False},
    "11 sensors, offline": {"sparse": True},
    "11 sensors, causal": {"sparse": True, "offline": False},
}
DRAWN = "rajagopal_walk/walk", "opencap_subject4/squats1", "hamner_subject04/run300", "opencap_subject4/DJ1"
DRAWN_ROWS = 350
COLOURS = "tab:blue", "tab:red"


def spread(values, digits=1):
    low, mean, high = (f"{pick(values):.{digits}f}" for pick in (np.min, np.mean, np.max))
    return mean if len(values) == 1 else f"{mean} ({low} to {high})"


def print_forces(solved):
    print("| | Motion | Vertical, % | Horizontal, % | Events, ms |\n|---|---|---:|---:|---:|")
    for mode, results in solved.items():
        for kind in dict.fromkeys(trial.kind for trial in results):
            scores = [plates.compare(trial, poses) for trial, (_, poses) in results.items() if trial.kind == kind]
            vertical, horizontal, delays = zip(*scores, strict=True)
            events = f"{np.mean(every):.0f}" if (every := [delay for each in delays for delay in each]) else ""
            print(f"| {mode} | {kind} | {spread(vertical)} | {spread(horizontal)} | {events} |")


def print_moments(solved):
    print("\n| | Trial | Left knee | Left ankle | Right knee | Right ankle |\n|---|---|---:|---:|---:|---:|")
    for mode, results in solved.items():
        for trial in (each for each in results if each.name.endswith("/walk")):
            pairs = plates.moments(trial, results[trial][1]).values()
            figures = " | ".join(f"{np.corrcoef(ours, theirs)[0, 1]:.2f}" for _, ours, theirs in pairs)
            print(f"| {mode} | {trial.path.parent.name} | {figures} |")


def draw(results, path):
    figure = Figure(figsize=(13, 7.5), layout="constrained")
    axes, by_name = figure.subplots(3, 4), {trial.name: (trial, poses) for trial, (_, poses) in results.items()}
    for column, (trial, poses) in enumerate(map(by_name.get, DRAWN)):
        times, *both = (each[:DRAWN_ROWS] for each in plates.forces(trial, poses))
        for row, (axis, label) in enumerate(((1, "vertical"), (0, "forward"))):
            for foot, colour in enumerate(COLOURS):
                for forces, style in zip(both, "-:", strict=True):
                    axes[row, column].plot(times, forces[:, foot, axis], style, color=colour)
            axes[row, column].set(title=f"{trial.kind}, {label}", ylabel="N", xlabel="s")
    for column, (name, (times, ours, theirs)) in enumerate(plates.moments(*by_name[DRAWN[0]]).items()):
        for moment, style in ((ours, "-"), (theirs, ":")):
            axes[2, column].plot(times, moment, style, color=COLOURS[name.startswith("right")])
        axes[2, column].set(title=f"Walking, {name}", ylabel="N m", xlabel="s")
    figure.suptitle("Solid: from markers alone, offline. Dotted: force plates and OpenSim. Blue: left. Red: right.")
    figure.savefig(path, dpi=80)


if __name__ == "__main__":
    solved = {mode: {trial: plates.solve(trial, **how) for trial in plates.TRIALS} for mode, how in MODES.items()}
    print_forces(solved)
    print_moments(solved)
    residuals = [100 * plates.marker_residual(*result) for result in solved["Offline"].values()]
    print(f"\nMarker residual, cm RMS: {spread(residuals)}")
    if sys.argv[1:]:
        draw(solved["Offline"], sys.argv[1])
