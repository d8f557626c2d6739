"""Draws the README's animation: six simulated VR trackers, beside the character that is solved from them.

    python benchmarks/animation.py docs/animation.webp

The trackers have noise and losses, and their straps slip.
The solver is given their readings and the time of the T-pose, and nothing else.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from PIL import Image

import kinebridge as kb
from kinebridge.body.performance import HOLD
from kinebridge.outputs.files.drawing import COLOURS, colour_of, draw_surface
from kinebridge.simulation.choreography import Choreography
from kinebridge.simulation.faults import as_worn
from kinebridge.simulation.layouts import LAYOUTS
from kinebridge.simulation.performer import perform
from kinebridge.simulation.virtual_sensors import wear
from kinebridge_retarget import quaternions as quat

FRAME_TIME = 0.06  # s
TRAIL_TIME = 0.3  # s of each tracker's path that is drawn behind it
TILES_WALKED = 4  # a whole number, so that the floor looks the same when the animation starts again
FLOOR_RADIUS = 1.0  # m
METRES_PER_NEWTON = 0.0007  # of a force's arrow
R_view_world = quat.multiply(quat.exp(0.22 * quat.LEFT), quat.exp(0.85 * quat.UP))  # from the front right, and above


def choreography():
    """After the T-pose, it begins and ends standing, so it loops."""
    plan = Choreography()
    plan.tpose(HOLD)
    plan.walk(steps=5, stride=0.46)
    plan.jump()
    plan.kick()
    plan.wave()
    return plan


def solve(take, character):
    """The character's pose for each row, tracked frame by frame as it is live."""
    calibration = kb.calibrate(take, kb.Setup(tpose=(0, HOLD)))
    tracker = calibration.tracker()
    retargeter = kb.Retargeter(calibration.body, character, floor=calibration.floor)
    return [retargeter.step(tracker.step(observations)) for observations in calibration.take]


class Panel:
    """One half of the picture. Its camera follows the walk along +Z, and then stands still."""

    def __init__(self, axes, title, pelvis, walked):
        """`pelvis` (F, 3) is the figure's path, and `walked` (F,) is the share of the walk that is done."""
        self.axes = axes
        self.title = title
        distance = pelvis[-1, 2] - pelvis[0, 2]
        self.path = pelvis[0] * [1, 0, 1] + np.outer(distance * walked, quat.FORWARD)
        self.tile = distance / TILES_WALKED
        self.centre = self.path[0]

    def project(self, points):
        return quat.rotate(R_view_world, points - self.centre)

    def begin(self, frame):
        self.centre = self.path[frame]
        self.axes.clear()
        self.axes.set(xlim=(-1.15, 1.15), ylim=(-0.3, 2.25), aspect="equal")
        self.axes.set_axis_off()
        self.axes.text(0, 2.12, self.title, ha="center", size=13, color="#333333")
        self._draw_floor()

    def _draw_floor(self):
        """A grid that is fixed in the world, cut to a disc around the camera's target."""
        chords = []
        for across, along in np.eye(3)[[[0, 2], [2, 0]]]:
            for offset in self.tile * np.arange(-12, 13) - self.centre @ across:
                if abs(offset) < FLOOR_RADIUS:
                    half = np.sqrt(FLOOR_RADIUS**2 - offset**2) * along
                    middle = self.centre + offset * across
                    chords.append(self.project(np.array([middle - half, middle + half]))[:, :2])
        self.axes.add_collection(LineCollection(chords, colors="#c9ced4", linewidths=1, zorder=0))

    def draw_trackers(self, take, row):
        """A tracker that is lost is an empty ring where it was last seen."""
        first = np.searchsorted(take.times, take.times[row] - TRAIL_TIME)
        for name, positions in take.positions.items():
            x, y, _ = self.project(positions[first : row + 1]).T
            colour = colour_of(name) if "_" in name else "#5f6b77"
            self.axes.plot(x, y, color=colour, linewidth=3, alpha=0.35, solid_capstyle="round")
            last_seen = np.flatnonzero(np.isfinite(positions[: row + 1, 0]))[-1]
            x, y, _ = self.project(positions[last_seen])
            self.axes.plot(x, y, "o", color=colour, markersize=11, fillstyle="full" if last_seen == row else "none")

    def draw_character(self, skin, pose):
        colours = skin.weights @ [to_rgb(colour_of(name)) for name in kb.SEGMENTS]
        draw_surface(self.axes, self.project(skin.posed(pose.positions, pose.orientations)), skin.triangles, colours)
        for contact in pose.contacts.values():
            tail, head = self.project(np.array([contact.centre, contact.centre + METRES_PER_NEWTON * contact.force]))
            self.axes.arrow(*tail[:2], *(head - tail)[:2], width=0.014, color=COLOURS["force"], zorder=3)


def main(output):
    plan = choreography()
    _, exact = wear(perform(plan), LAYOUTS["vr6"])
    take = as_worn(exact, HOLD)
    character = kb.Character("generic")
    skin = kb.Body.from_humanoid(character.humanoid).skin
    poses = solve(take, character)

    starts = dict(plan.moves)
    times = np.arange(starts["walk"], take.times[-1], FRAME_TIME)
    rows = np.searchsorted(take.times, times)
    walked = (1 - np.cos(np.interp(times, [starts["walk"], starts["jump"]], [0, np.pi]))) / 2
    figure = Figure(figsize=(6.4, 3.6), dpi=100)
    canvas = FigureCanvasAgg(figure)
    left, right = figure.subplots(1, 2, gridspec_kw={"left": 0, "right": 1, "bottom": 0, "top": 1, "wspace": 0})
    pelvis = np.array([poses[row].positions[0] for row in rows])
    sensors = Panel(left, "In: six VR trackers", pelvis, walked)
    solved = Panel(right, "Out: a character and its forces", pelvis, walked)

    pictures = []
    for frame, row in enumerate(rows):
        sensors.begin(frame)
        sensors.draw_trackers(take, row)
        solved.begin(frame)
        solved.draw_character(skin, poses[row])
        canvas.draw()
        pictures.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    duration = round(1000 * FRAME_TIME)
    pictures[0].save(output, save_all=True, append_images=pictures[1:], duration=duration, quality=55, method=4)
    print(f"Wrote {output}: {len(pictures)} frames, {output.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
