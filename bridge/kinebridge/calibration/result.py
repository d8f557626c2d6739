"""What calibrating a take gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from kinebridge.body.body import Body
from kinebridge.body.sensor import Sensor
from kinebridge.calibration.refining_tracker import tracker_for
from kinebridge.core.pose import Pose
from kinebridge.core.take import Take
from kinebridge.tracking.tracker import Tracker
from kinebridge.tracking.vision.camera_rig import CameraRig
from kinebridge.tracking.vision.depth_rig import DepthRig
from kinebridge_kernels.jit import Floats


@dataclass(frozen=True, eq=False)
class Calibration:
    body: Body
    sensors: tuple[Sensor, ...]
    floor: float  # m
    take: Take  # the readings of those sensors alone, in a frame in which the ground is at rest
    notes: tuple[str, ...]  # what had to be assumed or left out
    belt: Floats = field(default_factory=lambda: np.zeros(3))  # m/s of a treadmill
    cameras: CameraRig | DepthRig | None = None  # in the same world
    covariance: Floats | None = None  # of the estimate, if movement can refine it
    has_drift: bool = True  # False once that of the IMUs has been taken out of `take`

    @cached_property
    def _has_belt(self) -> bool:
        return bool(self.belt.any())

    def tracker(self, **options: Any) -> Tracker:
        """One that goes on refining this calibration, where it can. The options are those of `Tracker`."""
        return tracker_for(self.body, self.sensors, self.covariance, floor=self.floor, cameras=self.cameras, **options)

    def in_the_room(self, pose: Pose) -> Pose:
        """A pose that was solved from `take`, back on the treadmill."""
        if not self._has_belt:
            return pose
        shift = self.belt * (pose.time - self.take.times[0])
        return replace(pose, positions=pose.positions + shift, contact_centres=pose.contact_centres + shift)


def listed(names: Sequence[str], most: int = 40) -> str:
    return ", ".join(names[:most]) + (", ..." if len(names) > most else "")
