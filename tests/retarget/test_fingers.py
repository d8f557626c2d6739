"""Fingers from files and from nothing, and the bones that follow a limb."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from exports import export, played
from kinebridge import Body, Character, Extras, Retargeter, open_stream
from kinebridge.body.humanoid_file import Reading
from kinebridge.inputs.files.motion_file import MotionClip
from kinebridge.outputs.bone_transforms import BoneTransforms
from kinebridge.outputs.files.motion_file import MotionSink
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.skeleton import to_world
from receiving import address_of, messages
from retarget_scores import retargeted
from rigs import Puppet
from shared_data import CASES, rig_called
from support import pose_of, posed

WITH_FINGERS = "valid_female", "quaternius_male_ue", "crimsom_vrm0", "arnaud", "mannequiny"


def phalanges(humanoid, positions, orientations, role):
    """The directions of a finger's first two bones, in its hand's T-pose axes, from the body tree's joints."""
    hand = humanoid.roles[role.split("_")[0] + "_hand"]
    turn = quat.multiply(orientations[..., hand, :], quat.inverse(humanoid.orientations[hand]))
    return quat.rotate(
        quat.inverse(turn)[..., None, :], quat.unit(np.diff(positions[..., humanoid.fingers[role], :], axis=-2))
    )


def with_hands(puppet):
    for side, sign in (("l", 1), ("r", -1)):
        for row, finger in enumerate(("thumb", "index", "middle", "ring", "pinky")):
            parent = f"hand_{side}"
            for joint in range(3):
                place = puppet.places[f"hand_{side}"] + [
                    sign * (0.03 * joint + (0.09 if row else 0.03)),
                    0,
                    0.04 - 0.02 * row,
                ]
                puppet.add(name := f"{finger}_0{joint + 1}_{side}", parent, place)
                parent = name
    return puppet


@pytest.mark.long
@pytest.mark.parametrize("suffix", [".glb", ".fbx", ".bvh"])
@pytest.mark.parametrize("rig", WITH_FINGERS)
def test_a_files_fingers_point_the_same_way_on_any_rig_and_in_any_output(shared, tmp_path, rig, suffix):
    clip = MotionClip(rig_called("Godot"), Reading(clip="Pistol_Reload"))
    path = export(clip, rig_called(rig), tmp_path / f"out{suffix}", zero_tpose=suffix == ".bvh")
    source, written = clip.body.humanoid, MotionClip(path).body.humanoid
    for role in ("left_thumb", "left_index", "right_ring"):
        ours, theirs = (phalanges(each, *each.rig.played.world(), role) for each in (written, source))
        assert np.ptp(theirs, axis=0).max() > 0.1 or role == "right_ring"
        assert_allclose(ours, theirs, atol=0.01)


@pytest.mark.parametrize("rig", WITH_FINGERS)
def test_without_data_hands_rest_in_a_curl_that_opens_on_the_floor(shared, rig):
    character, performance = Character(rig_called(rig)), posed(0.1)

    def drop(pose):
        shown = Retargeter(performance.body, character).step(pose)
        world = (each[0] for each in character.armature.world(shown.bone_rotations[None], shown.positions[:1]))
        return np.degrees(np.arcsin(-phalanges(character.humanoid, *world, "right_index")[:, 1]))

    standing = pose_of(performance)
    assert_allclose(drop(standing), (14, 34), atol=0.5)
    low = replace(standing, positions=standing.positions * [1, 0.02, 1], touching=np.ones(11, bool))
    assert_allclose(drop(low), 0, atol=0.5)


def test_a_source_whose_fingers_never_move_gives_none(shared):
    assert next(iter(MotionClip(shared / "cmu/dev/86_01.bvh"))).extras is None
    assert len(next(iter(MotionClip(rig_called("Godot"), Reading(clip="Punch_Jab")))).extras.bones) == 30


