"""The ragdoll, prioritised IK and collision avoidance."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kinebridge import (
    Body,
    Calibration,
    Character,
    Goal,
    InputError,
    Obstacle,
    PrioritisedIk,
    Retargeter,
    RigidBody,
    Sensor,
    Take,
)
from kinebridge.simulation.layouts import LAYOUTS
from kinebridge.simulation.virtual_sensors import wear
from kinebridge.stage.other_methods import follow_by_ik, follow_by_ragdoll
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, SEGMENTS, pair
from rigs import Puppet
from support import follow, joint_errors, knee_angles, part, pose_of, posed, run, stacked

pytestmark = pytest.mark.long  # the ragdoll and IK take half a minute to compile

BODY = Body.from_height(1.75, 70)
HAND = INDEX["left_hand"]
TABLE = Obstacle.box((0.6, 0.6, 0.0), (0.6, 1.2, 2.0))  # its top is at 1.2 m


def marked(performance, noise=0.0):
    """Three markers on every segment."""
    rng, (positions, orientations) = np.random.default_rng(1), performance.world()
    offsets = 0.05 * np.array([[1, 0, 0], [-0.5, 0, 1], [0, -1, -1]])
    sensors = tuple(Sensor(f"{name}{k}", name, offset) for name in SEGMENTS for k, offset in enumerate(offsets))
    tracks = {
        each.name: positions[:, each.segment_index]
        + quat.rotate(orientations[:, each.segment_index], each.offset)
        + noise * rng.standard_normal((len(positions), 3))
        for each in sensors
    }
    return Calibration(performance.body, sensors, 0.0, Take(performance.times, tracks, {}), ())


def slide(solved, performance):
    """Mean m/s of the balls of the feet, while the performer's are at rest."""
    speeds, true = (
        60 * np.linalg.norm(np.diff(each[:, pair("toes")], axis=0), axis=-1)
        for each in (solved.positions, performance.world()[0])
    )
    return speeds[true < 0.01].mean()


def lowering_the_arm():
    return posed(2, left_upper_arm=np.outer(np.minimum(np.linspace(0, 2, 120), 1), (0, 0, -0.9)))


def test_both_methods_follow_markers_and_the_ragdolls_feet_slide_less(walk):
    found = marked(walk, noise=0.003)
    doll, ik = stacked(follow_by_ragdoll(found, walk.body, (), True)), stacked(follow_by_ik(found, (), True))
    assert joint_errors(doll, walk).mean() < 0.01 and joint_errors(ik, walk).mean() < 0.015
    assert slide(doll, walk) < 0.5 * slide(ik, walk)


@pytest.mark.parametrize("legs", [1.0, 0.5, 1.3])
def test_straight_limbs_become_straight_on_another_figure(tmp_path, legs):
    puppet = Puppet("unreal")
    for place in puppet.places.values():
        place[1] += (legs - 1) * np.clip(place[1] - 0.07, 0, 0.85)
    puppet.save(rig := tmp_path / "figure.glb")
    bent = np.outer(np.maximum(np.linspace(1, -1, 60), 0), (1.0, 0, 0))
    performance = posed(1, left_thigh=-bent, left_shin=bent, left_forearm=-bent[:, [1, 0, 2]])
    figure = Body.from_humanoid(Character(rig).humanoid, 70)
    solved = stacked(follow_by_ragdoll(marked(performance), figure, (), True))
    assert knee_angles(solved)[0, 0] > 0.8
    assert np.degrees(quat.angle(solved.rotations[-1, pair("shin") + pair("forearm")])).max() < 8
    assert np.degrees(quat.angle(solved.orientations[-1, INDEX["chest"]])) < 5


def test_the_ragdoll_stays_above_the_ground_and_rides_out_gaps(walk):
    found = marked(part(walk, 0, 1))
    for track in found.take.positions.values():
        track[:, 1] -= np.linspace(0, 0.04, len(track))
        track[20:30] = np.nan
    solved = stacked(follow_by_ragdoll(found, walk.body, (), True))
    assert solved.positions[:, pair("toes"), 1].min() > walk.body.humanoid.pivots[INDEX["left_toes"], 1] - 0.01
    assert joint_errors(solved, part(walk, 0, 1)).max() < 0.08


def stance():
    feet = [Goal.reach(SEGMENTS[each], BODY.humanoid.pivots[each]) for each in pair("foot") + pair("toes")]
    return [[Goal.balance((0, 0, 0.04))], feet]


@pytest.mark.parametrize("seed", range(8))
def test_a_lower_priority_never_worsens_a_higher_one(seed):
    look, left, right = np.random.default_rng(seed).uniform((-1.5, 0, -1), (1.5, 2.5, 1.5), (3, 3))
    levels = [*stance(), [Goal.gaze(look)], [Goal.reach("left_hand", left)], [Goal.reach("right_hand", right)]]
    misses = []
    for count in range(1, len(levels) + 1):
        ik = PrioritisedIk(BODY)
        pose = ik.solve(levels[:count])
        misses.append(ik.misses)
        angles = quat.log(pose.rotations[1:]).ravel()
        assert (angles > BODY.model.angle_limits[:, 0] - 0.03).all()
        assert (angles < BODY.model.angle_limits[:, 1] + 0.03).all()
    for fewer in misses[:-1]:
        assert (misses[-1][: len(fewer) - 1] < fewer[:-1] + 0.002).all()
    assert misses[-1][:2].max() < 0.001
    assert_allclose(pose.positions[pair("foot")], BODY.humanoid.pivots[pair("foot")], atol=0.001)


