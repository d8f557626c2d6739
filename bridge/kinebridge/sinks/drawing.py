"""A body drawn as capsules on a Matplotlib axis."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

from kinebridge.body.body import Body
from kinebridge.tracking.pose import Pose
from kinebridge_kernels.jit import Floats
from kinebridge_kernels.model import GRAVITY
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, SEGMENTS

COLOURS = {"left": "#2b7bba", "right": "#e07b39", "": "#8d99a6", "force": "#2a9d5c"}
_VIEW = quat.multiply(quat.exp(0.12 * quat.LEFT), quat.exp(0.95 * quat.UP))  # from the front right, a little above
_ARROW = 0.45  # statures for one body weight, up to two


def colour_of(name: str) -> str:
    return COLOURS.get(name.partition("_")[0], COLOURS[""])


def draw_pose(axes: Axes, body: Body, pose: Pose, across: float) -> None:
    """At `across` on the horizontal axis, seen the same way wherever the performer stands and faces."""
    view = quat.multiply(_VIEW, quat.inverse(quat.heading(pose.orientations[0])))

    def project(points: Floats) -> Floats:
        return quat.rotate(view, points - pose.positions[0] * [1, 0, 1]) + across * quat.LEFT

    ends = project(pose.positions[:, None] + quat.rotate(pose.orientations[:, None], body.shapes.ends))
    for segment in np.argsort(ends[..., 2].mean(axis=1)):
        outline = _capsule(ends[segment, :, :2], body.shapes.radii[segment], segment == INDEX["head"])
        axes.add_patch(Polygon(outline, facecolor=colour_of(SEGMENTS[segment]), edgecolor="white", linewidth=0.4))
    for contact in pose.contacts.values():
        arrow = contact.force * _ARROW * body.height / max(body.mass * GRAVITY, np.linalg.norm(contact.force) / 2)
        tail, head = project(np.array([contact.centre, contact.centre + arrow]))[:, :2]
        axes.arrow(*tail, *(head - tail), width=0.012, color=COLOURS["force"], length_includes_head=True, zorder=3)


def _capsule(ends: Floats, radius: float, within_ends: bool) -> Floats:
    if within_ends:
        ends = ends + 0.35 * (ends[::-1] - ends)
    along = ends[1] - ends[0]
    angles = np.arctan2(along[1], along[0]) + np.linspace(-np.pi / 2, np.pi / 2, 12)
    cap = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    return np.vstack([ends[1] + cap, ends[0] - cap])
