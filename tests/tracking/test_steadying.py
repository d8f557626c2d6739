"""Forces stay steady while trackers jitter, impacts stay sharp, and the pose is not delayed."""

import numpy as np
import pytest

import steadiness
from kinebridge import Tracker
from kinebridge.simulation.choreography import Choreography
from kinebridge.simulation.layouts import LAYOUTS
from kinebridge.simulation.virtual_sensors import wear
from support import stacked


def unsteadied(performance, size):
    sensors, take = wear(performance, LAYOUTS["vr6"])
    tracker = Tracker(performance.body, sensors)
    tracker.expect_smooth_motion()
    return list(tracker.step_through(steadiness.jittered(take, size, seed=0)))


@pytest.mark.parametrize("layout", ["vr6", "slime", "vr3"])
@pytest.mark.parametrize("motion", [steadiness.standing, steadiness.squats])
def test_jitter_neither_shakes_the_loads_nor_lifts_a_foot(motion, layout):
    performance = motion()
    found = steadiness.measure(performance, steadiness.track(performance, layout, seed=7))
    assert found.ripple < 4 and found.torque_ripple < 6 and found.lift_offs == 0


def test_fast_arms_lift_no_foot_of_a_guessed_body():
    performance = steadiness.swinging()
    found = steadiness.measure(performance, steadiness.track(performance, "vr3"))
    assert found.lift_offs == 0 and found.ripple < 8


def test_without_steadying_the_same_jitter_does_both():
    performance = steadiness.standing()
    found = steadiness.measure(performance, unsteadied(performance, steadiness.JITTER))
    assert found.ripple > 14 and found.lift_offs > 5


@pytest.mark.long
def test_a_persons_squats(shared):
    performance = steadiness.real_squats()
    found = steadiness.measure(performance, steadiness.track(performance, "vr6", seed=7))
    assert found.ripple < 4 and found.lift_offs == 0


def test_a_landing_is_as_hard_and_as_early_as_without_steadying():
    jump = steadiness.generated(Choreography.jump)
    both = steadiness.track(jump, "vr6", 0.0), unsteadied(jump, 0.0)
    steadied, raw = (steadiness.foot_loads(jump, poses).sum(axis=1) for poses in both)
    apex = jump.pelvis[:, 1].argmax()
    assert steadied[apex] == 0 and raw[apex:].max() > 1.8
    assert steadied[apex:].max() > 0.95 * raw[apex:].max()
    assert np.argmax(steadied[apex:] > 1) <= np.argmax(raw[apex:] > 1) + 1


def test_the_pose_is_the_same_with_and_without_steadying():
    performance = steadiness.generated(Choreography.squat, lambda plan: plan.walk(4, 0.45))
    steadied, raw = stacked(steadiness.track(performance, "vr6", 0.0)), stacked(unsteadied(performance, 0.0))
    assert np.linalg.norm(steadied.positions - raw.positions, axis=-1).mean() < 0.0005
