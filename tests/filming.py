"""Virtual cameras around a performance, as a take in memory or as files."""

from dataclasses import replace

import numpy as np

from kinebridge import Setup, View, calibrate
from kinebridge.core.camera import Camera
from kinebridge.core.keypoints import LAYOUTS
from kinebridge.inputs.files.camera_toml import cameras_text
from kinebridge.inputs.files.keypoint_files import write_frame
from kinebridge.simulation.virtual_cameras import cameras_around, film
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import pair
from support import track
from webcam import LIMBS

_MEDIAPIPE = LAYOUTS["MediaPipe-33"]
TWINS = np.arange(33)  # each of its keypoints' on the other side
TWINS[_MEDIAPIPE.used] = _MEDIAPIPE.used[_MEDIAPIPE.mirrors]


class Shoot:
    def __init__(self, performance, folder, count=4, layout="BODY_25", **faults):
        self.folder, self.layout, self.cameras = folder, LAYOUTS[layout], cameras_around(performance, count)
        self.take = film(performance, self.cameras, self.layout, **faults)
        self.setup = Setup(height=performance.body.height, cameras=folder / "Calib.toml")
        self.describe(self.cameras)

    def describe(self, cameras):
        self.setup.cameras.write_text(cameras_text(cameras))

    def alter(self, change, *names):
        """`change(people, row)` gives the people, or None for no picture."""
        for name in names or self.take.views:
            for row, view in enumerate(self.take.views[name]):
                people = change(view.people.copy(), row)
                self.take.views[name][row] = None if people is None else View(people)

    def mirrored(self, people, limb):
        used, mirrors, chosen = self.layout.used, self.layout.mirrors, self.layout.limbs == limb
        people[:, used[chosen]] = people[:, used[mirrors[chosen]]]
        return people

    def add_people(self, other, *names):
        for name in names:
            self.alter(lambda people, row, name=name: np.concatenate([other.views[name][row].people, people]), name)

    def solve(self, worn=None, **setup):
        self.found = found = calibrate(worn.with_views(self.take) if worn else self.take, replace(self.setup, **setup))
        self.notes = "\n".join(found.notes)
        return track(found.body, found.sensors, found.take, floor=found.floor, cameras=found.cameras)

    def write(self):
        for name, views in self.take.views.items():
            (folder := self.folder / "pose" / f"{name}_json").mkdir(parents=True)
            for row, view in enumerate(views):
                with (folder / f"{name}_{row}_keypoints.json").open("w") as file:
                    write_frame(file, view)
        return self.folder / "pose"


def joints_from(found):
    return np.array([pose.positions for pose in found.tracker().step_through(found.take)])


def limb_error(joints, truth):
    """Mean metres, from the hips."""
    errors = (joints - truth)[:, LIMBS]
    return np.linalg.norm(errors - errors[:, :2].mean(axis=1, keepdims=True), axis=-1).mean()


def rolled(camera, angle):
    """With a square picture, which holds the performer at any angle."""
    turn = quat.exp(angle * camera.axes[2])
    matrix = camera.matrix.copy()
    matrix[1, 2] = matrix[0, 2]
    turned = camera.moved(turn, camera.centre - quat.rotate(turn, camera.centre))
    return replace(turned, size=(camera.size[0],) * 2, matrix=matrix)


def desk_camera(performance):
    """On a screen 90 cm before someone who faces +Z."""
    shoulders = performance.world()[0][0, pair("upper_arm")].mean(axis=0)
    usual = Camera.usual("desk", (1280.0, 720.0))
    return Camera.looking_at("desk", usual.size, usual.matrix, shoulders + np.array([0, 0.15, 0.9]), shoulders)


def without_performer(take, rows):
    views = {name: shots.copy() for name, shots in take.views.items()}
    for shots in views.values():
        for row in range(len(take))[rows]:
            shots[row] = shots[row]._replace(people=shots[row].people[:0], guesses=shots[row].guesses[:0])
    return replace(take, views=views)


def mirrored(take):
    """What a detector finds in mirrored pictures."""
    views = {name: shots.copy() for name, shots in take.views.items()}
    for shots in views.values():
        for row, view in enumerate(shots):
            people = view.people[:, TWINS] * [-1, 1, 1] + [view.size[0], 0, 0]
            shots[row] = view._replace(people=people, guesses=view.guesses[:, TWINS] * [-1, 1, 1])
    return replace(take, views=views)
