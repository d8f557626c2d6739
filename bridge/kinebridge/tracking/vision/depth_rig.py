"""A depth camera in the world, and the points of the body that the tracker is given from it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from kinebridge.body.body import Body
from kinebridge.body.sensor import Sensor
from kinebridge.core.camera import Camera, thinning
from kinebridge.core.keypoints import PREFIX
from kinebridge.core.observations import Depth
from kinebridge_kernels.jit import Floats
from kinebridge_kernels.vision.depth_image import DepthImage
from kinebridge_retarget.segments import SIDES

_FARTHEST = 30.0  # m
_NOISE = 0.012  # m

# The segment, and the place on it in statures. A segment's joint comes last, as the prior is told of that.
_TRUNK = {"navel": ("pelvis", (0, 0.03, 0.06)), "pelvis": ("pelvis", (0, 0, 0)), "sternum": ("chest", (0, 0.08, 0.06))}
_TRUNK |= {"crown": ("head", (0, 0.08, 0)), "face": ("head", (0, 0.02, 0.05))}
_LIMB = {"heel": ("foot", (0, -0.03, -0.025))}
_LIMB |= {part: (part, (0, 0, 0)) for part in ("upper_arm", "forearm", "hand", "thigh", "shin", "foot", "toes")}
_POINTS = _TRUNK | {f"{side}_{name}": (f"{side}_{part}", at) for side in SIDES for name, (part, at) in _LIMB.items()}


class Start(NamedTuple):
    """What calibration saw, to find the performer by. It is not stored."""

    pelvis: Floats
    rotations: Floats
    room: Floats  # m: the picture without the performer, 0 where unknown


@dataclass(frozen=True, eq=False)
class DepthRig:
    camera: Camera
    sees_floor: bool
    start: Start | None = None
    cover: Floats | None = None  # (C,) m: the layers of `cover.py` on the performer

    @property
    def cameras(self) -> tuple[Camera, ...]:
        return (self.camera,)

    @property
    def sensor_names(self) -> list[str]:
        return [PREFIX + name for name in _POINTS]

    def sensors(self, body: Body) -> tuple[Sensor, ...]:
        return tuple(
            Sensor(PREFIX + name, segment, body.height * np.array(place, float), position_noise=_NOISE)
            for name, (segment, place) in _POINTS.items()
        )

    def moved(self, **how: Any) -> "DepthRig":
        return DepthRig(self.camera.moved(**how), self.sees_floor, cover=self.cover)

    def image(self, floor: float) -> DepthImage:
        """To load its pictures into."""
        camera = self.camera
        step = thinning(self.camera.size)
        shape = (-(-int(camera.size[1]) // step), -(-int(camera.size[0]) // step))
        return DepthImage.allocate(
            camera.lens[:4] / step, camera.axes, camera.centre, floor if self.sees_floor else -np.inf, shape
        )


def camera_of(name: str, depth: Depth) -> Camera:
    """At the origin, upright, and looking along −Z."""
    fx, fy, cx, cy = depth.intrinsics
    size = np.shape(depth.image)[::-1]
    return Camera(
        name,
        (size[0], size[1]),
        np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1.0]]),
        np.array([np.pi, 0, 0]),
        np.zeros(3),
    )


def in_metres(depth: Depth) -> Floats:
    """Thinned, and with 0 for whatever is no reading. Whole numbers are millimetres."""
    picture = np.asarray(depth.image)
    picture = picture[:: (step := thinning(picture.shape)), ::step]
    metres = picture / 1000 if picture.dtype.kind in "iu" else picture.astype(float)
    return np.where((metres > 0) & (metres < _FARTHEST), metres, 0.0)
