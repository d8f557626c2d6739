"""What the prior for one camera makes of a stretch of its pictures, before there is any tracker."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kinebridge.body.body import Body
from kinebridge.calibration.evidence import Poses
from kinebridge.calibration.expectations import Expected
from kinebridge.core.camera import Camera
from kinebridge.core.keypoints import Layout
from kinebridge.core.observations import View
from kinebridge.core.take import Take
from kinebridge.tracking.priors.filmed import FilmedNetwork
from kinebridge.tracking.vision.camera_rig import CameraRig
from kinebridge.tracking.vision.lone_camera import LoneCamera
from kinebridge_kernels.jit import Floats, Ints
from kinebridge_kernels.tracking.hints import PELVIS_SPREAD
from kinebridge_kernels.vision.views import CONFIDENCE
from kinebridge_retarget import quaternions as quat

_STRETCHES = 8
_STRETCH = 200  # pictures
_FEWEST = 20
_SURE = 0.5  # confidence
_SAME_MOMENT = 1e-3  # s


class Shots(NamedTuple):
    """One camera's pictures that have somebody in them."""

    rows: Ints  # of the take
    times: Floats  # s at which they were taken
    views: Sequence[View]

    @staticmethod
    def of(take: Take, camera: str) -> "Shots":
        track = take.views[camera]
        rows = np.flatnonzero([isinstance(view, View) and len(view.people) > 0 for view in track])
        times = take.times[rows] - [view.age for view in track[rows]]
        # A live frame repeats the last picture of a slower camera, and a detector that stalls misdates its own.
        is_new = times > np.maximum.accumulate(np.r_[-np.inf, times[:-1]]) + _SAME_MOMENT
        return Shots(rows[is_new], times[is_new], list(track[rows[is_new]]))

    def only(self, chosen: Ints) -> "Shots":
        return Shots(self.rows[chosen], self.times[chosen], [self.views[index] for index in chosen])

    def opening(self, seconds: float) -> "Shots":
        return self.only(np.flatnonzero(self.times < self.times[0] + seconds))

    def steadiest(self) -> "Shots":
        """Those before the camera first moved, if that leaves enough."""
        moving = np.flatnonzero([view.is_moving for view in self.views])
        return self.only(np.arange(moving[0])) if len(moving) and moving[0] > _FEWEST else self

    def with_legs(self, layout: Layout) -> "Shots":
        """Those that show the floor under someone, if there are enough."""
        knees = layout.used[layout.pair("knee")]
        showing = np.flatnonzero([shows_legs(view, knees) for view in self.views])
        return self.only(showing) if len(showing) > _FEWEST else self

    def sampled(self) -> "Shots":
        """A few stretches, from all over a long take."""
        starts = np.linspace(0, max(len(self.rows) - _STRETCH, 0), _STRETCHES).astype(int)
        return self.only(np.unique(starts[:, None] + np.arange(min(_STRETCH, len(self.rows)))))


def shows_legs(view: View, knees: Ints) -> bool:
    """`knees` are their places in the detector's layout."""
    pixels = view.people[:, knees]
    is_inside = (pixels[..., :2] < (view.size or np.inf)).all(axis=2)
    return bool(((pixels[..., 2] > _SURE) & is_inside).any())


class Watched(NamedTuple):
    """The performer in each of F pictures."""

    rows: Ints
    times: Floats  # (F,) s
    roots: Floats  # (F, 3) m
    rotations: Floats  # (F, 23, 4)
    joints: Floats  # (F, 23, 3) m
    rays: Floats  # (F, K, 4) as in `Views`, with left and right put right
    stillness: Floats  # (F, 4)
    ups: Floats  # (F, 3)
    up_spreads: Floats  # (F,) rad
    pelvis_spreads: Floats  # (F,) rad
    precisions: Floats  # (F, 66, 66)

    @property
    def poses(self) -> Poses:
        return Poses(self.roots, self.rotations)

    def only(self, chosen: Ints) -> "Watched":
        return Watched._make(each[chosen] for each in self)

    def evenly(self, count: int) -> "Watched":
        return self.only(np.unique(np.linspace(0, len(self.rows) - 1, count).round().astype(int)))

    def moved(self, turn: Floats, shift: Floats) -> "Watched":
        """Into a world that was turned about Y, and then shifted."""
        rotations = self.rotations.copy()
        rotations[:, 0] = quat.multiply(turn, rotations[:, 0])
        rays = np.dstack([quat.rotate(turn, self.rays[..., :3]), self.rays[..., CONFIDENCE:]])
        roots, joints = (quat.rotate(turn, each) + shift for each in (self.roots, self.joints))
        return self._replace(
            roots=roots, rotations=rotations, joints=joints, rays=rays, ups=quat.rotate(turn, self.ups)
        )

    def pictures(self, camera: Camera) -> Floats:
        """(F, K, 3): x/z and y/z of each detection, or NaN, and its confidence."""
        seen = self.rays[..., :3] @ camera.axes.T
        confidences = self.rays[..., CONFIDENCE:]
        return np.dstack([seen[..., :2] / np.where(confidences > 0, seen[..., 2:], np.nan), confidences])

    def factors(self) -> Floats:
        """As in `Expected`."""
        factors = np.zeros((len(self.rows), 69, 69))
        factors[:, :3, :3] = self.pelvis_spreads[:, None, None] * np.eye(3)
        factors[:, 3:, 3:] = np.linalg.cholesky(np.linalg.inv(self.precisions.astype(float)))
        return factors


class AsWatched:
    """The expectation that each pose is as the network had it."""

    def __init__(self, watched: Watched) -> None:
        self._likeliest = watched.rotations
        self._factors = watched.factors()

    def __call__(self, rotations: Floats) -> Expected:
        return Expected(quat.log(quat.relative(self._likeliest, rotations)).reshape(len(rotations), -1), self._factors)


def watch(shots: Shots, camera: Camera, layout: Layout, body: Body, floor: float = math.nan) -> Watched | None:
    """None if the performer is in no picture. Without a `floor`, the camera's tilt is not believed."""
    network = FilmedNetwork(body, float(camera.centre[1]) - floor)
    segments = np.array([each.segment for each in layout.landmarks], np.int64)
    offsets = body.height * np.array([each.place for each in layout.landmarks])
    lone = LoneCamera(CameraRig((camera,), layout.name), network, body.model, segments, offsets)
    found = []
    for row, time, elapsed, view in zip(*shots[:2], np.diff(shots.times, prepend=-np.inf), shots.views, strict=True):
        if not lone.see({camera.name: view}, elapsed):
            continue
        posture = lone.posture
        up = network.up()
        picture = (
            row,
            time,
            posture.positions[0].copy(),
            posture.rotations.copy(),
            posture.positions.copy(),
            lone.views.chosen[0].copy(),
            network.estimate.hints.stillness.copy(),
            up.direction,
            up.spread,
            network.estimate.hints.spreads[PELVIS_SPREAD],
            network.estimate.precision.astype(np.float32),
        )
        found.append(picture)
    return Watched(*map(np.array, zip(*found, strict=True))) if found else None
