"""Finding the roles, with and without help."""

import random
from dataclasses import replace

import numpy as np
import pytest

from kinebridge import Character, InputError
from kinebridge_retarget.formats.rig_files import read_rig
from kinebridge_retarget.roles import find_roles
from kinebridge_retarget.segments import REQUIRED
from rigs import Puppet
from shared_data import DEV_CLIPS, DIALECTS, RIGS
from support import run

LIMBS = REQUIRED[3:]
PARTS = "clavicle", "upperarm", "lowerarm", "hand", "thigh", "calf", "foot", "ball"
CONVENTIONS = {
    "Rigify": ("DEF-{}.{s}", "shoulder upper_arm forearm hand thigh shin foot toe"),
    "Mixamo": ("mixamorig1:{Side}{}", "Shoulder Arm ForeArm Hand UpLeg Leg Foot ToeBase"),
    "DAZ": ("{l}{}", "Collar ShldrBend ForearmBend Hand ThighBend Shin Foot Toe"),
    "VRoid": ("J_Bip_{s}_{}", "Shoulder UpperArm LowerArm Hand UpperLeg LowerLeg Foot ToeBase"),
    "Character Creator": ("CC_Base_{s}_{}", "Clavicle Upperarm Forearm Hand Thigh Calf Foot ToeBase"),
    "Xsens": ("{Side}{}", "Collar Shoulder Elbow Wrist Hip Knee Ankle Toe"),
}


def renamed(rig, names):
    return replace(
        rig, declared={}, motion=replace(rig.motion, skeleton=replace(rig.motion.skeleton, names=tuple(names)))
    )


@pytest.mark.parametrize("path", [*RIGS, *DIALECTS, DEV_CLIPS / "86_01.bvh"], ids=lambda path: path.stem)
def test_scrambled_and_shuffled_names_give_the_same_limbs(shared, path):
    rig = read_rig(path)
    known, names = find_roles(rig).roles, rig.motion.skeleton.names
    for scrambled in ([f"b{index}" for index in range(len(names))], random.Random(0).sample(names, len(names))):
        found = find_roles(renamed(rig, scrambled))
        assert found.basis == "shape"
        assert [found.roles[role] for role in LIMBS] == [known[role] for role in LIMBS]
        assert known["head"] in rig.motion.skeleton.lineage(found.roles["head"])[-2:]


@pytest.mark.parametrize(("pattern", "words"), CONVENTIONS.values(), ids=CONVENTIONS)
def test_naming_conventions(tmp_path, pattern, words):
    def rename(name):
        part, _, side = name.rpartition("_")
        sides = {"l": side, "s": side.upper(), "Side": "Left" if side == "l" else "Right"}
        return pattern.format(words.split()[PARTS.index(part)], **sides) if part in PARTS else name

    character = Puppet().save(tmp_path / "rig.glb", rename)
    assert character.humanoid.basis == "names"
    for role, bone in {"left_upper_arm": "upperarm_l", "right_shin": "calf_r", "right_toes": "ball_r"}.items():
        assert character.roles[role] == rename(bone)


@pytest.mark.parametrize("rename", [str, lambda name: f"x{hash(name)}"], ids=["named", "nameless"])
def test_a_metahuman_with_five_spine_bones_twists_correctives_and_ik_bones(tmp_path, rename):
    puppet = Puppet()
    puppet.add("spine_04", "spine_03", (0, 1.34, 0), ["clavicle_l", "clavicle_r", "neck_01"])
    puppet.add("spine_05", "spine_04", (0, 1.40, 0), ["clavicle_l", "clavicle_r", "neck_01"])
    puppet.add("ik_foot_root", "root", (0, 0, 0))
    for side in "lr":
        elbow, wrist = puppet.places[f"lowerarm_{side}"], puppet.places[f"hand_{side}"]
        puppet.add(f"lowerarm_twist_01_{side}", f"lowerarm_{side}", (elbow + wrist) / 2)
        puppet.add(f"lowerarm_correctiveRoot_{side}", f"lowerarm_{side}", elbow)
        puppet.add(f"ik_foot_{side}", "ik_foot_root", puppet.places[f"foot_{side}"])
        puppet.add(f"ik_hand_{side}", "root", wrist)
    roles = puppet.save(tmp_path / "rig.glb", rename).roles
    expected = {"pelvis": "pelvis", "chest": "spine_05", "left_hand": "hand_l", "right_foot": "foot_r"}
    assert {role: roles[role] for role in expected} == {role: rename(bone) for role, bone in expected.items()}


def test_vrm_metadata_names_unnamed_nodes(shared):
    assert Character(shared / "rigs/human_male_vrm1.vrm").humanoid.basis == "VRM metadata"


def test_sides_named_the_wrong_way_round_go_by_the_toes(tmp_path):
    character = Puppet("unity").save(
        tmp_path / "rig.glb", lambda name: name.replace("Left", "R_").replace("Right", "L_")
    )
    assert character.roles["left_hand"] == "R_Hand"


@pytest.mark.long
def test_inspect_prints_a_map_file_that_overrides_when_saved_beside_the_rig(tmp_path):
    puppet = Puppet()
    puppet.add("palm_l", "hand_l", puppet.places["hand_l"] + [0.03, 0, 0])
    assert puppet.save(tmp_path / "hero.glb").roles["left_hand"] == "hand_l"
    printed = run("inspect", tmp_path / "hero.glb").stdout
    (tmp_path / "hero.map.toml").write_text(printed.replace('"hand_l"', '"PALM_L"') + "[swivel]\nknees = 10\n", "utf-8")
    assert Character(tmp_path / "hero.glb").roles["left_hand"] == "palm_l"


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("left_hnd = 'hand_l'", "bones.left_hnd is not a setting. Did you mean 'left_hand'"),
        ("left_hand = 'hnd_l'", "bones.left_hand is 'hnd_l', which is no bone.*Did you mean 'hand_l'"),
        ("left_forearm = 'calf_r'", "'calf_r' as left_forearm does not hang from"),
    ],
)
def test_a_wrong_map_is_refused(tmp_path, entry, message):
    (tmp_path / "map.toml").write_text(f"[bones]\n{entry}")
    with pytest.raises(InputError, match=message):
        Character("unreal", tmp_path / "map.toml")


def test_a_rig_with_one_arm_is_refused_with_the_missing_role_and_candidates(tmp_path):
    puppet = Puppet()
    for name in puppet.below("clavicle_r"):
        puppet.remove(name)
    puppet.add("tentacle", "spine_03", np.array([-0.5, 1.4, 0]))
    with pytest.raises(InputError, match=r"rig\.glb: cannot be mapped.*no bone for right_hand.*Candidates:.*tentacle"):
        puppet.save(tmp_path / "rig.glb")
