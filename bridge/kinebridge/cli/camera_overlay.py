"""For the report: the cameras from above, and the solved skeleton in each one's picture."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from kinebridge.calibration.result import Calibration
from kinebridge.core.camera import Camera
from kinebridge.core.pose import Pose
from kinebridge.tracking.vision.camera_rig import CameraRig
from kinebridge_kernels.vision.views import FAINTEST

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

_MOST_SHOWN = 8
_MOMENTS = 4  # after the first, for one camera


class CameraOverlay:
    """Owns a take's calibration and videos, and draws them into the report's figure when called."""

    def __init__(self, found: Calibration, rig: CameraRig, videos: Mapping[str, Path]) -> None:
        """`videos` are by camera."""
        self._found = found
        self._rig = rig
        self._videos = videos

    def __call__(self, figure: "SubFigure", poses: Sequence[Pose]) -> None:
        cameras = self._rig.cameras[:_MOST_SHOWN]
        take = self._found.take
        shown = [(camera, poses[len(poses) // 2]) for camera in cameras]
        if self._rig.is_lone:
            shown = [(cameras[0], pose) for pose in poses[:: max(len(poses) // _MOMENTS, 1)]][: _MOMENTS + 1]
        plan, *pictures = figure.subplots(1, 1 + len(shown))
        plan.plot(*np.array([pose.positions[0, ::2] for pose in poses]).T, ".-", color="black")
        for camera in self._rig.cameras:
            plan.arrow(*camera.centre[::2], *(0.6 * camera.axes[2, ::2]), width=0.03, color="grey")
            plan.annotate(camera.name, tuple(camera.centre[::2]), fontsize="small", parse_math=False)
        plan.set(aspect="equal", title="from above (m)", yinverted=True)
        plan.spines[["top", "right"]].set_visible(False)
        for (camera, pose), axes in zip(shown, pictures, strict=True):
            shots = np.flatnonzero([view is not None for view in take.views[camera.name]])
            self._draw(axes, camera, pose, shots[np.abs(take.times[shots] - pose.time).argmin()])

    def _draw(self, axes: "Axes", camera: Camera, pose: Pose, row: int) -> None:
        from kinebridge.inputs.detection.video import Video
        from kinebridge.outputs.files.drawing import colour_of

        take = self._found.take
        layout = self._rig.keypoints
        seconds = take.times[row] - take.times[0]
        view = take.views[camera.name][row]
        people = view.people
        zoom = camera.zoom_from(view.size)
        if (
            camera.name in self._videos
            and (picture := Video(str(self._videos[camera.name])).picture_at(seconds)) is not None
        ):
            axes.imshow(picture, extent=(0, zoom * picture.shape[1], zoom * picture.shape[0], 0))
        pixels = camera.project(self._rig.points_on(pose, self._found.sensors))
        for bone in layout.bones:
            axes.plot(*pixels[bone].T, color=colour_of(layout.names[bone[0]]), linewidth=1.5)
        detections = people[people[..., 2] >= FAINTEST].reshape(-1, 3)[:, :2] if len(people) else np.zeros((0, 2))
        axes.plot(*(zoom * detections).T, ".", color="#d1004b", markersize=3)
        axes.set(xlim=(0, camera.size[0]), ylim=(camera.size[1], 0), aspect="equal", xticks=[], yticks=[])
        axes.set_title(f"{camera.name}, {seconds:.1f} s", fontsize="medium", parse_math=False)
