"""The stature of a performer who struck no pose, from how high their head is when they stand tallest."""

import numpy as np

from kinebridge.calibration.estimate import Estimate, Findings
from kinebridge.calibration.evidence import Moments
from kinebridge.calibration.size import SHORTEST_ADULT
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX

_UNMEASURED = 0.04  # m of doubt in the height
_SPREAD = 0.02  # m: people slouch, and rise on their toes
_WALKED = 1.5  # m along the floor, which nobody who sits can reach


class StatureWatch:
    """Owns the greatest height that the head's joint has kept for a whole round, and how far it has travelled.

    The other evidence cannot tell a short person from a tall one who bends their knees.
    """

    def __init__(self, anchor: Estimate) -> None:
        on_head = np.flatnonzero(anchor.figure.segments == INDEX["head"])
        self._sensor = on_head[0] if len(on_head) and anchor.certainty().height_spread > _UNMEASURED else None
        self._anchor = anchor
        self._tallest = 0.0
        self._start: Floats | None = None
        self._has_walked = False

    def watch(self, readings: Moments) -> bool:
        """Whether the readings of this round tell anything new."""
        if self._sensor is None:
            return False
        values = self._anchor.values
        head = quat.multiply(readings.orientations[:, self._sensor], quat.inverse(values.mountings[self._sensor]))
        offset = values.offsets[self._sensor]
        joints = readings.positions[:, self._sensor] - np.where(
            np.isnan(head[:, :1]), offset, quat.rotate(head, offset)
        )
        if np.isnan(joints).any():
            return False
        before = self._tallest, self._has_walked
        self._start = joints[0] if self._start is None else self._start
        self._tallest = max(self._tallest, joints[:, 1].min() - values.floor)
        self._has_walked |= bool(np.linalg.norm((joints[-1] - self._start)[::2]) > _WALKED)
        return before != (self._tallest, self._has_walked)

    def narrow(self, estimate: Estimate) -> Estimate:
        """Unchanged while they may only have been sitting."""
        figure = estimate.figure
        head = figure.joints(estimate.values.proportions)[INDEX["head"], 1]
        if self._tallest / head * estimate.height < SHORTEST_ADULT and not self._has_walked:
            return estimate
        slopes = np.zeros((1, 1, figure.columns.size))
        slopes[..., figure.columns.proportions] = figure.head_rises / _SPREAD
        return estimate.narrowed(Findings(np.array([[(head - self._tallest) / _SPREAD]]), slopes))
