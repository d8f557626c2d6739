"""Any humanoid BVH skeleton becomes a body."""

from dataclasses import replace

import pytest
from numpy.testing import assert_allclose

from kinebridge import InputError
from kinebridge.body.performance import Performance
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.armature import Armature
from kinebridge_retarget.formats.bvh import read_bvh
from kinebridge_retarget.generic import generic_motion
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.mapping.names import parse_name
from kinebridge_retarget.segments import INDEX, REQUIRED
from support import follow, joint_errors, part

DIALECTS = {
    "bvh/accad_crawl.bvh": ("LeftForeArm", "RightLeg"),
    "bvh/accad/Male1_A9_LieDown.bvh.xz": ("LeftForeArm", "RightLeg"),
    "bvh/cmu_daz_05_20.bvh": ("lForeArm", "rShin"),
    "bvh/fair_jumping.bvh": ("LeftForeArm", "RightLeg"),
    "bvh/makehuman_pose.bvh": ("lowerarm01.L", "lowerleg01.R"),
    "bvh/mocopi_arm_raise_turn.bvh": ("l_low_arm", "r_low_leg"),
    "bvh/rokoko_mixamo_dance.bvh": ("LeftForeArm", "RightLeg"),
    "bvh/xsens_tpose.bvh": ("LeftElbow", "RightKnee"),
    "vr/fubot/jobsimulator_3.bvh": ("LeftLowerArm", "RightLowerLeg"),
}


@pytest.mark.parametrize("name", ["mixamorig:LeftForeArm", "forearm.L", "lForeArm", "LFOREARM", "Bip01 L Forearm"])
def test_names(name):
    assert parse_name(name)[:2] == ("left", "forearm")


@pytest.mark.parametrize("file", DIALECTS)
def test_each_dialect_stands_in_a_tpose(shared, file):
    motion = read_bvh(shared / file)
    humanoid = Humanoid.from_motion(motion)
    at = dict(zip(INDEX, humanoid.pivots, strict=True))
    assert (
        tuple(motion.skeleton.names[humanoid.roles[role]] for role in ("left_forearm", "right_shin")) == DIALECTS[file]
    )
    assert 1.55 < humanoid.height < 1.95
    assert_allclose(quat.unit(at["left_hand"] - at["left_upper_arm"]), quat.LEFT, atol=1e-6)
    assert_allclose(quat.unit(at["right_thigh"] - at["right_foot"]), quat.UP, atol=1e-6)
    assert at["left_toes"][2] > at["left_foot"][2] + 0.08 and at["left_thigh"][0] > 0.05
    assert 0.03 < at["left_foot"][1] < 0.13
    assert (quat.angle(humanoid.world_file) > 1) == ("fair" in file or "makehuman" in file)


@pytest.mark.parametrize("file", DIALECTS)
def test_the_skeleton_shows_the_pose_that_the_body_has(shared, file):
    performance = Performance.from_file(shared / file)
    humanoid, (positions, orientations) = performance.body.humanoid, part(performance, 0, 0.2).world()
    armature = Armature(humanoid)
    exported = armature.world(armature.from_segments(orientations), positions[:, 0])[0]
    for role in REQUIRED:
        assert_allclose(exported[:, armature.roles[role]], positions[:, INDEX[role]], atol=1e-9)


@pytest.mark.parametrize("file", [file for file in DIALECTS if "makehuman" not in file])
def test_each_dialect_can_be_tracked(shared, file):
    performance = part(Performance.from_file(shared / file).led_in(60), 0, 5)
    assert joint_errors(follow(performance, "vr6"), performance).mean() < 0.03


def scaled(motion, factor):
    skeleton = motion.skeleton
    tips = {joint: factor * tip for joint, tip in skeleton.tips.items()}
    skeleton = replace(skeleton, offsets=factor * skeleton.offsets, tips=tips)
    return replace(motion, skeleton=skeleton, translations=factor * motion.translations)


@pytest.mark.parametrize("unit", [1.0, 0.1, 0.01, 0.001, 0.0254])
def test_usual_units_are_recognised(unit):
    assert Humanoid.from_motion(scaled(generic_motion(1.62), 0.01 / unit)).height == pytest.approx(1.62)


def test_an_odd_unit_takes_the_given_height():
    odd = scaled(generic_motion(1.62), 3.3)
    assert not Humanoid.from_motion(odd).unit_is_known
    assert Humanoid.from_motion(odd, 1.9).height == pytest.approx(1.9)


def test_a_bone_of_no_length_is_refused():
    motion = generic_motion(1.7)
    motion.translations[0, INDEX["left_shin"]] = 0
    with pytest.raises(InputError, match="from 'LeftUpLeg' to 'LeftLeg' has no length"):
        Humanoid.from_motion(motion)


def test_an_end_site_that_points_sideways_does_not_roll_the_head(shared):
    head = Performance.from_file(shared / "bvh/rokoko_mixamo_dance.bvh").world()[1][:, INDEX["head"]]
    assert quat.rotate(head, quat.UP)[:, 1].mean() > 0.85
