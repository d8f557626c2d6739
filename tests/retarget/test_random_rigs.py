"""Any humanoid is mapped rightly, or refused with the true cause. KINEBRIDGE_FUZZ sets how many are tried."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fuzzing import ROUNDS
from kinebridge import InputError, Retargeter
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import FINGER_ROLES, INDEX, REQUIRED
from random_rigs import RandomRig
from support import pose_of, posed

pytestmark = pytest.mark.long


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_a_random_humanoid(tmp_path, seed):
    rig = RandomRig(seed)
    names, path, unit = rig.saved(tmp_path)
    if "one arm" in rig.traits:
        with pytest.raises(InputError, match=r"no bone for right_hand|no two arms"):
            rig.save(path, names.get, unit)
        return
    character = rig.save(path, names.get, unit)
    assert {role: character.roles.get(role) for role in REQUIRED} == {role: names.get(role) for role in REQUIRED}
    firsts = {role: character.humanoid.skeleton.names[chain[0]] for role, chain in character.humanoid.fingers.items()}
    assert firsts == {role: names[role + "1"] for role in FINGER_ROLES if "fingers" in rig.traits}
    assert any("by shape" in note for note in character.notes) or "nameless" not in rig.traits

    # Whatever its axes and parents, its own bones point as the performer's do.
    performance = posed(0.1, left_upper_arm=(0, -0.5, -0.4), left_forearm=(0, -0.9, 0), left_thigh=(-0.8, 0, 0))
    pose = replace(pose_of(performance), touching=np.arange(11) == 1)
    places = character.bone_positions(Retargeter(performance.body, character, avoid_body=False).step(pose))
    for start, end in (("left_upper_arm", "left_forearm"), ("left_thigh", "left_shin"), ("left_shin", "left_foot")):
        ours = np.subtract(*places[[character.bones.index(names[role]) for role in (end, start)]])
        assert_allclose(
            quat.unit(ours), quat.unit(pose.positions[INDEX[end]] - pose.positions[INDEX[start]]), atol=0.05
        )
