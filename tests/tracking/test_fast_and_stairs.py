"""Takes that begin at a sprint, and feet that reach for a lower step."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import plates
from kinebridge import SEGMENTS, Setup, Tracker, calibrate, read_take, track_offline
from kinebridge.core.take import Take
from kinebridge_retarget import quaternions as quat
from support import WEIGHT, both, follow, posed, stacked

EITHER_WAY = pytest.mark.parametrize("offline", [False, True], ids=["causal", "offline"])
RUN = next(trial for trial in plates.TRIALS if trial.name == "hamner_subject04/run500")
STRIDE = 1.1  # s, on the stairs
STANCE = 0.62  # of a stride


def solved(found, offline=False):
    if offline:
        return list(track_offline(found.body, found.sensors, found.take, floor=found.floor))
    return list(Tracker(found.body, found.sensors, floor=found.floor).step_through(found.take))


def worst_lean(poses):
    """Degrees of the chest from upright."""
    chests = stacked(poses).orientations[:, SEGMENTS.index("chest")]
    return np.degrees(np.arccos(quat.rotate(chests, quat.UP)[:, 1].min()))


def sprinting(speed, rate, start=0.0, gap=0.0):
    """A real run at 5 m/s with quicker, longer strides, from `start` seconds. After 0.2 s, `gap` seconds are lost."""
    found = plates.calibrated(RUN)
    haste = 1 + 0.11 * (speed - 5)
    times = np.arange(0, 0.8, 1 / rate)
    times = times[(times <= 0.2) | (times > 0.2 + gap)]
    added_way = np.outer(times, [speed - 5 * haste, 0, 0])
    recorded_times = found.take.times - found.take.times[0]
    positions = {
        name: CubicSpline(recorded_times, track)(start + haste * times) + added_way
        for name, track in found.take.positions.items()
    }
    return replace(found, take=Take(times, positions, {}))


@pytest.mark.long
@EITHER_WAY
def test_a_take_may_begin_at_a_sprint(shared, offline):
    found = calibrate(read_take(shared.parent / "cases/laboratory/sprint.trc"), Setup(belt_speed=0))
    poses = solved(found, offline)
    assert worst_lean(poses) < 5
    assert plates.marker_residual(found, poses) < 0.01


@pytest.mark.long
@pytest.mark.parametrize("rate", [60, 100, 250])
@pytest.mark.parametrize("speed", [7, 10])
@pytest.mark.parametrize(("start", "gap"), [(0.0, 0.0), (0.11, 0.0), (0.22, 0.0), (0.0, 0.3)])
def test_a_runner_is_caught_anywhere_in_a_step_and_after_a_gap(shared, speed, rate, start, gap):
    found = sprinting(speed, rate, start, gap)
    poses = solved(found)
    assert worst_lean(poses) < 30
    assert plates.marker_residual(found, poses) < 0.015


@pytest.mark.long
def test_a_wild_marker_in_the_second_frame_does_not_stop_a_runner(shared):
    found = sprinting(9, 100)
    found.take.positions["rtoe"][1] += [0.0, 0.15, 0.0]
    poses = solved(found)
    assert worst_lean(poses) < 30
    assert np.median(poses[3].residuals[:, 0]) < 0.01


@pytest.mark.long
@EITHER_WAY
def test_a_foot_bears_nothing_until_it_reaches_the_lower_step(shared, offline):
    found = calibrate(read_take(shared.parent / "cases/laboratory/stairs_down.trc"), Setup())
    loads = stacked(solved(found, offline)).contact_forces[:, :2, 1] / (9.81 * found.body.mass)
    phases = (found.take.times[:, None] / STRIDE + [0.5, 0.0] + 1e-3) % 1  # the file's times are rounded
    in_the_air = phases > STANCE + 0.1  # until then the toes are within millimetres of the step that they leave
    assert not loads[in_the_air].any()
    assert loads[in_the_air[:, ::-1]][2:].min() > 0.7, "the other foot bears the body meanwhile"
    both_down = (phases > 0.04).all(axis=1) & (phases < STANCE).all(axis=1) & (found.take.times > 0.5)
    assert loads[both_down].min() > 0.2


def test_a_foot_that_is_lowered_beside_a_step_leaves_the_weight_on_the_other():
    lowering = np.clip(np.arange(240) / 60 - 1, 0, 1)[:, None]
    bend = lowering * lowering * (3 - 2 * lowering) * [0.55, 0, 0]
    stance = {"pelvis": (0, 0, 0.1), "right_thigh": -bend, "right_shin": 2 * bend, "right_foot": [0, 0, -0.1] - bend}
    hanging = posed(4, **stance, left_thigh=(0, 0, -0.05), **both(upper_arm=(0, 0, -1.35)))
    ankles = hanging.world()[0][-1, [SEGMENTS.index("left_foot"), SEGMENTS.index("right_foot")], 1]
    assert ankles[0] < ankles[1] - 0.08
    loads = follow(hanging, ",".join(SEGMENTS)).contact_forces[60:, :2, 1] / WEIGHT
    assert loads[:, 1].min() > 0.75
