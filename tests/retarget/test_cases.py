"""The small files that each show a kind of fault that real characters and animations have."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from exports import export, gltf_errors, played, skinned
from kinebridge import SEGMENTS, Character
from kinebridge.body.humanoid_file import Reading
from kinebridge.inputs.files.motion_file import MotionClip
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.formats.bvh import read_bvh
from kinebridge_retarget.formats.rig_files import read_rig
from kinebridge_retarget.segments import INDEX, REQUIRED
from retarget_scores import retargeted, score
from shared_data import CASES
from support import stacked

pytestmark = pytest.mark.usefixtures("shared")

RIGIFY = "blender_rigify_default.glb", "blender_rigify_deform_only.fbx", "blender_rigify_deform_only.glb"
RIGIFY += "rigify_loose_limbs.glb", "rigify_adult.glb", "rigify_short_legs.glb"


@pytest.fixture(scope="module")
def walk():
    return MotionClip(CASES / "walk.bvh")


@pytest.fixture
def written(walk, tmp_path):
    return lambda name, suffix=".glb", **options: export(walk, CASES / name, tmp_path / (name + suffix), **options)


def assert_keep_apart(first, second, atol=1e-3):
    assert np.ptp(np.linalg.norm(first - second, axis=-1)) < atol


def degrees_between(first, second):
    """The most for each segment, of two clips."""
    ours, theirs = (stacked(clip).orientations for clip in (first, second))
    return np.degrees(quat.angle(quat.relative(ours, theirs))).max(axis=0)


@pytest.mark.parametrize("name", RIGIFY)
def test_rigify_has_each_role_on_the_bone_of_that_name(name):
    character = Character(CASES / name)
    assert character.roles["head"] == "DEF-spine.006" and character.roles["pelvis"] == "DEF-spine"
    for role in REQUIRED[3:]:
        side, _, part = role.partition("_")
        assert character.roles[role] == f"DEF-{part}.{side[0].upper()}"
    assert not character.notes


@pytest.mark.long
@pytest.mark.parametrize("suffix", [".glb", ".fbx"])
@pytest.mark.parametrize("name", RIGIFY)
def test_rigifys_deforming_bones_move_as_one_body(written, name, suffix):
    at = played(written(name, suffix))
    assert np.ptp(at["DEF-spine"][:, 2]) > 1
    assert np.ptp(at["DEF-hand.L"][:, 2] - at["DEF-spine"][:, 2]) > 0.1
    holders = {"DEF-thigh.L": "DEF-spine", "DEF-shoulder.R": "DEF-spine.003", "DEF-upper_arm.R": "DEF-shoulder.R"}
    holders |= {"DEF-breast.L": "DEF-spine.003", "DEF-pelvis.R": "DEF-spine"}
    for bone in holders.keys() & at.keys():
        assert_keep_apart(at[bone], at[holders[bone]])


def test_japanese_names_are_read_and_pigtails_are_no_arms():
    roles = Character(CASES / "japanese_pigtails.glb").roles
    parts = "left_upper_arm", "left_forearm", "left_hand", "head"
    assert [roles[part] for part in parts] == ["左腕", "左ひじ", "左手首", "頭"]


@pytest.mark.long
def test_a_rig_with_no_hand_bone_moves_and_says_so(written):
    at = played(written("no_hand_bone.glb"))
    assert np.ptp(at["LeftPalm1"][:, 2] - at["Hips"][:, 2]) > 0.1
    assert (at["LeftPalm1"][:, 1] < at["LeftForeArm"][:, 1]).all()
    assert_keep_apart(at["LeftPalm1"], at["LeftForeArm"])
    assert "no bone for left_hand or right_hand" in Character(CASES / "no_hand_bone.glb").notes[0]


@pytest.mark.long
def test_feet_under_the_root_follow_the_shins_ends(written):
    loose, plain = played(written("ik_feet.glb")), played(written("plain.glb"))
    for bone in ("LeftFoot", "RightToeBase"):
        assert_allclose(loose[bone], plain[bone], atol=1e-3)


@pytest.mark.long
@pytest.mark.parametrize("name", ["long_hair.glb", "coat_on_own_armature.glb"])
def test_what_is_worn_does_not_push_the_arms_out(walk, name):
    character = Character(CASES / name)
    assert_allclose(retargeted(walk, character)[0], retargeted(walk, character, avoid_body=False)[0], atol=1e-3)


@pytest.mark.long
@pytest.mark.parametrize("suffix", [".glb", ".fbx"])
def test_a_coat_on_its_own_armature_follows(written, suffix):
    at = played(written("coat_on_own_armature.glb", suffix))
    copies = [name for name in at if "_" in name]
    assert len(copies) == 21
    for name in copies:
        assert_allclose(at[name], at[name.partition("_")[0]], atol=1e-3)


@pytest.mark.long
@pytest.mark.parametrize("name", ["rigid_head.fbx", "rigid_parts.fbx"])
def test_meshes_without_a_skin_follow_their_bones(written, name):
    (vertices, owners), (plain, plain_owners) = skinned(written(name)), skinned(written("plain.fbx"))
    assert len(owners) == len(plain_owners)
    for bone in ("Head", "LeftHand", "RightLeg"):
        assert_allclose(
            vertices[:, owners == bone].mean(axis=1), plain[:, plain_owners == bone].mean(axis=1), atol=5e-3
        )


@pytest.mark.long
@pytest.mark.parametrize("suffix", [".glb", ".fbx"])
@pytest.mark.parametrize("name", ["saved_posed.fbx", "z_up.fbx"])
def test_neither_the_saved_pose_nor_the_files_axes_count(written, name, suffix):
    assert_allclose(skinned(written(name, suffix))[0], skinned(written("plain.fbx"))[0], atol=1e-3)


def test_a_scale_that_is_not_inherited_does_not_lengthen_the_leg():
    pivots = Character(CASES / "scale_compensated.fbx").humanoid.pivots
    assert pivots[INDEX["left_thigh"], 1] - pivots[INDEX["left_foot"], 1] == pytest.approx(0.83, abs=0.005)


@pytest.mark.long
def test_the_glb_of_a_z_up_rig_rests_standing(written):
    rest = read_rig(written("z_up.fbx")).motion
    assert_allclose(rest.world()[0][0, rest.skeleton.find("Head")], (0, 1.57, 0), atol=0.01)


@pytest.mark.long
def test_the_validator_accepts_a_rotation_that_rounds_past_one(written, node_modules):
    assert not gltf_errors(node_modules, written("blender_metarig.fbx"))


@pytest.mark.long
def test_text_fbx_is_read(walk):
    character = Character(CASES / "ascii.fbx")
    assert character.roles == Character(CASES / "plain.fbx").roles
    assert score(walk, character).direction_deg < 2


@pytest.mark.parametrize("name", ["animation.fbx", "animation.glb", "animation.vrma"])
def test_an_animation_moves_the_left_arm_alone(name):
    positions = stacked(MotionClip(CASES / name)).positions
    ways = np.linalg.norm(np.ptp(positions, axis=0), axis=1)
    assert ways[INDEX["left_hand"]] > 0.3 and ways[INDEX["right_hand"]] < 1e-6


@pytest.mark.parametrize("name", ["tray", "first_frame"])
def test_bone_axes_give_what_world_axes_do(name):
    clip = MotionClip(CASES / f"{name}_bone_axes.bvh")
    assert degrees_between(clip, MotionClip(CASES / f"{name}_world_axes.bvh")).max() < 1
    assert "--neutral" in clip.body.humanoid.notes[0]


@pytest.mark.parametrize("name", ["z_up_motion.bvh", "y_down_motion.bvh"])
def test_other_up_axes_stand_upright(walk, name):
    assert degrees_between(MotionClip(CASES / name), walk).max() < 0.1
    assert degrees_between(MotionClip(CASES / name, Reading(up="y")), walk)[0] > 89


@pytest.mark.long
@pytest.mark.parametrize("motion", ["walk.bvh", "tray_world_axes.bvh"])
@pytest.mark.parametrize(
    ("options", "reading"),
    [({}, Reading()), ({}, Reading(neutral=str(CASES / "plain.fbx"))), ({"zero_tpose": True}, Reading())],
    ids=["as it is", "by its rig", "with a standing zero"],
)
def test_our_own_bvh_reads_back(tmp_path, motion, options, reading):
    clip = MotionClip(CASES / motion)
    exact = MotionClip(export(clip, CASES / "plain.fbx", tmp_path / "out.glb"))
    back = MotionClip(export(clip, CASES / "plain.fbx", tmp_path / "out.bvh", **options), reading)
    errors = dict(zip(SEGMENTS, degrees_between(back, exact), strict=True))
    assert {name: error for name, error in errors.items() if error > 1} == {}
    if options:
        zero = read_bvh(tmp_path / "out.bvh").skeleton.at_zero
        at = dict(zip(zero.skeleton.names, zero.world()[0][0], strict=True))
        assert_allclose(quat.unit(at["Head"] - at["Hips"]), quat.UP, atol=1e-4)
        assert_allclose(quat.unit(at["LeftHand"] - at["LeftArm"]), quat.LEFT, atol=1e-4)
