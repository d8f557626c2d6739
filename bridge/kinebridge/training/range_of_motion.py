"""A performer's own limits, from a clip that explores their range (Andrews et al. 2016, 2.1)."""

import numpy as np

from kinebridge.body.limits import Limits
from kinebridge.body.performance import Performance
from kinebridge.simulation.virtual_sensors import wear
from kinebridge.tracking.tracker import Tracker
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.segments import SEGMENTS

_SHORTEST = 1.0  # s
_GLITCHES = 0.1  # % of frames at each extreme that are not believed
_ANGLE_MARGIN = np.radians(5)
_TORQUE_MARGIN = 1.25
_WEAKEST = 0.15  # of the default torque, for a direction in which the clip never pushes


def estimate_limits(performance: Performance) -> Limits:
    """Track the clip with a sensor on every segment and no limits, and take the range of angles and torques."""
    if performance.times[-1] < _SHORTEST:
        source = performance.body.humanoid.skeleton.source
        raise InputError(f"{source}: a range-of-motion clip must last at least {_SHORTEST:g} s")
    body = performance.body
    sensors, take = wear(performance, dict.fromkeys(SEGMENTS, "pq"))
    unlimited = Limits(np.sign(body.limits.torques) * 2 * np.pi, body.limits.torques * 1e3)
    tracker = Tracker(body.with_limits(unlimited), sensors, "reference")
    torques = np.array([tracker.step(observations).torques for observations in take])

    span = [_GLITCHES, 100 - _GLITCHES]
    angles = np.moveaxis(np.percentile(quat.log(performance.rotations[:, 1:]), span, axis=0), 0, -1)
    angles = np.stack([np.minimum(angles[..., 0], 0), np.maximum(angles[..., 1], 0)], axis=-1)  # keep the T-pose
    reached = np.moveaxis(np.percentile(torques, span, axis=0), 0, -1) * _TORQUE_MARGIN
    signs = np.array([-1, 1])
    strength = np.maximum(signs * reached, _WEAKEST * signs * body.limits.torques)
    return Limits(angles + signs * _ANGLE_MARGIN, signs * strength)
