"""How well a layout would track a motion."""

from typing import NamedTuple

import numpy as np

from kinebridge.body.performance import HOLD, Performance
from kinebridge.simulation.faults import as_worn
from kinebridge.simulation.layouts import Layout
from kinebridge.simulation.virtual_sensors import wear
from kinebridge.tracking.tracker import Tracker
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import pair

_SETTLED = 2.25  # s: the lead-in, and its jump into the motion
_PLANTED = 0.1  # m/s


class Expectation(NamedTuple):
    misses: Floats  # (23,) m, at each joint: in the world, or from the pelvis if no sensor has a position
    angle: float  # rad
    slide: float  # m/s, of a foot that should be planted


def expect(performance: Performance, layout: Layout, worn: bool) -> Expectation:
    """The performance must be led in from a T-pose."""
    sensors, take = wear(performance, layout)
    tracker = Tracker(performance.body, sensors)
    scored = performance.times >= min(_SETTLED, performance.times[-2])
    solved = [(pose.positions, pose.orientations) for pose in map(tracker.step, as_worn(take, HOLD) if worn else take)]
    positions, orientations = (np.array(each)[scored] for each in zip(*solved, strict=True))
    true_positions, true_orientations = (each[scored] for each in performance.world())
    errors = positions - true_positions
    speeds, true_speeds = (
        np.linalg.norm(np.diff(each[:, pair("toes"), ::2], axis=0), axis=-1) / performance.times[1]
        for each in (positions, true_positions)
    )
    return Expectation(
        misses=np.linalg.norm(errors if take.positions else errors - errors[:, :1], axis=-1).mean(axis=0),
        angle=quat.angle(quat.relative(true_orientations, orientations)).mean(),
        slide=speeds[true_speeds < _PLANTED].sum() / max(np.sum(true_speeds < _PLANTED), 1),
    )
