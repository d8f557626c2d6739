"""Animations in FBX and glTF, and what the user may say of a motion."""

import json
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from exports import export, played, read_with_ufbx
from kinebridge import InputError, read_take
from kinebridge.body.humanoid_file import Reading
from kinebridge.inputs.files.motion_file import MotionClip
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.formats.gltf.container import Container
from kinebridge_retarget.segments import INDEX
from rigs import Puppet, text_fbx
from shared_data import CASES, RIGS
from support import run, stacked

LIBRARY = next((path for path in RIGS if "Godot" in path.name), None)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(4))
def test_pivots_rotation_orders_scales_and_curves_are_as_in_ufbx(tmp_path, seed):
    (path := tmp_path / "clip.fbx").write_text(text_fbx(np.random.default_rng(seed)))
    ours = played(path)
    assert len(ours["Hips"]) == 25 and np.ptp(ours["LeftHand"], axis=0).max() > 0.2
    theirs = read_with_ufbx(path, np.arange(25) / 24)
    for name, places in ours.items():
        assert_allclose(places, theirs[name], atol=1e-4)


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp932", "\r")])
def test_text_fbx_as_other_systems_save_it(tmp_path, encoding, newline):
    text = text_fbx(np.random.default_rng(0)).replace("LeftHand", "左手首")
    (tmp_path / "clean.fbx").write_text(text, "utf-8")
    (tmp_path / "saved.FBX").write_text(text, encoding, newline=newline)
    assert_allclose(played(tmp_path / "saved.FBX")["左手首"], played(tmp_path / "clean.fbx")["左手首"])


def test_a_second_layer_is_not_lost_in_silence(tmp_path):
    text = text_fbx(np.random.default_rng(0)).replace(
        "Objects: {", 'Objects: {\nAnimationLayer: 3, "AnimLayer::B", "" {\n}'
    )
    node = re.search(r"AnimationCurveNode: (\d+)", text)[1]
    (tmp_path / "clip.fbx").write_text(
        text.replace("Connections: {", f'Connections: {{\nC: "OO",3,1\nC: "OO",{node},3')
    )
    assert "2 layers" in MotionClip(tmp_path / "clip.fbx").body.humanoid.notes[0]


def with_animation(path, interpolation, values, times=(0.0, 0.5, 1.0)):
    """The puppet, with keys on its left elbow's rotation and the same curve's X, Y and Z on a node above its root."""
    Puppet().save(path)
    container = Container.read(path)
    nodes = container.document["nodes"]
    nodes.append({"name": "Armature", "children": [0]})
    container.document["scenes"][0]["nodes"][0] = len(nodes) - 1
    elbow = [node["name"] for node in nodes].index("lowerarm_l")
    clock = container.add_array(np.array(times)[:, None], bounded=True)
    outputs = {(elbow, "rotation"): values, (len(nodes) - 1, "translation"): values[:, :3]}
    samplers = [
        {"input": clock, "output": container.add_array(v), "interpolation": interpolation} for v in outputs.values()
    ]
    channels = [{"sampler": i, "target": {"node": node, "path": kind}} for i, (node, kind) in enumerate(outputs)]
    container.document["animations"] = [{"samplers": samplers, "channels": channels}]
    with path.open("wb") as file:
        container.write(file)
    return path


KEYS = np.roll(quat.exp([[0, 0, 0], [0, -1.0, 0], [0, -0.4, 0]]), -1, axis=1)


@pytest.mark.parametrize(
    ("interpolation", "values", "share"),
    [
        ("LINEAR", KEYS, 0.2),
        ("STEP", KEYS, 0.0),
        ("CUBICSPLINE", np.stack([0 * KEYS, KEYS, 0 * KEYS], axis=1).reshape(-1, 4), 3 * 0.2**2 - 2 * 0.2**3),
    ],
)
def test_gltf_keys_are_interpolated_and_a_node_above_the_bones_carries_them(tmp_path, interpolation, values, share):
    poses = stacked(MotionClip(with_animation(tmp_path / "clip.glb", interpolation, values)))
    bends = quat.angle(poses.rotations[:, INDEX["left_forearm"]])
    assert_allclose(bends[[0, 3, 15, 30]], [0, share, 1.0, 0.4], atol=0.005)
    assert_allclose(
        poses.positions[[3, 15], 0, 1] - poses.positions[0, 0, 1], KEYS[1, 1] * np.array([share, 1]), atol=1e-5
    )


@pytest.mark.parametrize(
    ("times", "values", "message"),
    [
        ((0, 1e8, 2e8), KEYS, "over the limit"),
        ((0, 1e3, 2e3), KEYS, "2,000 s with only 3 keys"),
        ((0, 2.0, 1), KEYS, "not in order of time"),
        ((0, 0.5, 1), KEYS * np.nan, "'Armature' has a broken value"),
        ((0, 0.5, 1), KEYS[:2], "damaged or cut short, in its animation"),
    ],
)
def test_a_faulty_animation_is_refused(tmp_path, times, values, message):
    with pytest.raises(InputError, match=message):
        MotionClip(with_animation(tmp_path / "clip.glb", "LINEAR", values, times))


