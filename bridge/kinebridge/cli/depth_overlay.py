"""For the report: the solved body on a depth camera's points, from the camera and from the side."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from kinebridge.calibration.result import Calibration
from kinebridge.core.pose import Pose
from kinebridge.simulation.virtual_depth import render_body
from kinebridge.tracking.vision.depth_rig import DepthRig, in_metres
from kinebridge.tracking.vision.depth_scene import points_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

_NEAR = 0.25  # m: points within this of the body's bounds are drawn from the side


class DepthOverlay:
    """Owns a take's calibration, and draws two of its moments into the report's figure when called."""

    def __init__(self, found: Calibration, rig: DepthRig) -> None:
        self._found = found
        self._rig = rig

    def __call__(self, figure: "SubFigure", poses: Sequence[Pose]) -> None:
        shown = list({pose.time: pose for pose in (poses[len(poses) // 4], poses[-1 - len(poses) // 4])}.values())
        panels = figure.subplots(1, 2 * len(shown), width_ratios=[2, 1] * len(shown))
        for pose, front, side in zip(shown, panels[::2], panels[1::2], strict=True):
            self._draw(front, side, pose)

    def _draw(self, front: "Axes", side: "Axes", pose: Pose) -> None:
        take = self._found.take
        skin = self._found.body.skin
        camera = self._rig.camera
        shots = np.flatnonzero([view is not None for view in take.views[camera.name]])
        image = self._rig.image(0.0)
        vertices = skin.posed(pose.positions, pose.orientations)
        image.smooth[:] = in_metres(take.views[camera.name][shots[np.abs(take.times[shots] - pose.time).argmin()]])
        body = render_body(camera, vertices, skin.triangles, np.full(np.array(camera.size[::-1], int), np.inf))
        middle = (pose.positions[0] - camera.centre) @ camera.axes[2]
        extent = (-0.5, camera.size[0] - 0.5, camera.size[1] - 0.5, -0.5)
        front.imshow(np.ma.masked_equal(image.smooth, 0), "bone_r", vmin=middle - 0.8, vmax=middle + 1.5, extent=extent)
        if np.isfinite(body).any():
            front.contour(np.isfinite(body), [0.5], colors="#d1004b", linewidths=1)
        front.plot(*camera.project(pose.positions).T, ".", color="#e07b39", markersize=3)
        front.set(title=f"{pose.time - take.times[0]:.1f} s", xlim=extent[:2], ylim=extent[2:], xticks=[], yticks=[])

        points = points_of(image)[image.smooth > 0]
        near = ((points > vertices.min(axis=0) - _NEAR) & (points < vertices.max(axis=0) + _NEAR)).all(axis=1)
        side.tripcolor(
            vertices[:, 2],
            vertices[:, 1],
            skin.triangles,
            facecolors=np.ones(len(skin.triangles)),
            cmap="Blues",
            vmin=0,
            vmax=3,
        )
        side.plot(*points[near][:, :0:-1].T, ".", color="black", markersize=0.5)
        side.set(title="from the side", aspect="equal", xticks=[], yticks=[])
