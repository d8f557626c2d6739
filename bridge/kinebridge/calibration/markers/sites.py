"""The places on a body that a marker of unknown name may have."""

from functools import cache
from typing import NamedTuple

import numpy as np

from kinebridge.body.body import Body
from kinebridge.core.marker_sets import Landmark, landmark
from kinebridge_kernels.jit import Flags, Floats, Ints
from kinebridge_retarget.segments import INDEX, OPPOSITE, SEGMENTS

# The bony landmarks that most sets draw on, with a rough chance that a set has each.
_SIDED = {
    "ASI": 0.9,
    "PSI": 0.7,
    "GTR": 0.2,
    "HJC": 0.1,
    "KNE": 0.8,
    "KNM": 0.3,
    "KJC": 0.05,
    "ANK": 0.8,
    "MMAL": 0.3,
    "AJC": 0.05,
    "HEE": 0.9,
    "TOE": 0.8,
    "MT5": 0.6,
    "MT1": 0.3,
    "P5M": 0.15,
    "ToeTip": 0.2,
    "SHO": 0.9,
    "SJC": 0.05,
    "Clavicle": 0.1,
    "ELB": 0.9,
    "MEL": 0.3,
    "EJC": 0.05,
    "WRA": 0.7,
    "WRB": 0.7,
    "FIN": 0.4,
    "FHD": 0.6,
    "BHD": 0.5,
}
_MIDDLE = {"SACR": 0.3, "C7": 0.7, "T10": 0.4, "CLAV": 0.6, "STRN": 0.4, "TopHead": 0.2}
USUAL = _MIDDLE | {side + name: chance for name, chance in _SIDED.items() for side in "LR"}
_BOTH_SIDES = 4.0  # by which the log of a landmark's odds is higher with its opposite than without

_SPACING = 0.045  # statures between sites on the skin,
_ON_THE_SKIN = 0.02  # and the spread of a marker about one
_BUSY, _BARE = 0.3, 0.1  # markers to expect at such a site where clusters go, and elsewhere
_CLUSTERED = "thigh", "shin", "upper_arm"
_CARRIERS = {  # of the segments that are too small or too bare to tell by a marker
    "lower_spine": "pelvis",
    "upper_spine": "chest",
    "lower_neck": "chest",
    "upper_neck": "head",
    "left_shoulder": "chest",
    "right_shoulder": "chest",
    "left_toes": "left_foot",
    "right_toes": "right_foot",
}
CARRIERS = np.array([INDEX[_CARRIERS.get(name, name)] for name in SEGMENTS])


class Sites(NamedTuple):
    """The usual landmarks, and then points all over the skin."""

    landmarks: list[Landmark]
    odds: Floats  # (N,) that a marker is there
    segments: Ints  # (N,)
    points: Floats  # (N, 3) statures, on the average body in the T-pose
    opposites: Ints  # (N,) each one's mirror image

    def nearest(self, mark: Landmark) -> int:
        distances = np.linalg.norm(self.points - point_of(mark), axis=1)
        return int(np.argmin(distances + (CARRIERS[self.segments] != CARRIERS[mark.segment])))


@cache
def body_sites() -> Sites:
    marks = [found for name in USUAL if (found := landmark(name))]
    odds = [chance / (1 - chance) for chance in USUAL.values()]
    for mark in _over_the_skin():
        marks.append(mark)
        odds.append(_BUSY if SEGMENTS[mark.segment].endswith(_CLUSTERED) else _BARE)
    points = np.array([point_of(mark) for mark in marks])
    opposites = np.linalg.norm(points[:, None] * [-1, 1, 1] - points, axis=-1).argmin(axis=1)
    return Sites(marks, np.array(odds), np.array([mark.segment for mark in marks]), points, opposites)


def company(taken: Flags) -> Floats:
    """(..., B): what a set with these bony landmarks (..., B) adds to the log of the odds of each."""
    opposites = body_sites().opposites[: len(USUAL)]
    return _BOTH_SIDES * (taken[..., opposites] - 0.5) * (opposites != np.arange(len(USUAL)))


def point_of(mark: Landmark) -> Floats:
    """In statures, on the average body in the T-pose."""
    return average_joints()[mark.segment + mark.from_far_joint] + mark.place


@cache
def average_body() -> Body:
    return Body.from_height()


def average_joints() -> Floats:
    """(23, 3) statures."""
    return average_body().humanoid.pivots / average_body().height


def _over_the_skin() -> list[Landmark]:
    """Each next pair of points is the farthest from those before."""
    body = average_body()
    vertices = body.skin.vertices / body.height
    owners = CARRIERS[body.skin.weights.argmax(axis=1)]
    room = (vertices[:, 0] > _SPACING / 3).astype(float)
    marks = []
    while room[vertex := np.argmax(room)] > _SPACING:
        segment = int(owners[vertex])
        place = vertices[vertex] - average_joints()[segment]
        marks.append(Landmark(segment, False, place, _ON_THE_SKIN))
        marks.append(Landmark(int(OPPOSITE[segment]), False, place * [-1, 1, 1], _ON_THE_SKIN))
        room = np.minimum(room, np.linalg.norm(vertices - vertices[vertex], axis=1))
    return marks
