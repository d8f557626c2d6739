"""A picture of a solve: a strip of poses above plots of forces, contacts and knee torque."""

from array import array
from collections.abc import Callable, Sequence
from typing import Any, BinaryIO

import numpy as np

from kinebridge.body.body import Body
from kinebridge.core.pose import CONTACT_BODIES, Pose
from kinebridge_kernels.dynamics.model import GRAVITY
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.segments import SIDES

_LOADED = 0.05  # body weights

Moment = tuple[str, float]  # a caption and a time
Overlay = Callable[[Any, Sequence[Pose]], None]  # draws what cameras saw of these poses on a Matplotlib figure


def evenly(start: float, end: float, count: int = 9) -> list[Moment]:
    return [("", float(time)) for time in np.unique(np.linspace(start, end, count))]


class ReportSink:
    """Writes the picture when closed. The strip shows the first pose at or after each moment."""

    def __init__(
        self, file: BinaryIO, kind: str, body: Body, moments: Sequence[Moment], overlay: Overlay | None = None
    ) -> None:
        self._file = file
        self._kind = kind
        self._body = body
        self._moments = moments
        self._overlay = overlay
        self._strip: list[Pose] = []
        self._rows = array("d")

    def send(self, pose: Pose) -> None:
        while len(self._strip) < len(self._moments) and pose.time >= self._moments[len(self._strip)][1]:
            self._strip.append(pose)
        knees = [-pose.torque(f"{side}_knee")[0] for side in SIDES]
        self._rows.extend([pose.time, float(np.linalg.norm(pose.root_force)), *knees, *pose.contact_forces[:, 1]])

    def close(self) -> None:
        from matplotlib.figure import Figure  # slow to import, and not needed until now

        rows = np.frombuffer(self._rows).reshape(-1, 4 + len(CONTACT_BODIES))
        has_forces = len(rows) > 2 and bool(rows[:, 1:].any())  # IK gives none, and the first two rows' are assumed
        heights = [3.4]  # inches, for the strip
        if self._overlay:
            heights.insert(0, 4)
        if has_forces:
            heights.append(4.6)
        figure = Figure(figsize=(12, sum(heights)), layout="constrained")
        parts: list[Any] = list(figure.subfigures(len(heights), squeeze=False, height_ratios=heights).flat)
        if self._overlay:
            self._overlay(parts.pop(0), self._strip)
        self._draw_strip(parts.pop(0).subplots(), rows[0, 0])
        if has_forces:
            self._draw_forces(parts.pop(0), rows)
        figure.savefig(self._file, format=self._kind, dpi=110)

    def _draw_strip(self, strip: Any, start: float) -> None:
        from kinebridge.outputs.files.drawing import draw_pose

        for place, (pose, (caption, _)) in enumerate(zip(self._strip, self._moments, strict=False)):
            across = 0.68 * self._body.height * place
            draw_pose(strip, self._body, pose, across)
            label = f"{caption}\n{pose.time - start:.1f} s".strip()
            strip.text(across, 0, label, ha="center", va="top", transform=strip.get_xaxis_transform())
        strip.set_aspect("equal")
        strip.autoscale_view()
        strip.set_axis_off()

    def _draw_forces(self, figure: Any, rows: Floats) -> None:
        from kinebridge.outputs.files.drawing import colour_of

        times, unexplained, *columns = rows.T
        weight = self._body.mass * GRAVITY
        forces = dict(zip(CONTACT_BODIES, columns[2:], strict=True))
        forces = {name: force for name, force in forces.items() if "foot" in name or force.max() > _LOADED * weight}
        force_plot, contact_plot, knee_plot = figure.subplots(3, height_ratios=[2, 0.35 + 0.2 * len(forces), 1.6])
        times = times - times[0]
        for row, (name, force) in enumerate(forces.items()):
            style = "-" if "foot" in name else "--" if "hand" in name else ":"
            force_plot.plot(times, force, style, color=colour_of(name), linewidth=1.1, label=name.replace("_", " "))
            loaded = force > _LOADED * weight
            contact_plot.fill_between(times, row - 0.4, row + 0.4, loaded, color=colour_of(name), linewidth=0)
        force_plot.plot(times, unexplained, color="black", linewidth=0.6, label="unexplained")
        force_plot.axhline(weight, color="grey", linewidth=0.6, linestyle="--", label="body weight")
        force_plot.set_ylabel("vertical force (N)")
        contact_plot.set_yticks(range(len(forces)), [name.replace("_", " ") for name in forces])
        contact_plot.invert_yaxis()
        for side, torque in zip(SIDES, columns[:2], strict=True):
            knee_plot.plot(times, torque, color=colour_of(side), linewidth=1.1, label=side)
        knee_plot.set(xlabel="time (s)", ylabel="knee extension (N m)")
        for plot in (force_plot, contact_plot, knee_plot):
            plot.set_xlim(0, max(times[-1], 1e-3))
            plot.spines[["top", "right"]].set_visible(False)
        for plot in (force_plot, knee_plot):
            plot.legend(loc="upper left", ncols=7, frameon=False, fontsize="small")
