"""The cameras in the 3D view, and in the panel what each detects, under the solved skeleton."""

from typing import Any

import numpy as np
import viser
from PIL import Image, ImageDraw

from kinebridge.core.camera import Camera
from kinebridge.core.observations import View
from kinebridge.inputs.view_messages import views_from_json
from kinebridge.tracking.vision.camera_rig import CameraRig
from kinebridge_kernels.jit import Floats
from kinebridge_kernels.vision.views import FAINTEST
from kinebridge_retarget import quaternions as quat

_WIDTH = 240  # pixels of each picture
_FRUSTUM = 200, 205, 215
_COLOURS = {"left": "#4da3ff", "right": "#ff9a52"}


class CameraDisplay:
    """Owns one performer's camera frustums in the scene, and their picture in the panel."""

    def __init__(self, server: viser.ViserServer, root: str, rig: CameraRig) -> None:
        self._rig = rig
        self.node = server.scene.add_frame(f"{root}/cameras", show_axes=False)
        for index, camera in enumerate(rig.cameras):
            fov = 2 * np.arctan(camera.size[1] / 2 / camera.matrix[1, 1])
            aspect = camera.size[0] / camera.size[1]
            look = {"scale": 0.25, "color": _FRUSTUM, "wxyz": quat.exp(-camera.rotation), "position": camera.centre}
            server.scene.add_camera_frustum(f"{root}/cameras/{index}", fov, aspect, **look)  # type: ignore[call-overload]
        self._image = server.gui.add_image(np.zeros((1, 1, 3), np.uint8), label="Cameras", order=998)

    def show(self, sight: dict[str, Any]) -> None:
        views = views_from_json(sight["views"])
        points = np.array(sight["points"])
        tiles = [
            self._picture(
                each, view.people if isinstance(view := views.get(each.name), View) else np.zeros((0, 0, 3)), points
            )
            for each in self._rig.cameras
        ]
        height = max(tile.height for tile in tiles) + 2
        across = 2 if tiles[0].width > tiles[0].height else 4
        sheet = Image.new("RGB", (across * (_WIDTH + 2), -(-len(tiles) // across) * height))
        for index, tile in enumerate(tiles):
            sheet.paste(tile, (index % across * (_WIDTH + 2), index // across * height))
        self._image.image = np.asarray(sheet)

    def remove(self) -> None:
        self._image.remove()
        self.node.remove()

    def _picture(self, camera: Camera, people: Floats, points: Floats) -> Image.Image:
        scale = _WIDTH / camera.size[0]
        layout = self._rig.keypoints
        picture = Image.new("RGB", (_WIDTH, min(round(scale * camera.size[1]), 4 * _WIDTH)), "#2a2e35")
        pen = ImageDraw.Draw(picture)
        pixels = scale * camera.project(points)
        for bone in layout.bones:
            if (np.abs(pixels[bone]) < 10 * _WIDTH).all():
                pen.line(
                    pixels[bone].ravel().tolist(), _COLOURS.get(layout.names[bone[0]].partition("_")[0], "white"), 2
                )
        for x, y, _ in np.clip(scale * people[people[..., 2] >= FAINTEST], -10, 10 * _WIDTH):
            pen.ellipse((x - 1.5, y - 1.5, x + 1.5, y + 1.5), "#ffcd3c")
        pen.text((4, 2), camera.name, "white", font_size=18)
        return picture
