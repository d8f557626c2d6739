"""The 3D view: each performer or their character, their sensors, and their contact forces."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import viser

from kinebridge.body.body import Body
from kinebridge.body.figure import skin_to_draw
from kinebridge.body.sensor import Sensor
from kinebridge.calibration.stored import rig_in
from kinebridge.core.pose import CONTACT_BODIES, Pose
from kinebridge.core.toml_file import Section
from kinebridge.outputs.character import Character
from kinebridge.stage.console.cameras import CameraDisplay
from kinebridge.tracking.vision.camera_rig import CameraRig
from kinebridge_kernels.dynamics.model import GRAVITY
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, SEGMENTS

_COLOURS = (150, 180, 215), (220, 170, 130), (160, 200, 160), (200, 160, 200)
_PLACED, _TURNED, _FORCE = (255, 205, 60), (255, 110, 90), (0, 170, 20)
_ARROW = 0.6  # statures for one body weight
_LONGEST_ARROW = 2.5  # body weights


class Scene:
    """Owns the light, the floor and a figure for each performer."""

    def __init__(self, server: viser.ViserServer) -> None:
        self._server = server
        self._figures = dict[int, _Figure]()
        server.scene.set_up_direction("+y")
        # Plain light spares the graphics card. Without one, an environment map freezes the page for many seconds.
        server.scene.configure_environment_map(None)
        server.scene.configure_default_lights(cast_shadow=False)
        server.scene.add_light_ambient("/light", intensity=1.3)
        server.initial_camera.position = (1.9, 1.6, 2.9)
        server.initial_camera.look_at = (0.0, 0.85, 0.0)
        server.initial_camera.up = (0.0, 1.0, 0.0)
        server.initial_camera.fov = 0.8
        self._floor = server.scene.add_grid(
            "/floor", 40, 40, plane="xz", cell_color=(60, 64, 72), section_color=(90, 96, 108), fade_distance=20
        )
        self._follow = server.gui.add_checkbox("Camera follows", True, order=1000)
        self._focus = np.zeros(3)
        self._cameras = dict[int, CameraDisplay]()

    def cast(self, figure: dict[str, Any]) -> None:
        index = figure["index"]
        self._figures[index] = _Figure(self._server.scene, figure)
        if index in self._cameras:
            self._cameras.pop(index).remove()
        if isinstance(rig := rig_in(Section(Path(), "", figure)), CameraRig):
            self._cameras[index] = CameraDisplay(self._server, f"/performer{index}", rig)

    def show_sight(self, sight: dict[str, Any]) -> None:
        if cameras := self._cameras.get(sight["index"]):
            cameras.node.position = -self._focus - sight["floor"] * quat.UP
            cameras.show(sight)

    def show(self, index: int, pose: Pose, sensors: Floats) -> None:
        if index == 0 and self._follow.value:  # by moving the world, which leaves the viewer's own camera alone
            self._focus += 0.15 * (pose.positions[0] * [1, 0, 1] - self._focus)
            self._floor.position = -self._focus % [1, 1, 1]
        if index in self._figures:
            self._figures[index].show(pose, sensors, self._focus)


class _Figure:
    """One performer's nodes in the scene."""

    def __init__(self, scene: viser.SceneApi, figure: dict[str, Any]) -> None:
        body = Body.from_joints(
            np.array(figure["joints"]), figure["height"], figure["mass"], figure["shape"] and np.array(figure["shape"])
        )
        shape = Body.from_humanoid(Character(figure["rig"], figure["map"]).humanoid) if figure["rig"] else body
        skin = skin_to_draw(shape)
        root = f"/performer{figure['index']}"
        self._is_cast = shape is not body
        self._floor = figure["floor"] * quat.UP
        self._weight = body.mass * GRAVITY
        self._arrow = _ARROW * shape.height
        self._segments = [INDEX[site] for site in figure["sites"]]
        self._offsets = np.array([Sensor(site).offset_on(shape) for site in figure["sites"]])
        self._mesh = scene.add_mesh_skinned(
            f"{root}/body",
            *(skin.vertices, skin.triangles),
            bone_wxyzs=quat.identities(len(SEGMENTS)),
            bone_positions=shape.humanoid.pivots,
            skin_weights=skin.weights,
            color=_COLOURS[figure["index"] % len(_COLOURS)],
            opacity=0.6,  # forces and sensors are partly inside it
        )
        nowhere = np.zeros((len(self._segments), 3))
        self._sensors = scene.add_point_cloud(
            f"{root}/sensors", nowhere, _PLACED, point_size=0.045, point_shape="circle", precision="float32"
        )
        self._draw_forces = partial(
            scene.add_arrows, f"{root}/forces", colors=_FORCE, shaft_radius=0.015, head_radius=0.04
        )

    def show(self, pose: Pose, sensors: Floats, focus: Floats) -> None:
        """A character stands on a floor at zero, and has the sensors and forces drawn on its own limbs."""
        origin = focus if self._is_cast else focus + self._floor
        joints = pose.positions - origin
        for bone, position, orientation in zip(self._mesh.bones, joints, pose.orientations, strict=True):
            bone.position = position
            bone.wxyz = orientation
        if 0 < len(sensors := sensors[: len(self._segments)]) == len(self._segments):
            placed = np.isfinite(sensors).all(axis=1, keepdims=True)
            usual = joints[self._segments] + quat.rotate(pose.orientations[self._segments], self._offsets)
            self._sensors.points = np.where(placed & (not self._is_cast), sensors - origin, usual).astype(np.float32)
            self._sensors.colors = np.where(placed, _PLACED, _TURNED).astype(np.uint8)
        loads = pose.contact_forces / self._weight
        tails = pose.contact_centres - origin
        if self._is_cast:
            tails = joints[[INDEX[name] for name in CONTACT_BODIES]]
        sizes = np.linalg.norm(loads, axis=1, keepdims=True)
        heads = tails + self._arrow * loads / np.maximum(sizes / _LONGEST_ARROW, 1)
        self._draw_forces(np.stack([tails, heads], axis=1)[pose.touching])
