"""A performer's own limits, from a clip."""

from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose

from kinebridge import Limits, read_setup, read_take
from kinebridge.body.performance import Performance
from kinebridge.training.range_of_motion import estimate_limits
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import JOINTS
from support import joint_errors, solve


def test_limits_from_a_clip_hold_its_range_and_survive_their_file(folder, walk):
    limits, knee = estimate_limits(Performance.from_file(folder / "truth.bvh", 70)), JOINTS.index("left_knee")
    bends = quat.log(walk.rotations[:, knee + 1])[:, 0]
    assert bends.max() < limits.angles[knee, 0, 1] < bends.max() + 0.1
    assert np.abs(limits.angles[knee, 2]).max() < 0.15
    assert (np.abs(limits.torques) < np.abs(walk.body.limits.torques)).all()
    with (folder / "limits.toml").open("w") as file:
        limits.write(file)
    assert_allclose(Limits.default(1.75, 70).updated_from(folder / "limits.toml").angles, limits.angles, atol=1e-3)
    setup = replace(read_setup(folder / "setup.toml"), limits=folder / "limits.toml")
    assert joint_errors(solve(read_take(folder / "sensors.csv"), setup), walk).mean() < 0.012