def test_the_performers_own_skeleton_gets_live_fingers_in_a_file(tmp_path):
    with_hands(Puppet()).save(tmp_path / "me.glb")
    body = Body.from_skeleton(tmp_path / "me.glb")
    fist = Extras({}, {"LeftIndexProximal": (0, 0, 0, *quat.exp([0, 0, -np.pi / 2]))})
    with (tmp_path / "out.glb").open("w") as file:
        sink = MotionSink(file, tmp_path / "out.glb", body)
        sink.send(replace(pose_of(posed(0.1)), extras=fist))
        sink.close()
    at = played(tmp_path / "out.glb")
    assert_allclose(at["index_02_l"] - at["index_01_l"], [[0, -0.03, 0]], atol=1e-5)


@pytest.mark.parametrize("option", ["", "fingers=0"])
def test_vmc_sends_relaxed_fingers_with_the_rigs_own_offsets(tmp_path, receiver, option):
    character, performance = with_hands(Puppet()).save(tmp_path / "rig.glb"), posed(0.1)
    pose = Retargeter(performance.body, character).step(pose_of(performance))
    open_stream(f"{address_of(receiver, 'vmc')}?{option}", character).send(pose)
    bones = {name: values for _, name, *values in (m for m in messages(receiver) if m[0].endswith("Bone/Pos"))}
    if option:
        assert not [name for name in bones if "Index" in name]
    else:
        half = np.radians(20) / 2
        assert bones["LeftIndexIntermediate"] == pytest.approx(
            [-0.03, 0, 0, 0, 0, np.sin(half), np.cos(half)], abs=1e-5
        )


def test_the_map_file_names_a_finger(tmp_path):
    with_hands(Puppet()).save(tmp_path / "rig.glb", lambda name: name.replace("index", "zeiger"))
    (tmp_path / "rig.map.toml").write_text("[bones]\nleft_index = 'zeiger_01_l'")
    humanoid = Character(tmp_path / "rig.glb").humanoid
    assert [humanoid.skeleton.names[joint] for joint in humanoid.fingers["left_index"]][-1] == "zeiger_03_l"


@pytest.mark.long
@pytest.mark.parametrize("left_behind", [False, True], ids=["at their limbs", "at the origin"])
def test_ik_bones_follow_their_limbs_in_files_and_streams(shared, tmp_path, left_behind):
    puppet = Puppet()
    follows = {"ik_hand_gun": "hand_r", "ik_hand_l": "hand_l", "ik_hand_r": "hand_r", "ik_foot_l": "foot_l"}
    puppet.add("ik_foot_root", "root", (0, 0, 0))
    puppet.add("ik_hand_root", "root", (0, 0, 0))
    for name, parent in zip(follows, ("ik_hand_root", "ik_hand_gun", "ik_hand_gun", "ik_foot_root"), strict=True):
        puppet.add(name, parent, puppet.places["root" if left_behind else follows[name]])
    character, walk = puppet.save(tmp_path / "rig.glb"), MotionClip(CASES / "walk.bvh")

    for options in ({}, {"root_motion": True}):
        for suffix in (".glb", ".fbx"):
            at = played(export(walk, tmp_path / "rig.glb", tmp_path / f"out{suffix}", **options))
            for name, end in follows.items():
                assert_allclose(at[name], at[end], atol=1e-4)
    streamed = BoneTransforms(character.humanoid)
    streamed.update(list(map(Retargeter(walk.body, character, floor=walk.floor).step, walk))[-1])
    transforms = np.zeros((len(streamed.rotations), 7))
    streamed.write(np.arange(len(transforms)), transforms)
    positions, _ = to_world(character.armature.skeleton.parents, streamed.rotations, transforms[:, :3])
    assert_allclose(positions, retargeted(walk, character)[0][-1], atol=1e-6)
    assert_allclose(*positions[[character.bones.index(name) for name in ("ik_foot_l", "foot_l")]], atol=1e-6)
