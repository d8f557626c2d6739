"""Devices that are put down, and a play space that is recentred."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kinebridge import Tracker, track_offline
from kinebridge.inputs.files.sensor_csv import write_take
from kinebridge.simulation.layouts import LAYOUTS
from kinebridge.simulation.virtual_sensors import wear
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, pair
from support import HANDS, both, joint_errors, posed, put_down, recentre, run, stacked, track

TURN, SHIFT = 2.0, np.array([1.0, 0.0, -0.5])
AT = 150  # a row in the middle of the walk


def poses_of(performance, layout, alter):
    sensors, take = wear(performance, LAYOUTS[layout])
    alter(take)
    return list(Tracker(performance.body, sensors).step_through(take))


@pytest.mark.parametrize("layout", ["vr3", "vr6", "slime"])
def test_the_body_walks_on_without_controllers_that_were_put_down(walk, layout):
    poses = poses_of(walk, layout, lambda take: put_down(take, HANDS, slice(AT, 250)))
    assert poses[AT].put_down == ()
    assert poses[249].put_down == HANDS
    errors = joint_errors(stacked(poses), walk)
    assert errors[AT:, [INDEX["head"], INDEX["pelvis"]]].max() < 0.2
    arms = poses[249].positions[pair("hand")] - poses[249].positions[pair("upper_arm")]
    assert quat.unit(arms)[:, 1].max() < -np.cos(np.radians(30)), "the arms must hang"
    assert poses[-1].put_down == ()
    assert errors[-1, pair("hand")].max() < 0.02


def test_the_body_walks_on_without_a_headset_that_was_taken_off(walk):
    poses = poses_of(walk, "vr6", lambda take: put_down(take, ["head"], slice(AT, None)))
    assert poses[-1].put_down == ("head",)
    assert joint_errors(stacked(poses), walk)[-1].max() < 0.15


def test_a_hand_that_rests_on_a_desk_is_still_followed():
    sway = np.outer(0.2 * np.sin(np.arange(300) / 40), [1, 0, 0])
    swaying = posed(5, chest=sway, **both(upper_arm=(0, -0.5, -1.0), forearm=(0, -1.0, 0)))
    poses = poses_of(swaying, "vr6", lambda take: put_down(take, HANDS, slice(1, None)))
    assert np.ptp([pose.position("head")[2] for pose in poses]) > 0.1
    assert not any(pose.put_down for pose in poses)


@pytest.mark.parametrize("layout", ["vr3", "vr6", "slime"])
def test_after_a_recentring_the_motion_goes_on_in_the_new_world(walk, layout):
    """With `slime`, the IMUs' own world stays as it was."""
    calm = track(walk.body, *wear(walk, LAYOUTS[layout]))
    poses = poses_of(walk, layout, lambda take: recentre(take, take.positions, AT, TURN, SHIFT))
    assert [poses[AT - 1].recentrings, poses[AT + 4].recentrings, poses[-1].recentrings] == [0, 1, 1]
    solved = stacked(poses)
    turn = quat.about_up(TURN)
    assert_allclose(solved.positions[AT + 20 :], quat.rotate(turn, calm.positions[AT + 20 :]) + SHIFT, atol=0.04)
    assert quat.angle(quat.relative(solved.rotations[-1, 0], quat.multiply(turn, calm.rotations[-1, 0]))) < 0.03
    forces = quat.rotate(turn, calm.contact_forces[AT + 30 :])
    assert np.abs(solved.contact_forces[AT + 30 :] - forces).sum(axis=(1, 2)).mean() < 30


def test_trackers_of_another_system_follow_the_headset(walk):
    poses = poses_of(walk, "vr6", lambda take: recentre(take, ["head", *HANDS], AT, TURN, SHIFT))
    expected = quat.rotate(quat.about_up(TURN), walk.world()[0][-1]) + SHIFT
    assert_allclose(poses[-1].positions, expected, atol=0.05)


def test_a_headset_that_jumps_alone_or_briefly_is_no_recentring(walk):
    def alone(take):
        recentre(take, ["head"], AT, TURN, SHIFT)

    def briefly(take):
        for positions in take.positions.values():
            positions[AT : AT + 2] += SHIFT

    poses = poses_of(walk, "vr6", alone)
    assert poses[-1].recentrings == 0
    assert joint_errors(stacked(poses), walk)[AT : AT + 6, pair("foot")].max() < 0.01, "the others are still followed"
    assert poses_of(walk, "vr6", briefly)[-1].recentrings == 0


def test_a_cut_to_another_pose_is_no_recentring(walk):
    sensors, take = wear(walk, LAYOUTS["slime"])
    for readings in (*take.positions.values(), *take.orientations.values()):
        readings[-40:] = readings[:40]  # back to the T-pose
    assert list(Tracker(walk.body, sensors).step_through(take))[-1].recentrings == 0


@pytest.mark.long
def test_offline_poses_tell_of_mishaps_too(walk):
    sensors, take = wear(walk, LAYOUTS["vr6"])
    put_down(take, HANDS, slice(AT, None))
    recentre(take, take.positions, 100, TURN, SHIFT)
    last = list(track_offline(walk.body, sensors, take))[-1]
    assert (last.put_down, last.recentrings) == (HANDS, 1)


@pytest.mark.long
def test_solve_says_what_happened_and_when(walk, tmp_path):
    take = wear(walk, LAYOUTS["vr6"])[1]
    put_down(take, ["left_hand"], slice(AT, None))
    recentre(take, take.positions, 90, TURN, SHIFT)
    with (tmp_path / "sensors.csv").open("w") as file:
        write_take(file, take)
    done = run("solve", "sensors.csv", "-o", "out.bvh", cwd=tmp_path)
    said = " ".join((done.stdout + done.stderr).split())
    assert "recentred at 1.6 s" in said
    assert "put down, and left out until moved again: left_hand at" in said
    assert "cannot follow" not in said
