"""Any motion on any character, with the feet planted."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kinebridge import Character, Retargeter, Tracker
from kinebridge.body.performance import Performance
from kinebridge.inputs.files.motion_file import MotionClip
from kinebridge.outputs.files.motion_file import write_bvh
from kinebridge.simulation.layouts import LAYOUTS
from kinebridge.simulation.virtual_sensors import wear
from kinebridge_kernels.retargeting.two_bone import solve_two_bone
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.formats.bvh import read_bvh
from kinebridge_retarget.formats.gltf.container import Container
from kinebridge_retarget.segments import INDEX, OPPOSITE, pair
from retarget_scores import retargeted, score
from rigs import Puppet
from shared_data import DIALECTS, RIGS
from support import both, moved, posed, run, stacked


@pytest.fixture(scope="module")
def clip(demo_file):
    return MotionClip(demo_file)


@pytest.fixture(scope="module")
def dialects():
    return [MotionClip(path) for path in DIALECTS]


def as_clip(performance, folder):
    """With the first frame made the T-pose."""
    performance.pelvis[0], performance.rotations[0] = performance.body.humanoid.pivots[0], quat.IDENTITY
    with (folder / "clip.bvh").open("w") as file:
        write_bvh(file, performance.body.humanoid, performance.times, performance.pelvis, performance.rotations)
    return MotionClip(folder / "clip.bvh")


def cast(clip, character, **options):
    return stacked(map(Retargeter(clip.body, character, floor=clip.floor, **options).step, clip))


def with_legs(factor, heel=0.0):
    puppet = Puppet()
    ankle, hip = puppet.places["foot_l"][1], puppet.places["thigh_l"][1]
    for name, place in puppet.places.items():
        if name != "root" and not name.startswith("ball"):
            place[1] += heel + (factor - 1) * (min(place[1], hip) - ankle)
    return puppet


@pytest.mark.long
@pytest.mark.parametrize("rig", RIGS, ids=lambda path: path.stem)
def test_every_dialect_on_every_rig(shared, dialects, clip, rig):
    character = Character(rig)
    directions, slides, soles = np.array([score(each, character) for each in (*dialects, clip)]).T
    assert directions.mean() < 5 or "kaykit" in rig.name  # which has a toddler's legs
    assert np.nanmax(slides) < 1 and np.nanmax(soles) < 1


def test_tpose_apose_and_rolled_axes_give_the_same_motion(tmp_path, clip):
    plain, lowered, rolled = Puppet(), Puppet(), Puppet()
    lowered.bend("upperarm_l", (0, 0, -0.8))
    lowered.bend("upperarm_r", (0, 0, 0.8))
    rolled.turns = {
        name: quat.unit(np.random.default_rng(seed).normal(size=4)) for seed, name in enumerate(rolled.turns)
    }
    rolled.bend("root", (0, 2.0, 0))
    results = [retargeted(clip, puppet.save(tmp_path / "rig.glb"))[0] for puppet in (plain, lowered, rolled)]
    for other in results[1:]:
        assert_allclose(other[:, 1:], results[0][:, 1:], atol=0.002)


@pytest.mark.parametrize("factor", [0.6, 1.4])
@pytest.mark.parametrize("heel", [0.0, 0.09])
def test_soles_stay_on_the_floor_with_other_legs_and_raised_heels(tmp_path, plan, clip, factor, heel):
    puppet = with_legs(factor, heel)
    puppet.flesh = [
        (f"{bone}_{s}", puppet.places[f"{bone}_{s}"] * [1, 0, 1]) for bone in ("foot", "ball") for s in "lr"
    ]
    character = puppet.save(tmp_path / "rig.glb")
    scores, solved = score(clip, character), cast(clip, character)
    assert scores.extra_slide_cm < 1 and scores.sole_cm < 1
    squat = round(60 * dict(plan.moves)["squat"])
    for rows in (slice(0, 60), slice(squat, squat + 140)):
        assert_allclose(solved.positions[rows, pair("foot"), 1], puppet.places["foot_l"][1], atol=0.005)
    knees = quat.angle(solved.rotations[:, pair("shin")])
    assert (
        np.abs(np.diff(knees, 2, axis=0)).max()
        < 2 * np.abs(np.diff(quat.angle(stacked(clip).rotations[:, pair("shin")]), 2, axis=0)).max()
    )


@pytest.mark.long
@pytest.mark.parametrize("options", [(), ("--root-motion",)], ids=["on the hips", "on the root"])
@pytest.mark.parametrize("root", [True, False], ids=["root bone", "none"])
def test_travel_survives_a_root_bone_and_a_scaled_armature(tmp_path, demo, demo_file, root, options):
    puppet = Puppet()
    if not root:
        puppet.remove("root")
    puppet.save(tmp_path / "rig.glb")
    container = Container.read(tmp_path / "rig.glb")
    nodes = container.document["nodes"]
    for node in nodes[:-1]:
        node["translation"] = [100 * value for value in node["translation"]]
    nodes.append({"name": "Armature", "scale": [0.01] * 3, "children": [0]})
    del nodes[-2]["skin"]
    with (tmp_path / "rig.glb").open("wb") as file:
        container.write(file)

    for output in ("out.bvh", "out.glb"):
        assert run("retarget", demo_file, "--rig", "rig.glb", "-o", output, *options, cwd=tmp_path).returncode == 0
    assert_allclose(Performance.from_file(tmp_path / "out.bvh").pelvis, demo.pelvis, atol=0.03)
    written = Container.read(tmp_path / "out.glb")
    animation = written.document["animations"][0]
    tracks = {
        c["target"]["node"]: written.array(animation["samplers"][c["sampler"]]["output"])
        for c in animation["channels"]
        if c["target"]["path"] == "translation"
    }
    assert_allclose(0.01 * sum(track[-1] for track in tracks.values()), demo.pelvis[-1], atol=0.02)
    if root:
        assert (tracks[0][-1, 2] > 200) == bool(options) and not tracks[0][:, 1].any()


def test_in_place_and_mirror(clip):
    character = Character("generic")
    plain, still, mirrored = (
        cast(clip, character, **options) for options in ({}, {"in_place": True}, {"mirror": True})
    )
    assert_allclose(still.positions, plain.positions - plain.positions[:, :1] * [1, 0, 1], atol=1e-9)
    assert_allclose(mirrored.positions[:, OPPOSITE] * [-1, 1, 1], plain.positions, atol=1e-6)


def test_following_hands_brings_a_clap_together_on_wide_shoulders(tmp_path):
    puppet = Puppet()
    for side, sign in (("l", 1), ("r", -1)):
        for name in puppet.below(f"upperarm_{side}"):
            puppet.places[name][0] += 0.1 * sign
    character, clap = (
        puppet.save(tmp_path / "rig.glb"),
        as_clip(posed(0.2, **both(upper_arm=(0, -1.1, 0), forearm=(0, -1.7, 0))), tmp_path),
    )
    wanted, hands = stacked(clap).positions[-1, pair("hand")], pair("hand")
    assert_allclose(cast(clap, character, follow_hands=True).positions[-1, hands], wanted, atol=0.003)
    assert np.abs(cast(clap, character).positions[-1, hands] - wanted).max() > 0.09


@pytest.mark.parametrize("factor", [0.8, 1.25])
def test_planted_hands_stay_on_the_floor_with_other_arms(tmp_path, factor):
    puppet = Puppet()
    for side in "lr":
        for name in puppet.below(f"lowerarm_{side}"):
            puppet.places[name][0] += (factor - 1) * (puppet.places[name][0] - puppet.places[f"upperarm_{side}"][0])
    lean = 1.27
    plank = posed(1, pelvis=(lean, 0, 0), **both(upper_arm=(0, -1.57, 0), hand=(0, 0, 1.27)))
    plank = moved(plank, (0, 0.08, 0))
    clip = as_clip(plank, tmp_path)
    assert list(clip)[-1].touching.tolist()[:4] == [True] * 4
    wrists = cast(clip, puppet.save(tmp_path / "rig.glb")).positions[20:, pair("hand")]
    assert np.ptp(wrists, axis=0).max() < 1e-3 and 0 < wrists[..., 1].min() < wrists[..., 1].max() < 0.07


def test_a_forearms_twist_bones_share_the_hands_twist(tmp_path):
    puppet = Puppet()
    elbow, wrist = puppet.places["lowerarm_l"], puppet.places["hand_l"]
    puppet.add("leaf_twist", "lowerarm_l", elbow + 0.25 * (wrist - elbow))
    puppet.add("chained_twist", "lowerarm_l", elbow + 0.6 * (wrist - elbow), ["hand_l"])
    character = puppet.save(tmp_path / "rig.glb")
    turns = dict(
        zip(
            character.bones,
            retargeted(as_clip(posed(0.1, left_hand=(1.6, 0, 0)), tmp_path), character)[1][-1],
            strict=True,
        )
    )
    twists = [quat.log(turns[name])[0] for name in ("lowerarm_l", "leaf_twist", "chained_twist", "hand_l")]
    assert_allclose(twists, [0, 0.4, 0.96, 1.6], atol=1e-4)


def test_a_single_spine_bone(tmp_path, clip):
    puppet = Puppet()
    for name in ("spine_01", "spine_02", "neck_01", "clavicle_l", "clavicle_r", "ball_l", "ball_r"):
        puppet.remove(name)
    puppet.flesh = [(f"foot_{s}", puppet.places[f"foot_{s}"] * [1, 0, 1]) for s in "lr"]
    scores = score(clip, puppet.save(tmp_path / "rig.glb"))
    assert scores.direction_deg < 3 and scores.extra_slide_cm < 1 and scores.sole_cm < 1


def test_swivel_turns_knees_and_elbows_outward(tmp_path):
    (tmp_path / "map.toml").write_text("[swivel]\nknees = 20\nelbows = 20")
    crouch = as_clip(
        posed(
            0.1,
            **both(thigh=(-0.6, 0, 0), shin=(1.2, 0, 0), foot=(-0.6, 0, 0), upper_arm=(0, 0, -1.5), forearm=(0, -1, 0)),
        ),
        tmp_path,
    )
    plain, turned = (cast(crouch, Character("generic", *file)).positions[-1] for file in ((), (tmp_path / "map.toml",)))
    hinges, ends = [*pair("shin"), *pair("forearm")], [*pair("foot"), *pair("hand")]
    assert (np.abs(turned[hinges, 0]) > np.abs(plain[hinges, 0]) + 0.02).all()
    assert_allclose(turned[ends], plain[ends], atol=1e-6)


@pytest.mark.parametrize("floor", [0.0, 0.3])
def test_the_trackers_contacts_keep_noisy_feet_planted(tmp_path, demo, plan, floor):
    sensors, take = wear(moved(demo, (0, floor, 0)), LAYOUTS["vr6"])
    take.positions["left_foot"] += np.random.default_rng(0).normal(0, 0.001, (len(take), 3))
    tracker, character = Tracker(demo.body, sensors, floor=floor), with_legs(1.4).save(tmp_path / "rig.glb")
    solved = stacked(map(Retargeter(demo.body, character, floor=floor).step, map(tracker.step, take)))
    squat = round(60 * dict(plan.moves)["squat"])
    ball = solved.positions[squat : squat + 140, INDEX["left_toes"]]
    assert np.ptp(ball, axis=0).max() < 0.002
    assert ball[0, 1] == pytest.approx(character.humanoid.pivots[INDEX["left_toes"], 1], abs=0.002)


def test_a_step_stays_a_step(tmp_path):
    lift = np.interp(np.arange(150), [30, 60], [0, 1])[:, None] * quat.LEFT
    clip = as_clip(posed(2.5, left_thigh=-1.3 * lift, left_shin=1.3 * lift), tmp_path)
    ankles = cast(clip, with_legs(1.4).save(tmp_path / "rig.glb")).positions[-1, pair("foot"), 1]
    assert ankles[0] - ankles[1] == pytest.approx(
        1.4 * -np.diff(stacked(clip).positions[-1, pair("foot"), 1])[0], abs=0.01
    )


def two_bone(target, lower=(0.0, -0.3, -0.1)):
    upper = (0.0, -0.4, 0.1 if lower[2] else 0.0)
    first, second = map(np.array, solve_two_bone(upper, lower, (1.0, 0.0, 0.0), tuple(target), 0.0))
    return quat.rotate(first, upper), quat.rotate(second, lower)


@pytest.mark.parametrize("lower", [(0.0, -0.3, -0.1), (0.0, -0.3, 0.0)], ids=["bent", "straight"])
def test_two_bone_ik_reaches_with_the_knee_forward(lower):
    for target in np.random.default_rng(0).normal([0, -0.5, 0], 0.04, (20, 3)):
        thigh, shin = two_bone(target, lower)
        assert_allclose(thigh + shin, target, atol=1e-9)
        assert np.cross(thigh, shin)[0] > 0
    assert np.isfinite(two_bone((0.0, 0.0, 0.0), lower)).all()


def test_a_limb_keeps_a_clear_bend_against_its_hinge_and_loses_a_slight_one():
    for sine, kept in ((0.05, False), (0.7, True)):
        lower = 0.0, -0.3 * np.sqrt(1 - sine**2), 0.3 * sine
        first, second = map(np.array, solve_two_bone((0.0, -0.4, 0.0), lower, (1.0, 0.0, 0.0), (0.0, -0.6, 0.0), 0.0))
        assert (np.cross(quat.rotate(first, (0.0, -0.4, 0.0)), quat.rotate(second, lower))[0] < 0) == kept


def test_the_knee_does_not_pop_at_full_extension():
    bends = [quat.angle(quat.between(*two_bone((0.0, -reach, 0.0)))) for reach in np.arange(0.65, 0.85, 0.001)]
    assert np.abs(np.diff(bends)).max() < 0.012 and 0 < min(bends) < 0.3


@pytest.mark.long
def test_solve_writes_the_rigs_own_bones_with_one_frame_a_row(folder):
    assert run("solve", "sensors.csv", "--rig", "unreal", "--mirror", "-o", "out.bvh", cwd=folder).returncode == 0
    motion = read_bvh(folder / "out.bvh")
    assert motion.skeleton.names[:3] == ("root", "pelvis", "spine_01") and len(motion.rotations) == 270


def test_a_cut_does_not_drag_the_feet(tmp_path):
    standing = posed(0.5)
    standing.pelvis[15:, 2] += 3
    clip = as_clip(standing, tmp_path)
    poses = [replace(pose, touching=np.arange(11) < 2) for pose in clip]
    solved = stacked(map(Retargeter(clip.body, Character("generic")).step, poses))
    assert_allclose(solved.positions[-1] - [0, 0, 3], solved.positions[14], atol=1e-3)
