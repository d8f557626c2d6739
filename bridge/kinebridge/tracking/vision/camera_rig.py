"""Cameras and a detector's layout together, and the performer's keypoints as found by them frame after frame."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from kinebridge.body.sensor import Sensor
from kinebridge.core.camera import MOST_CAMERAS, Camera, focus_of
from kinebridge.core.keypoints import LAYOUTS, PREFIX, Layout
from kinebridge.core.observations import View, ViewsByCamera
from kinebridge.core.pose import Pose
from kinebridge_kernels.jit import Floats, prepare
from kinebridge_kernels.vision.reprojection import locate_keypoints
from kinebridge_kernels.vision.views import MOST_PEOPLE, Views
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError, choices


@dataclass(frozen=True, eq=False)
class CameraRig:
    """`layout` is COCO-17, COCO-18, BODY_25, BODY_25B, HALPE-26 or MediaPipe-33."""

    cameras: tuple[Camera, ...]
    layout: str
    delay: float = 0.0  # s by which the pictures are older than their ages say, as a webcam's are

    def __post_init__(self) -> None:
        if self.layout not in LAYOUTS:
            raise InputError(f"{self.layout!r} is not a layout of keypoints. {choices(self.layout, LAYOUTS)}")
        if not 1 <= len(self.cameras) <= MOST_CAMERAS:
            raise InputError(f"keypoints need 1 to {MOST_CAMERAS} cameras, not {len(self.cameras)}")

    @property
    def is_lone(self) -> bool:
        return len(self.cameras) == 1

    @property
    def keypoints(self) -> Layout:
        return LAYOUTS[self.layout]

    @property
    def sensor_names(self) -> list[str]:
        return [PREFIX + name for name in self.keypoints.names]

    def points_on(self, pose: Pose, sensors: Sequence[Sensor]) -> Floats:
        """(K, 3): where a pose has the keypoints, which are the last of a tracker's sensors."""
        own = sensors[-len(self.keypoints.names) :]
        segments = [each.segment_index for each in own]
        offsets = np.array([each.offset for each in own])
        return pose.positions[segments] + quat.rotate(pose.orientations[segments], offsets)

    def moved(self, **how: Any) -> "CameraRig":
        return replace(self, cameras=tuple(camera.moved(**how) for camera in self.cameras))


class Detections:
    """Owns the `views` of a rig, and loads each frame's pictures into them."""

    def __init__(self, rig: CameraRig) -> None:
        cameras = rig.cameras
        self._layout = rig.keypoints
        lenses, axes, centres = (
            np.array([getattr(each, name) for each in cameras]) for name in ("lens", "axes", "centre")
        )
        spreads = np.array([each.noise / each.matrix[0, 0] for each in cameras], float)
        self.views = Views.allocate(lenses, axes, centres, spreads, self._layout.mirrors, self._layout.limbs)
        self.views.home[:3] = focus_of(cameras)
        self._cameras = cameras
        self._slots = {camera.name: slot for slot, camera in enumerate(cameras)}
        self._shape = len(self._layout.slots), 3

    def load(self, seen: ViewsByCamera) -> None:
        """A picture of another size than the calibration's is scaled to it."""
        views = self.views
        views.counts[:] = 0
        for name, view in seen.items():
            if name not in self._slots:
                raise InputError(f"{name!r} is not a camera of this tracker. {choices(name, self._slots)}")
            if isinstance(view, View) and len(people := np.asarray(view.people)[:MOST_PEOPLE]):
                if people.shape[1:] != self._shape:
                    raise InputError(f"camera {name!r}: expected people of {self._shape} numbers, got {people.shape}")
                if view.guesses is not None and np.shape(view.guesses) != np.shape(view.people):
                    raise InputError(f"camera {name!r}: its guesses must have the shape of its people")
                slot = self._slots[name]
                views.counts[slot] = len(people)
                views.ages[slot] = view.age
                views.pixels[slot, : len(people)] = people.take(self._layout.used, axis=1)
                if (zoom := self._cameras[slot].zoom_from(view.size)) != 1:
                    views.pixels[slot, : len(people), :, :2] *= zoom


class Locator(Detections):
    """Triangulates them. Whoever uses it says in `views.expected` where the keypoints should be."""

    def __init__(self, rig: CameraRig) -> None:
        super().__init__(rig)
        self._locate = prepare(locate_keypoints, self.views, 0.0, 0.0)

    def locate(self, seen: ViewsByCamera, lateness: float, h: float) -> int:
        """Returns how many keypoints were found."""
        self.load(seen)
        return self._locate(self.views, lateness, h)


class Triangulation(NamedTuple):
    points: Floats  # (F, K, 3) m, NaN unless two cameras agree
    misses: Floats  # (F, C, K) pixels, NaN where a camera does not show the performer's keypoint


def triangulate(rig: CameraRig, frames: Iterable[tuple[float, ViewsByCamera]]) -> Triangulation:
    """Without a body: each keypoint is looked for where it last was. `frames` are times and what was seen then."""
    locator = Locator(rig)
    points = []
    misses = []
    last = -np.inf
    views = locator.views
    for time, seen in frames:
        h = min(time - last, 1.0)
        last = time
        locator.locate(seen, 0.0, h)
        points.append(np.where(views.support[:, None] > 1, views.points, np.nan))
        misses.append(np.where(views.support > 1, views.misses * views.lenses[:, :1], np.nan))
        views.expected[:] = points[-1]
    return Triangulation(np.reshape(points, (-1, *views.points.shape)), np.reshape(misses, (-1, *views.misses.shape)))
