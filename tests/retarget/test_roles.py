"""Finding the roles, with and without help."""

import random
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image

from kinebridge import Character, InputError
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.armature import Armature
from kinebridge_retarget.formats.gltf.container import Container
from kinebridge_retarget.formats.rig_files import read_rig
from kinebridge_retarget.humanoid import Humanoid
from kinebridge_retarget.mapping.roles import find_roles
from kinebridge_retarget.obstacles import collision_model
from kinebridge_retarget.segments import REQUIRED
from random_rigs import CONVENTIONS, RandomRig, in_convention
from random_rigs import PARTS as ROLES
from rigs import Puppet
from shared_data import DEV_CLIPS, DIALECTS, RIGS
from support import run

LIMBS = REQUIRED[3:]
PARTS = dict(zip(("clavicle", "upperarm", "lowerarm", "hand", "thigh", "calf", "foot", "ball"), ROLES, strict=True))


def renamed(rig, names):
    return replace(
        rig, declared={}, motion=replace(rig.motion, skeleton=replace(rig.motion.skeleton, names=tuple(names)))
    )


def in_the_file(rig):
    return Armature(Humanoid.from_rig(rig)).roles


@pytest.mark.parametrize("path", [*RIGS, *DIALECTS, DEV_CLIPS / "86_01.bvh"], ids=lambda path: path.stem)
def test_scrambled_and_shuffled_names_give_the_same_limbs(shared, path):
    rig = read_rig(path)
    known, names = in_the_file(rig), rig.motion.skeleton.names
    for scrambled in ([f"b{index}" for index in range(len(names))], random.Random(0).sample(names, len(names))):
        found = in_the_file(renamed(rig, scrambled))
        assert [names[found[role]] for role in LIMBS] == [names[known[role]] for role in LIMBS]
        assert known["head"] in rig.motion.skeleton.lineage(found["head"])[-2:]
        assert find_roles(renamed(rig, scrambled)).basis == "shape"


@pytest.mark.parametrize("convention", CONVENTIONS)
def test_naming_conventions(tmp_path, convention):
    def rename(name):
        part, _, side = name.rpartition("_")
        return in_convention(convention, "left" if side == "l" else "right", PARTS[part]) if part in PARTS else name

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
    assert character.roles["left_hand"] == "R_Hand" and "left and right exchanged" in character.notes[0]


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
        ("left_forearm = 'calf_r'", "'calf_r' as left_forearm hangs from 'thigh_r' as right_thigh"),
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


@pytest.mark.parametrize("bone", ["upperarm_l", "lowerarm_r", "hand_l", "thigh_r", "foot_l", "head"])
def test_one_unknown_name_costs_nothing(tmp_path, bone):
    plain = Puppet().save(tmp_path / "plain.glb").roles
    found = Puppet().save(tmp_path / "rig.glb", lambda name: "Knochen" if name == bone else name).roles
    assert found == {role: "Knochen" if name == bone else name for role, name in plain.items()}


def test_a_quadruped_is_refused_unless_the_user_insists(tmp_path):
    puppet = Puppet()
    puppet.bend("spine_01", (1.5, 0, 0))
    for side, sign in (("l", -1), ("r", 1)):
        puppet.bend(f"upperarm_{side}", (0, 0, 1.5 * sign))
    with pytest.raises(InputError, match="stands on four legs"):
        puppet.save(tmp_path / "dog.glb")
    (tmp_path / "dog.map.toml").write_text("[bones]\nleft_hand = 'hand_l'")
    assert Character(tmp_path / "dog.glb").roles["right_hand"] == "hand_r"


def test_a_second_character_in_the_file_is_left_alone(tmp_path):
    puppet = Puppet()
    for name, parent in list(puppet.parents.items()):
        puppet.add(f"other:{name}", parent and f"other:{parent}", puppet.places[name] + 2 * quat.LEFT)
    puppet.save(tmp_path / "pair.glb")
    container = Container.read(tmp_path / "pair.glb")
    (both,) = container.document["skins"]
    container.document["skins"] = [{"joints": half.tolist()} for half in np.split(np.array(both["joints"]), 2)]
    container.document["nodes"][len(both["joints"])] = {}
    with (tmp_path / "pair.glb").open("wb") as file:
        container.write(file)
    character = Character(tmp_path / "pair.glb")
    assert character.bones == Character("unreal").bones
    assert "that of 'other:root' is left" in character.notes[0]


def test_a_loose_prop_far_from_the_body_is_named(tmp_path):
    puppet = Puppet()
    puppet.add("cart", "root", (2, 0, 0))
    assert "stay behind: 'cart'" in puppet.save(tmp_path / "rig.glb").notes[0]


@pytest.mark.parametrize("bones", [True, False], ids=["with bones", "skinned to the body"])
def test_hair_skirts_and_wings_do_not_count_as_the_body(tmp_path, bones):
    bare, dressed = RandomRig(0), RandomRig(0)
    for rig in (bare, dressed):
        rig.boxes *= 4  # enough vertices to be measured
    for holder, step in (("head", (0.1, -0.25, 0)), ("pelvis", (0.15, -0.12, 0.1)), ("chest", (0.25, 0.05, -0.2))):
        start = dressed.places[holder] + np.sign(step) * [0.1, 0, 0.1] + 0.15 * (holder == "head") * quat.UP
        if bones:
            dressed.strand(f"x{holder}", holder, start, step, 4, 0.05)
        else:
            dressed.box(holder, start + np.multiply(step, 4), 0.05, start)
    solids = [collision_model(each.save(tmp_path / "rig.glb").humanoid, (), True)[1] for each in (bare, dressed)]
    for field in ("centres", "halves", "radii"):
        assert_allclose(getattr(solids[1], field), getattr(solids[0], field), atol=1e-6)


@pytest.mark.long
def test_inspect_draws_the_character_and_keeps_its_names_as_text(tmp_path):
    RandomRig(0).save(tmp_path / "rig.fbx", lambda name: name.replace("spine", "$\\背骨$"))
    done = run("inspect", "rig.fbx", "--picture", "rig.png", cwd=tmp_path)
    assert done.returncode == 0 and "Warning" not in done.stderr, done.stderr
    assert tomllib.loads(done.stdout)["bones"]["lower_spine"] == "$\\背骨$1"
    red, _, blue = np.moveaxis(np.asarray(Image.open(tmp_path / "rig.png").convert("RGB"), int), -1, 0)
    lefts, rights = (np.flatnonzero(each[:, :1100].any(axis=0)) for each in (blue > red + 60, red > blue + 60))
    assert rights[0] < lefts[0]  # it faces the viewer
    assert np.sum(np.diff(np.union1d(lefts, rights)) > 20) >= 2  # there are three figures


def test_both_arms_are_read_alike_when_one_has_lost_its_telling_name(tmp_path):
    """No hands, twist bones in line and one forearm unnamed: the clavicle could pass for an upper arm."""
    rig = RandomRig(50318)
    names, path, unit = rig.saved(tmp_path)
    roles = rig.save(path, names.get, unit).roles
    assert {role: roles.get(role) for role in REQUIRED} == {role: names.get(role) for role in REQUIRED}


def test_limbs_that_are_unlike_each_other_are_pointed_out(tmp_path):
    puppet = Puppet()
    assert not any("unlike" in note for note in puppet.save(tmp_path / "even.glb").notes)
    puppet.remove("hand_l")
    notes = puppet.save(tmp_path / "hook.glb").notes
    assert any("'lowerarm_l' as left_forearm and 'lowerarm_r' as right_forearm are unlike" in note for note in notes)