def test_ik_reaches_what_it_can_and_looks_where_it_is_told():
    look, target = np.array([1.0, 1.0, 2.0]), (0.3, 0.7, 0.4)
    pose = PrioritisedIk(BODY).solve([*stance(), [Goal.gaze(look, (0, 0, 0))], [Goal.reach("left_hand", target)]])
    assert_allclose(pose.position("left_hand"), target, atol=0.002)
    ahead = quat.rotate(pose.orientations[INDEX["head"]], quat.FORWARD)
    assert_allclose(ahead, quat.unit(look - pose.position("head")), atol=0.005)
    with pytest.raises(InputError, match="left_hand needs a target of 3"):
        PrioritisedIk(BODY).solve([[Goal.reach("left_hand", (1, 2))]])


def test_head_markers_give_the_viewpoint():
    cap, eyes = np.array([[0.1, 1.7, 0], [-0.1, 1.7, 0], [0, 1.8, 0], [0, 1.7, -0.1]]), np.array([0, 1.62, 0.09])
    turn, viewpoint = quat.exp(np.array([0.3, 2.0, -0.2])), RigidBody(cap, eyes)
    seen = quat.rotate(turn, cap) + 1
    seen[3] = np.nan
    position, orientation = viewpoint.locate(seen)
    assert_allclose(position, quat.rotate(turn, eyes) + 1, atol=1e-9)
    assert quat.angle(quat.relative(orientation, turn)) < 1e-6
    seen[2] = np.nan
    assert np.isnan(viewpoint.locate(seen)[0]).all()


@pytest.mark.parametrize("stage", ["tracker", "ragdoll", "ik", "retargeter"])
def test_a_hand_stops_at_a_table(stage):
    performance = lowering_the_arm()
    sensors, take = wear(performance, LAYOUTS["paper"])
    found = Calibration(BODY, sensors, 0.0, take, ())

    def heights(obstacles):
        if stage == "retargeter":
            retargeter = Retargeter(BODY, Character("generic"), obstacles=obstacles)
            poses = (replace(pose_of(part(performance, 0, time + 0.01)), time=time) for time in performance.times)
            return stacked(map(retargeter.step, poses)).positions[:, HAND, 1]
        solved = {
            "tracker": lambda: follow(performance, obstacles=obstacles),
            "ragdoll": lambda: stacked(follow_by_ragdoll(found, BODY, obstacles, True)),
            "ik": lambda: stacked(follow_by_ik(found, obstacles, True)),
        }
        return solved[stage]().positions[:, HAND, 1]

    free, stopped = heights(()), heights([TABLE])
    assert free[-1] < 1.1
    assert stopped.min() > 1.2 and stopped[-1] < 1.3  # the fingers touch, below the wrist
    assert np.abs(np.diff(stopped)).max() < 0.03


@pytest.mark.parametrize(
    ("obstacle", "distance"),
    [
        (Obstacle.sphere((0.3, 1.1, 0.5), 0.2), lambda hand: np.linalg.norm(hand - (0.3, 1.1, 0.5)) - 0.2),
        (Obstacle.plane((0, 0, 0.35), (0, 0, -2)), lambda hand: 0.35 - hand[2]),
    ],
)
def test_a_hand_stops_at_a_sphere_and_a_plane(obstacle, distance):
    pose = PrioritisedIk(BODY, obstacles=[obstacle]).solve([*stance(), [Goal.reach("left_hand", (0.3, 1.1, 0.45))]])
    assert 0 < distance(pose.position("left_hand")) < 0.06


def test_a_hand_stops_at_a_stout_characters_belly(tmp_path):
    puppet, middle = Puppet("unreal"), np.array([0, 1.1, 0.06])
    around = quat.unit(np.random.default_rng(0).normal(size=(400, 3)))
    puppet.flesh = [("spine_01", middle + each) for each in 0.2 * around]
    puppet.flesh += [(name, puppet.places[name] * [1, 0, 1]) for name in ("ball_l", "ball_r")]
    puppet.save(tmp_path / "stout.glb")
    character = Character(tmp_path / "stout.glb")
    ik = PrioritisedIk(BODY)
    hold = [
        Goal.turn("pelvis", quat.IDENTITY),
        Goal.turn("chest", quat.IDENTITY),
        Goal.reach("pelvis", BODY.humanoid.pivots[0]),
    ]
    path = np.linspace((0.0, 1.1, 0.38), (0.0, 1.1, 0.14), 60)
    poses = [ik.solve([hold, [Goal.reach("left_hand", each)]], time=row / 60) for row, each in enumerate(path)]
    free, kept = (
        stacked(map(Retargeter(BODY, character, avoid_body=avoid).step, poses)).positions[:, HAND]
        for avoid in (False, True)
    )
    free, kept = (np.linalg.norm(each - middle, axis=1) for each in (free, kept))
    assert free[-1] < 0.1
    assert kept.min() > 0.19 and kept[-1] < 0.25


@pytest.mark.parametrize("method", ["physics", "ragdoll", "ik"])
def test_methods_and_obstacles_from_the_command_line(folder, method):
    with (folder / "setup.toml").open("a") as setup:
        setup.write("\n[obstacles.shelf]\ncentre = [0, 3, 0]\nsize = [1, 0.1, 1]\n")
    common = "solve", "sensors.csv", "--setup", "setup.toml", "--method", method
    done = run(*common, "--rig", "unreal", "-o", "out.bvh", cwd=folder)
    assert done.returncode == 0 and "calf_l" in (folder / "out.bvh").read_text(), done.stderr
    assert ("gives no forces" in run(*common, "--forces", "f.csv", cwd=folder).stderr) == (method != "physics")
