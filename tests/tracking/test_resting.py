"""People whom the prior never saw sit, kneel and lie, with a headset and controllers or with IMUs too."""

import numpy as np
import pytest

import resting
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, pair

pytestmark = pytest.mark.long


def check_rest(performance, layout):
    joints, orientations = resting.track(performance, layout)
    rest = resting.measure(performance, joints, orientations)
    assert abs(rest.height - rest.true_height) < (15 if layout == "vr3" else 6)
    assert abs(rest.gap) < 3 and rest.twitch < rest.true_twitch + 15
    return joints[resting.at_rest(performance)]


@pytest.mark.parametrize("layout", ["vr3", "slime"])
@pytest.mark.parametrize("name", resting.CLIPS)
def test_the_body_sits_or_lies_as_the_performer_does_and_keeps_still(shared, request, name, layout):
    if (name, layout) == ("On a bed", "vr3"):
        request.applymarker(pytest.mark.xfail(reason="nothing shows the bed, so the legs reach for the floor"))
    performance = resting.recorded(name)
    truth = performance.world()[0][resting.at_rest(performance)]
    ours, theirs = (quat.unit(each[:, INDEX["head"]] - each[:, 0]) for each in (check_rest(performance, layout), truth))
    assert np.sum(ours * theirs, axis=1).mean() > np.cos(np.radians(30))


@pytest.mark.parametrize("name", resting.KNEELING)
def test_with_imus_on_the_legs_a_kneeling_body_rests_on_its_knees(name):
    joints = check_rest(resting.kneeling(*resting.KNEELING[name]), "slime")
    assert joints[:, pair("shin"), 1].max() < 0.12


@pytest.mark.parametrize("name", resting.KNEELING)
def test_without_them_it_is_as_low_and_as_still(name):
    check_rest(resting.kneeling(*resting.KNEELING[name]), "vr3")
