"""The turn of each finger joint, from the 21 points of a hand: the wrist, then four along each finger."""

import numpy as np

from kinebridge.inputs.curls import hinge_axes
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat

_WRIST = 0
_INDEX_KNUCKLE = 5
_MIDDLE_KNUCKLE = 9
_LITTLE_KNUCKLE = 17
_FLAT_THUMB = quat.unit(np.array([1.0, 0.0, 1.0]))
_LEAST_BENDS = np.radians([-20, 0, 0])  # of a finger's three joints
_MOST_BENDS = np.radians([90, 110, 80])
_THUMB_BENDS = np.radians([-15, 80])
_WIDEST_SPREAD = np.radians(25)
_NO_SPREAD = np.radians(60)  # of the knuckle's bend, by which its ligaments have drawn the fingers together


def finger_turns(points: Floats) -> Floats:
    """(15, 3) rotation vectors as on a left hand, from the thumb's first joint on. `points` is (21, 3) in any axes.

    Either hand will do. The palm is on the side to which the fingers and thumb bend, so a network's doubt about which
    hand it sees, which mirrors its depths, changes nothing.
    """
    bones = quat.unit(np.diff(_as_a_left_hand(points)[1:].reshape(5, 4, 3), axis=1))  # (finger, bone, 3)
    return np.vstack([_thumb(bones[0]), *map(_finger, bones[1:])])


def _as_a_left_hand(points: Floats) -> Floats:
    """In the T-pose's axes: X along the hand, Y out of its back, and Z to the thumb's side."""
    along = quat.unit(points[_MIDDLE_KNUCKLE] - points[_WRIST])
    back = quat.unit(np.cross(points[_INDEX_KNUCKLE] - points[_LITTLE_KNUCKLE], along))
    local = (points - points[_WRIST]) @ np.array([along, back, np.cross(along, back)]).T
    fingers = local[1:].reshape(5, 4, 3)
    rise = (fingers[:, 1:, 1] - fingers[:, :1, 1]).sum()
    return local * [1, -1, 1] if rise > 0 else local


def _finger(bones: Floats) -> Floats:
    """It swings sideways at the knuckle, and then bends in one plane."""
    slopes = np.arctan2(-bones[:, 1], bones[:, 0])
    freedom = np.clip(2 * (1 - slopes[0] / _NO_SPREAD), 0, 1)
    spread = freedom * np.clip(np.arctan2(bones[0, 2], bones[0, 0]), -_WIDEST_SPREAD, _WIDEST_SPREAD)
    swing = quat.about_up(-spread)
    in_plane = quat.rotate(quat.inverse(swing), bones)
    bends = np.diff(np.arctan2(-in_plane[:, 1], in_plane[:, 0]), prepend=0.0)
    bends = np.clip((bends + np.pi / 2) % (2 * np.pi) - np.pi / 2, _LEAST_BENDS, _MOST_BENDS)
    turns = np.outer(bends, -quat.FORWARD)
    turns[0] = quat.log(quat.multiply(swing, quat.exp(turns[0])))
    return turns


def _thumb(bones: Floats) -> Floats:
    """Its first joint swings freely, and the other two are hinges."""
    swing = quat.between(_FLAT_THUMB, bones[0])
    hinge = hinge_axes()[1]
    local = quat.rotate(quat.inverse(swing), bones)
    slopes = np.arctan2(local @ np.cross(hinge, _FLAT_THUMB), local @ _FLAT_THUMB)
    bends = np.clip(np.diff(slopes), *_THUMB_BENDS)
    return np.vstack([quat.log(swing), np.outer(bends, hinge)])