@pytest.mark.long
def test_a_real_gltf_clip_is_as_blender_plays_it(shared, blender, tmp_path):
    path = shared / "rigs/CesiumMan.glb"
    blender("measure.py", tmp_path / "seen.json", [5, 30, 100], path)
    (seen,) = json.loads((tmp_path / "seen.json").read_text()).values()
    for name, places in played(path).items():  # Blender's frames are of 60 a second, and the keys start at 1/24 s
        assert_allclose([frame["joints"][name] for frame in seen], places[[1, 11, 39]], atol=1e-3)


@pytest.mark.parametrize("scale", [0.01, 100])
def test_a_wrong_unit_is_noted_and_leaves_the_motion_as_it_is(tmp_path, scale):
    right = MotionClip(with_animation(tmp_path / "right.glb", "LINEAR", KEYS))
    container = Container.read(tmp_path / "right.glb")
    nodes = container.document["nodes"]
    nodes.append({"name": "Unit", "scale": [scale] * 3, "children": [len(nodes) - 1]})
    container.document["scenes"][0]["nodes"][0] = len(nodes) - 1
    with (tmp_path / "wrong.glb").open("wb") as file:
        container.write(file)
    wrong = MotionClip(tmp_path / "wrong.glb")
    assert not right.body.humanoid.notes
    assert f"{scale * right.body.height:.3g} m tall" in wrong.body.humanoid.notes[0]
    expected, found = (played(export(clip, "unity", tmp_path / "out.glb"))["Head"] for clip in (right, wrong))
    assert_allclose(found, expected, atol=1e-4)


def test_a_clip_is_chosen_by_name_or_number(shared):
    first = MotionClip(LIBRARY)
    assert re.search("first of its 46 clips.*--clip", first.body.humanoid.notes[0])
    number = [clip.name for clip in first.body.humanoid.rig.clips].index("Walk_Loop") + 1
    named, numbered = (MotionClip(LIBRARY, Reading(clip=each)) for each in ("walk_loop", str(number)))
    assert len(named) == len(numbered) != len(first) and not named.body.humanoid.notes
    with pytest.raises(InputError, match=r"no clip 'Walk_Lop'\. Did you mean 'Walk_Loop'"):
        MotionClip(LIBRARY, Reading(clip="Walk_Lop"))


@pytest.mark.parametrize(
    ("name", "reading", "message"),
    [
        ("plain.fbx", Reading(), "holds no animation"),
        ("walk.bvh", Reading(clip="Run"), "holds one clip"),
        ("walk.bvh", Reading(up="w"), "'w' is no axis"),
        ("walk.bvh", Reading(neutral="61"), "not one of its frames, 1 to 60"),
        ("tray_bone_axes.bvh", Reading(neutral=str(CASES / "plain.glb")), "names or axes differ"),
    ],
)
def test_what_cannot_be_as_the_user_says_is_refused(shared, name, reading, message):
    with pytest.raises(InputError, match=message):
        MotionClip(CASES / name, reading)


def test_a_motion_that_is_given_as_a_take_is_sent_to_retarget(shared):
    with pytest.raises(InputError, match="a motion, which `retarget`"):
        read_take(CASES / "animation.vrma")


def test_a_frame_can_be_named_as_neutral_in_the_map_file(shared, tmp_path):
    (path := tmp_path / "clip.bvh").write_bytes((CASES / "first_frame_bone_axes.bvh").read_bytes())
    (tmp_path / "clip.map.toml").write_text('[motion]\nneutral = "1"\nup = "+Y"')
    clip = MotionClip(path)
    assert quat.angle(next(iter(clip)).rotations[INDEX["head"]]) < 1e-6 and not clip.body.humanoid.notes


@pytest.mark.parametrize("name", ["Male1_A9_LieDown", "Male1_A11_CrawlForward"])
def test_someone_who_lies_or_crawls_is_not_stood_up(shared, name):
    assert quat.angle(MotionClip(shared / f"bvh/accad/{name}.bvh.xz").body.humanoid.world_file) == 0


@pytest.mark.long
def test_the_commands_take_a_clip_and_say_what_is_doubtful(shared, tmp_path):
    done = run(
        "retarget", LIBRARY, "--clip", "Walk_Loop", "--rig", CASES / "no_hand_bone.glb", "-o", "a.fbx", cwd=tmp_path
    )
    assert done.returncode == 0 and "no bone for left_hand" in done.stderr and "--picture" in done.stderr
    done = run("simulate", "a.fbx", "--up", "y", "--neutral", "rest", "-o", "take", cwd=tmp_path)
    assert done.returncode == 0 and (tmp_path / "take/sensors.csv").is_file(), done.stderr
