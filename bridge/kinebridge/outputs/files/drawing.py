"""A body drawn on a Matplotlib axis."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb

from kinebridge.body.body import Body
from kinebridge.core.pose import Pose
from kinebridge_kernels.dynamics.model import GRAVITY
from kinebridge_kernels.jit import Floats, Ints
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import SEGMENTS

COLOURS = {"left": "#2b7bba", "right": "#e07b39", "": "#a9b3bd", "force": "#2a9d5c"}
_VIEW = quat.multiply(quat.exp(0.12 * quat.LEFT), quat.exp(0.95 * quat.UP))  # from the front right, a little above
_LIGHT = quat.unit(np.array([0.3, 0.5, 1.0]))
_ARROW = 0.45  # statures for one body weight, up to two


def colour_of(name: str) -> str:
    return COLOURS.get(name.partition("_")[0], COLOURS[""])


def draw_surface(axes: Axes, vertices: Floats, triangles: Ints, colours: Floats, two_sided: bool = False) -> None:
    """Seen from +Z, with a colour for each vertex. Hair and cloth are `two_sided`."""
    corners = vertices[triangles]
    normals = quat.unit(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
    if two_sided:
        normals *= np.sign(normals[:, 2:])
    shaded = np.clip(colours[triangles].mean(axis=1) * (0.65 + 0.45 * normals @ _LIGHT)[:, None], 0, 1)
    shown = np.flatnonzero(normals[:, 2] > 0)
    shown = shown[np.argsort(corners[shown, :, 2].mean(axis=1))]
    axes.add_collection(
        PolyCollection(list(corners[shown, :, :2]), color=shaded[shown], linewidths=0.2, rasterized=True)
    )


def draw_pose(axes: Axes, body: Body, pose: Pose, across: float) -> None:
    """At `across` on the horizontal axis, seen the same way wherever the performer stands and faces."""
    view = quat.multiply(_VIEW, quat.inverse(quat.heading(pose.orientations[0])))
    skin = body.skin

    def project(points: Floats) -> Floats:
        return quat.rotate(view, points - pose.positions[0] * [1, 0, 1]) + across * quat.LEFT

    colours = skin.weights @ [to_rgb(colour_of(name)) for name in SEGMENTS]
    draw_surface(axes, project(skin.posed(pose.positions, pose.orientations)), skin.triangles, colours)
    for contact in pose.contacts.values():
        arrow = contact.force * _ARROW * body.height / max(body.mass * GRAVITY, np.linalg.norm(contact.force) / 2)
        tail, head = project(np.array([contact.centre, contact.centre + arrow]))[:, :2]
        axes.arrow(*tail, *(head - tail), width=0.012, color=COLOURS["force"], length_includes_head=True, zorder=3)
