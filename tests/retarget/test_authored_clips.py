"""An animator's clips. On the rig that they were made for, they should come back nearly as they are."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from exports import export, played
from kinebridge import Character, InputError
from kinebridge.body.humanoid_file import Reading
from kinebridge.inputs.files.motion_file import MotionClip
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.extremities import FingerTracks
from kinebridge_retarget.formats.rig_files import read_rig, with_clip
from kinebridge_retarget.humanoid import Humanoid
from rigs import Puppet
from shared_data import CASES, rig_called


def there_and_back(rig, clip, bone, folder):
    """A bone's places in the source, and in the clip retargeted onto the same rig."""
    path = rig_called(rig)
    written = export(MotionClip(path, Reading(clip=clip)), path, folder / "out.glb")
    return played(path, clip)[bone], played(written)[bone]


@pytest.mark.parametrize("clip", ["Death01", "Roll_RM"])
def test_an_elbow_stays_on_its_side_when_its_hand_meets_the_floor(shared, tmp_path, clip):
    source, written = there_and_back("Godot", clip, "DEF-forearm.L", tmp_path)
    assert_allclose(written, source, atol=0.08)


def test_a_slow_walk_in_place_keeps_its_sliding_feet(shared, tmp_path):
    source, written = there_and_back("Godot", "Push_Loop", "DEF-toe.R", tmp_path)
    assert np.ptp(source[:, 2]) > 0.3
    assert_allclose(written, source, atol=0.02)


@pytest.mark.parametrize("clip", ["Push_Loop", "Walk_Loop", "Crouch_Fwd_Loop", "Swim_Idle_Loop"])
def test_a_loop_still_closes_on_other_proportions(shared, tmp_path, clip):
    motion = MotionClip(rig_called("Godot"), Reading(clip=clip))
    places = np.array(list(played(export(motion, rig_called("crimsom"), tmp_path / "out.glb")).values()))
    assert np.ptp(places, axis=1).max() > 0.05
    assert_allclose(places[:, -1], places[:, 0], atol=0.002)


def test_a_capture_is_not_taken_for_a_loop(shared):
    assert not MotionClip(shared / "cmu/dev/86_01.bvh").loops


@pytest.mark.parametrize(
    ("rig", "clip", "bone"), [("Godot", "Swim_Fwd_Loop", "DEF-hips"), ("kaykit", "Sit_Chair_Idle", "hips")]
)
def test_a_clip_that_never_touches_the_floor_keeps_its_height(shared, tmp_path, rig, clip, bone):
    source, written = there_and_back(rig, clip, bone, tmp_path)
    assert_allclose(written[:, 1], source[:, 1], atol=0.01)


def test_a_hand_bone_under_a_wrist_bone_turns_the_hand(shared, tmp_path):
    source, written = there_and_back("kaykit", "Cheer", "handslot.r", tmp_path)
    wrists = there_and_back("kaykit", "Cheer", "hand.r", tmp_path)
    assert_allclose(quat.unit(written - wrists[1]), quat.unit(source - wrists[0]), atol=0.05)


def test_a_fist_is_kept_though_the_files_rest_pose_has_it_too(shared):
    """Blender saves an animation without skin in the pose of its current frame."""
    rig = with_clip(read_rig(rig_called("Godot")), "Walk_Loop")
    humanoid = Humanoid.from_rig(rig)
    rotations = rig.motion.rotations.copy()
    fingers = [joint for joint, name in enumerate(rig.motion.skeleton.names) if "f_" in name or "thumb" in name]
    rotations[0, fingers] = rig.played.rotations[0, fingers]
    clenched = Humanoid.from_rig(replace(rig, motion=replace(rig.motion, rotations=rotations), mesh=None))
    expected, found = (FingerTracks(each, each.rig.played).at(0) for each in (humanoid, clenched))
    ours, theirs = (np.array(each["LeftIndexIntermediate"][3:]) for each in (found, expected))
    assert quat.angle(theirs) > 1 and quat.angle(quat.relative(ours, theirs)) < 0.1


def test_root_motion_on_a_rig_with_no_root_is_pointed_out(shared, tmp_path, capsys):
    puppet = Puppet()
    clip = MotionClip(CASES / "walk.bvh")
    puppet.save(tmp_path / "rooted.glb")
    export(clip, tmp_path / "rooted.glb", tmp_path / "out.glb", root_motion=True)
    assert "--root-motion" not in capsys.readouterr().err
    puppet.remove("root")
    puppet.save(tmp_path / "rootless.glb")
    export(clip, tmp_path / "rootless.glb", tmp_path / "out.glb", root_motion=True)
    assert "--root-motion needs a bone above the hips" in capsys.readouterr().err


def test_a_modellers_own_file_is_refused_with_what_to_export(tmp_path):
    (tmp_path / "hero.blend").write_bytes(b"BLENDER-v500" + bytes(64))
    with pytest.raises(InputError, match=r"hero\.blend.*Export it as FBX or GLB"):
        Character(tmp_path / "hero.blend")
