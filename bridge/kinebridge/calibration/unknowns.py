"""What calibration looks for: the body's proportions, how each sensor is worn and headed, the floor, cameras."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kinebridge.body.body import Body
from kinebridge.core.camera import Camera
from kinebridge_kernels.jit import Floats, Ints
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import BELOW, INDEX, SEGMENTS, pair, split_side

# How people of one stature differ. Each entry moves joints against their parents, on the left side and in
# hundredths of the stature, by one standard deviation.
_VARIATIONS: dict[str, dict[str, tuple[float, float, float]]] = {
    "legs against trunk": {
        "shin": (0, -0.6, 0),
        "foot": (0, -0.6, 0),
        "chest": (0, -0.6, 0),
        "upper_spine": (0, -0.6, 0),
    },
    "thigh against shin": {"shin": (0, -0.5, 0), "foot": (0, 0.5, 0)},
    "arms": {"forearm": (1.2, 0, 0), "hand": (1.2, 0, 0)},
    "upper arm against forearm": {"forearm": (1.2, 0, 0), "hand": (-1.2, 0, 0)},
    "shoulders' width": {"upper_arm": (0.4, 0, 0)},
    "shoulders' height": {"shoulder": (0, 1.4, 0)},
    "shoulders forward": {"shoulder": (0, 0, 0.8)},
    "hips' width": {"thigh": (0.5, 0, 0)},
    "feet": {"toes": (0, 0, 0.6)},
    "heels": {"toes": (0, -0.7, 0)},
}
STATURE = 0  # the first proportion scales the whole body,
STATURE_SPREAD = 0.15  # by this share
GUESSED_STATURE = 0.5  # of that spread, for someone who has struck no pose
FEET, HEELS = (1 + list(_VARIATIONS).index(name) for name in ("feet", "heels"))
PROPORTIONS = 1 + len(_VARIATIONS)
# How a camera departs from its first guess: radians about the world's axes, metres, and the log of its focal length
CAMERA = 7
TURN = slice(0, 3)
SHIFT = slice(3, 6)
ZOOM = 6


class Columns(NamedTuple):
    """Where each unknown is in a vector of them all."""

    proportions: Ints  # (K,)
    offsets: Ints  # (S, 3)
    mountings: Ints  # (S, 3)
    headings: Ints  # (S,)
    floor: int
    cameras: Ints  # (C, 7)
    size: int

    @staticmethod
    def of(sensors: int, are_markers: bool = False, cameras: int = 0) -> "Columns":
        """Markers have neither mountings nor headings."""
        turning = 0 if are_markers else sensors
        counts = PROPORTIONS, 3 * sensors, 3 * turning, turning
        floor = sum(counts)
        proportions, offsets, mountings, headings = np.split(np.arange(floor), np.cumsum(counts)[:-1])
        size = floor + 1 + CAMERA * cameras
        filming = np.arange(floor + 1, size).reshape(-1, CAMERA)
        return Columns(proportions, offsets.reshape(-1, 3), mountings.reshape(-1, 3), headings, floor, filming, size)


class Values(NamedTuple):
    """One value for every unknown."""

    proportions: Floats  # (K,) standard deviations from the first guess of the body
    offsets: Floats  # (S, 3) m, in the segment's frame
    mountings: Floats  # (S, 4) sensor to segment
    headings: Floats  # (S,) rad about Y that each sensor's orientation lacks
    floor: float  # m
    cameras: Floats = np.zeros((0, CAMERA))

    def moved(self, step: Floats, columns: Columns) -> "Values":
        return Values(
            proportions=self.proportions + step[columns.proportions],
            offsets=self.offsets + step[columns.offsets],
            mountings=quat.multiply(quat.exp(step[columns.mountings]), self.mountings),
            headings=self.headings + step[columns.headings],
            floor=self.floor + float(step[columns.floor]),
            cameras=self.cameras + step[columns.cameras],
        )

    def since(self, earlier: "Values", columns: Columns) -> Floats:
        """The step that leads here from there."""
        step = np.zeros(columns.size)
        step[columns.proportions] = self.proportions - earlier.proportions
        step[columns.offsets] = self.offsets - earlier.offsets
        step[columns.mountings] = quat.log(quat.multiply(self.mountings, quat.inverse(earlier.mountings)))
        step[columns.headings] = self.headings - earlier.headings
        step[columns.floor] = self.floor - earlier.floor
        step[columns.cameras] = self.cameras - earlier.cameras
        return step


@dataclass(frozen=True, eq=False)
class Figure:
    """A first guess of the body, which the proportions reshape, and the segment that each sensor is on."""

    body: Body
    segments: Ints  # (S,)
    has_markers: bool = False  # and no other sensor
    cameras: tuple[Camera, ...] = ()  # first guesses of those that are being calibrated

    @cached_property
    def columns(self) -> Columns:
        return Columns.of(len(self.segments), self.has_markers, len(self.cameras))

    @cached_property
    def stretches(self) -> Floats:
        """(K, 23, 3) m: what each proportion adds to the bones."""
        stretches = np.zeros((PROPORTIONS, len(SEGMENTS), 3))
        stretches[STATURE] = STATURE_SPREAD * self.body.model.offsets
        for stretch, moves in zip(stretches[1:], _VARIATIONS.values(), strict=True):
            for segment, name in enumerate(SEGMENTS):
                sign, part = split_side(name)
                stretch[segment] = np.multiply(moves.get(part, (0, 0, 0)), (sign, 1, 1)) * self.body.height / 100
        return stretches

    @cached_property
    def head_rises(self) -> Floats:
        """(K,) m: what each proportion adds to the height of the head's joint."""
        heights = np.array([self.joints(each)[INDEX["head"], 1] for each in np.eye(PROPORTIONS)])
        return heights - self.joints(np.zeros(PROPORTIONS))[INDEX["head"], 1]

    @property
    def ball_height(self) -> float:
        """Metres from the floor up to the ball of a standing foot."""
        return float(self.body.humanoid.pivots[pair("toes"), 1].mean())

    def cameras_after(self, departures: Floats) -> tuple[Camera, ...]:
        moved = []
        for camera, departure in zip(self.cameras, departures, strict=True):
            turn = quat.exp(departure[TURN])
            shift = camera.centre + departure[SHIFT] - quat.rotate(turn, camera.centre)
            matrix = camera.matrix.copy()
            matrix[:2, :2] *= np.exp(departure[ZOOM])
            moved.append(replace(camera.moved(turn, shift), matrix=matrix))
        return tuple(moved)

    def bones(self, proportions: Floats) -> Floats:
        """(23, 3) m from each parent's joint."""
        return self.body.model.offsets + np.tensordot(proportions, self.stretches, 1)

    def joints(self, proportions: Floats) -> Floats:
        """(23, 3) m in the T-pose, over the floor."""
        joints = BELOW @ self.bones(proportions)
        return joints + (self.ball_height - joints[pair("toes"), 1].mean()) * quat.UP

    def height(self, proportions: Floats) -> float:
        """The stature in metres."""
        head = INDEX["head"]
        return float(self.body.height * self.joints(proportions)[head, 1] / self.body.humanoid.pivots[head, 1])
