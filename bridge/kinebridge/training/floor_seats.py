"""Sitting and kneeling on the floor, which people in headsets do for hours and motion databases for seconds."""

from typing import NamedTuple

import numpy as np

from kinebridge.tracking.priors.encoding import clearance
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, PARENTS, pair
from kinebridge_retarget.skeleton import to_world


class Seat(NamedTuple):
    """Angles in rad, of the left leg. The thigh's are against the floor."""

    recline: float  # of the pelvis. The spine curves forward by as much
    rise: float  # of the thigh, from straight down to forward
    spread: float  # about the vertical
    twist: float  # outward, about itself
    knee: float
    ankle: float  # toes pointed


SEATS = {
    "cross-legged": Seat(recline=0.4, rise=1.8, spread=0.6, twist=1.25, knee=2.35, ankle=0.3),
    "legs out": Seat(recline=0.55, rise=1.6, spread=0.2, twist=0.25, knee=0.15, ankle=0.4),
    "knees up": Seat(recline=0.6, rise=2.25, spread=0.25, twist=0.05, knee=1.55, ankle=0.6),
    "on the heels": Seat(recline=0.1, rise=1.0, spread=0.15, twist=0.0, knee=2.62, ankle=1.1),
    "kneeling tall": Seat(recline=0.0, rise=0.1, spread=0.1, twist=0.0, knee=1.7, ankle=0.8),
}
_SCATTER = Seat(recline=0.1, rise=0.04, spread=0.12, twist=0.08, knee=0.04, ankle=0.15)
_SPINE = slice(INDEX["lower_spine"], INDEX["chest"] + 1)


def seated_on_the_floor(offsets: Floats, rotations: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """B standing sequences of T frames, from the waist up, on a seat that keeps still. Also the pelvis, in sizes."""
    seats = rng.choice(np.array(list(SEATS.values())), len(rotations))
    angles = seats[:, None] + _SCATTER * rng.normal(size=(len(seats), 2, len(_SCATTER)))  # for each leg
    recline, rise, spread, twist, knee, ankle = np.moveaxis(angles, -1, 0)[:, :, None, :, None]
    recline = recline[:, :, :1]
    outward = np.outer([1, -1], quat.UP)
    pelvis = quat.exp(-recline * quat.LEFT)
    thighs = quat.multiply(quat.exp(-rise * quat.LEFT), quat.exp(twist * outward))
    thighs = quat.multiply(quat.exp(spread * outward), thighs)

    seated = rotations.copy()
    seated[:, :, :1] = quat.multiply(quat.heading(rotations[:, :1, :1]), pelvis)
    seated[:, :, _SPINE] = quat.multiply(rotations[:, :, _SPINE], quat.exp(0.4 * recline * quat.LEFT))
    seated[:, :, pair("thigh")] = quat.relative(pelvis, thighs)
    seated[:, :, pair("shin")] = quat.exp(knee * quat.LEFT)
    seated[:, :, pair("foot")] = quat.exp(ankle * quat.LEFT)
    seated[:, :, pair("toes")] = quat.IDENTITY
    lowest = clearance(to_world(PARENTS, seated[:, :1], offsets[:, None])[0])
    return np.broadcast_to(-lowest[..., None] * quat.UP, (*rotations.shape[:2], 3)), seated
