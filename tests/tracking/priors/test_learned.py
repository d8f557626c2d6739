from dataclasses import replace

import numpy as np
import pytest

from kinebridge import Body, InputError, Tracker
from kinebridge.simulation.performer import perform
from kinebridge.tracking.priors.weights import shipped_weights
from kinebridge_retarget import quaternions as quat
from support import follow, joint_errors, moved, part


def test_a_damaged_file_never_reaches_the_kernel(tmp_path):
    weights, body = shipped_weights(), Body.from_height()
    first, *rest = weights.dense
    short = replace(weights, dense=[first._replace(weights=first.weights[:-1]), *rest])
    for damaged, cause in ((short, "wrong shape"), (replace(weights, whitenings=-weights.whitenings), "definite")):
        with (path := tmp_path / "prior.npz").open("wb") as file:
            damaged.save(file)
        with pytest.raises(InputError, match=rf"prior\.npz: .*{cause}"):
            Tracker(body, [], str(path))


@pytest.mark.long
@pytest.mark.parametrize("layout", ["vr3", "imu6"])
def test_heading_place_size_and_rate_hardly_matter(plan, demo, layout):
    def legs(performance, every=1):
        return follow(part(performance, 0, 7), layout).rotations[::every, 15:]

    def apart(other):
        return np.degrees(quat.angle(quat.relative(usual, other)).mean())

    usual = legs(demo)
    assert apart(legs(moved(demo, (30, 0, -7), 2.0))) < 0.1
    assert apart(legs(replace(demo, body=Body.from_height(1.5), pelvis=demo.pelvis * 1.5 / 1.75))) < 1.5
    assert apart(legs(perform(plan, 180), 3)) < 2


@pytest.mark.parametrize(
    "layout", ["head", "pelvis:q", "left_hand:p,right_foot:p", "left_toes,upper_spine:q", "head,left_shin:qa"]
)
def test_any_set_of_sensors_gives_a_body_that_stands(walk, layout):
    solved = follow(walk, layout)
    assert np.abs(solved.positions[:, 0, 1] - walk.pelvis[:, 1]).mean() < 0.15
    assert solved.residuals.mean() < 0.02 and np.isfinite(joint_errors(solved, walk)).all()
