"""Contacts and torques obey mechanics."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import uniform_filter1d

import force_contacts
import plates
from kinebridge import CONTACT_BODIES, JOINTS, SEGMENTS, Limits, Tracker
from kinebridge.simulation.layouts import LAYOUTS
from kinebridge.simulation.virtual_sensors import wear
from kinebridge_kernels.dynamics.equations import Dynamics, inverse_dynamics, update_dynamics
from kinebridge_kernels.dynamics.kinematics import forward_kinematics
from kinebridge_kernels.dynamics.model import Posture
from kinebridge_retarget import quaternions as quat
from support import WEIGHT, both, follow, moved, part, posed, stacked

EVERYWHERE = ",".join(SEGMENTS)
ARMS_DOWN = both(upper_arm=(0, 0, -1.35))


@pytest.fixture(scope="module")
def solved(demo):
    return follow(demo)


def final_loads(performance):
    return dict(zip(CONTACT_BODIES, follow(performance, EVERYWHERE).contact_forces[-1, :, 1] / WEIGHT, strict=True))


@pytest.mark.parametrize("rate", [30, 60, 240])
def test_standing_gives_body_weight_from_the_first_frame(rate):
    forces = follow(posed(1.5, rate)).contact_forces
    assert_allclose(forces[:, :2].sum(axis=1), np.tile([0, WEIGHT, 0], (len(forces), 1)), atol=0.02 * WEIGHT)
    assert not forces[:, 2:].any()


def test_the_weight_changes_foot_once_a_step(demo, solved):
    left, right = solved.contact_forces[(demo.times > 2.6) & (demo.times < 6.3), :2, 1].T
    assert np.sum(np.diff(left > right)) == 6


def test_flight_gives_no_force(demo, solved):
    airborne = demo.world()[0][:, SEGMENTS.index("left_toes"), 1] > 0.08
    airborne &= demo.world()[0][:, SEGMENTS.index("right_toes"), 1] > 0.08
    assert airborne.sum() > 8
    assert not solved.contact_forces[airborne].any()


def test_no_contact_pulls_or_leaves_its_friction_cone(solved):
    forces = solved.contact_forces
    assert (np.hypot(forces[..., 0], forces[..., 2]) <= 0.8 * forces[..., 1] + 1e-6).all()
    assert not forces[:, 2:].any()


@pytest.mark.parametrize("steadied", [False, True])
def test_contacts_and_root_force_add_up_to_the_centre_of_mass_acceleration(demo, steadied):
    """In every frame if the forces are not steadied. If they are, over a third of a second."""
    sensors, take = wear(demo, LAYOUTS["paper"])
    tracker = Tracker(demo.body, sensors)
    if not steadied:
        tracker.expect_smooth_motion()
    solved = stacked(tracker.step_through(take))
    model = demo.body.model
    centre = model.masses @ (solved.positions + quat.rotate(solved.orientations, model.centres)) / 70
    newton = 70 * np.diff(centre, 2, axis=0) * 60**2 + [0, WEIGHT, 0]
    reported = (solved.contact_forces.sum(axis=1) + solved.root_force)[2:]
    misses = uniform_filter1d(newton - reported, 20 if steadied else 1, axis=0)
    assert np.linalg.norm(misses, axis=1).mean() < (0.02 if steadied else 0.01) * WEIGHT
    assert np.linalg.norm(solved.root_force, axis=1).mean() < 0.03 * WEIGHT


def test_an_outstretched_arm_takes_the_torque_of_its_weight():
    still = posed(1.0)
    body, arm = still.body, slice(SEGMENTS.index("left_upper_arm"), SEGMENTS.index("left_hand") + 1)
    levers = (body.humanoid.pivots + body.model.centres)[arm, 0] - body.humanoid.pivots[arm.start, 0]
    torque = follow(still, EVERYWHERE).torques[-1, JOINTS.index("left_shoulder")]
    assert torque[2] == pytest.approx(9.81 * body.model.masses[arm] @ levers, rel=0.01)


def test_a_raised_foot_that_is_still_carries_nothing():
    leaning = {"pelvis": (0, 0, 0.1), "right_foot": (0, 0, -0.1), "left_thigh": (-0.7, 0, 0), "left_shin": (1.4, 0, 0)}
    loads = final_loads(posed(2, **leaning, **ARMS_DOWN))
    assert loads["right_foot"] == pytest.approx(1, abs=0.02) and loads["left_foot"] == 0


def test_a_foot_on_a_step_carries_load():
    loads = final_loads(
        posed(2, pelvis=(0.25, 0, 0), right_foot=(-0.25, 0, 0), left_thigh=(-1.5, 0, 0), left_shin=(1.25, 0, 0))
    )
    assert 0.15 < loads["left_foot"] < 0.7 and loads["left_foot"] + loads["right_foot"] == pytest.approx(1, abs=0.03)


def test_a_seat_carries_most_of_a_sitter():
    loads = final_loads(posed(2, **both(thigh=(-1.5, 0, 0), shin=(1.5, 0, 0)), **ARMS_DOWN))
    assert loads["pelvis"] > 0.6 and loads["left_hand"] == loads["right_hand"] == 0


@pytest.mark.parametrize("lean", [1.2, 0.75], ids=["on the floor", "on a table"])
def test_hands_carry_a_plank(lean):
    loads = final_loads(posed(2, pelvis=(lean, 0, 0), **both(upper_arm=(0, -1.57, 0), hand=(0, 0, 1.2))))
    assert 0.35 < loads["left_hand"] + loads["right_hand"] < 0.8
    assert sum(loads.values()) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("floor", [0.3, -0.1])
def test_contacts_need_no_floor(walk, floor):
    """A body that starts above the floor is first taken to be falling, and a trace of that start remains."""
    solved, usual = follow(moved(walk, (0, floor, 0))), follow(walk)
    assert np.array_equal(solved.touching[6:], usual.touching[6:])
    assert_allclose(solved.contact_forces[60:], usual.contact_forces[60:], atol=0.01 * WEIGHT)


def test_torques_stay_within_limits_and_a_weak_arm_lags(plan, demo):
    wave = part(demo, dict(plan.moves)["wave"], plan.time)
    limits, elbow = wave.body.limits, JOINTS.index("right_elbow")
    torques = limits.torques.copy()
    torques[elbow] = [-2.5, 2.5]
    free, weak = follow(wave), follow(replace(wave, body=wave.body.with_limits(Limits(limits.angles, torques))))
    assert np.abs(free.torques[:, elbow]).max() > 3.5
    assert np.abs(weak.torques[:, elbow]).max() == 2.5
    assert 2 * free.residuals[:, 2, 0].max() < weak.residuals[:, 2, 0].max()
    assert weak.residuals[:, 0, 0].max() < 0.1, "the head is still followed"


def test_the_trackers_forces_are_the_discrete_euler_lagrange_ones(demo):
    row, model, h = 200, demo.body.model, 1 / 60
    roots, rotations = demo.pelvis[row : row + 3], demo.rotations[row : row + 3]
    before, after = (
        np.c_[np.diff(roots, axis=0), quat.log(quat.relative(rotations[:-1], rotations[1:])).reshape(2, -1)] / h
    )
    posture, dynamics, forces = Posture.allocate(23), Dynamics.allocate(23), np.full(72, np.nan)
    posture.positions[0], posture.rotations[:] = roots[1], rotations[1]
    forward_kinematics(model, posture)
    update_dynamics(model, posture, before, dynamics)
    inverse_dynamics(dynamics, after - before, h, forces)
    assert np.abs(forces - force_contacts.euler_lagrange(model, roots, rotations, h)[0]).max() < 0.02 * WEIGHT


@pytest.mark.long
def test_the_trackers_contacts_beat_the_classifier_on_force_plates(shared):
    ours, plain, filtered = force_contacts.compare(False, [plates.TRIALS[k] for k in (0, 4, 5)])
    assert ours.mean() > 95 and ours.mean() > max(plain.mean(), filtered.mean()) > 70
