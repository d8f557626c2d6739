"""From a hand's points to its bones, against hands that are built from known bones."""

import numpy as np
import pytest

from kinebridge.inputs.curls import curled_hand, posed_hand
from kinebridge.inputs.detection.finger_turns import finger_turns
from kinebridge.inputs.detection.steady import Steady
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.extremities import FINGER_BONES
from kinebridge_retarget.segments import FINGERS

SIGNS = {
    "flat": (0, 0, 0, 0, 0),
    "fist": (1, 1, 1, 1, 1),
    "pointing": (1, 0, 1, 1, 1),
    "loose": (0.2, 0.3, 0.4, 0.5, 0.6),
}


def points_of(side, bones):
    """In some camera's axes and pixels."""
    points = [np.zeros(3)]
    for finger in FINGERS:
        chain = np.array([bones[name] for name in FINGER_BONES[f"{side}_{finger}"]])
        place = chain[0, :3]
        turn = quat.IDENTITY
        points.append(place)
        for bone, offset in zip(chain, chain[[1, 2, 2], :3], strict=True):
            turn = quat.multiply(turn, bone[3:])
            place = place + quat.rotate(turn, offset)
            points.append(place)
    return 900 * quat.rotate(quat.exp([0.7, -2.0, 0.4]), points) + (300, 200, 0)


def degrees_between(bones, others):
    assert list(bones) == list(others)
    turns = (quat.unit(np.array(list(each.values()))[:, 3:]) for each in (bones, others))
    return np.degrees(quat.angle(quat.relative(*turns)))


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("sign", SIGNS)
def test_the_bones_are_found_again(side, sign):
    bones = curled_hand(side, SIGNS[sign])
    points = points_of(side, bones)
    for seen in points, points * (1, 1, -1):  # the second as a network sees it that takes it for the other hand
        found = posed_hand(side, finger_turns(seen))
        assert degrees_between(found, bones).max() < 4
        assert np.allclose([each[:3] for each in found.values()], [each[:3] for each in bones.values()], atol=1e-4)


def test_spread_fingers_are_spread():
    turns = np.zeros((15, 3))
    turns[[3, 12], 1] = -0.3, 0.3
    bones = posed_hand("right", turns)
    assert degrees_between(posed_hand("right", finger_turns(points_of("right", bones))), bones).max() < 4


def test_points_that_are_no_hand_give_finite_turns():
    assert np.isfinite(finger_turns(np.zeros((21, 3)))).all()


def test_values_are_smoothed_held_relaxed_and_let_go():
    steady = Steady(np.array([0.2]), cutoff=1.5, cutoff_by_speed=1.0)
    assert steady.step(None, 0.0) is None
    noise = np.random.default_rng(0).normal(0, 0.05, 90)
    seen = np.ravel([steady.step(np.array([1 + each]), (1 + frame) / 30) for frame, each in enumerate(noise)])
    assert seen[0] < 0.9 and abs(seen[4] - 1) < 0.1 and seen[30:].std() < 0.5 * noise.std()
    lost = [steady.step(None, 3 + seconds) for seconds in (0.4, 0.75, 1.1, 1.2)]
    assert np.ravel(lost[:3]) == pytest.approx([seen[-1], (seen[-1] + 0.2) / 2, 0.2]) and lost[3] is None
