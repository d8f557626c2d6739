"""Which way the IMUs on the legs face, and how fast they run."""

from dataclasses import replace

import numpy as np
import pytest

from kinebridge import Setup, calibrate, read_take
from kinebridge.inputs.take_inputs import Inputs
from kinebridge_retarget import quaternions as quat
from shared_data import SHARED

LABORATORY = SHARED / "cases/laboratory"
FOOT = "right_foot"


def turn_of_foot(take):
    """Degrees by which calibration turns the right foot's heading."""
    calibrated = calibrate(take, Setup(height=1.75)).take
    return np.degrees(quat.angle(quat.relative(take.orientations[FOOT][0], calibrated.orientations[FOOT][0])))


def with_strides(take, forward):
    """The foot moves 0.8 m along X, one way or the other, whenever it is tipped."""
    tipped = quat.angle(quat.relative(take.orientations[FOOT][0], take.orientations[FOOT])) > 0.01
    felt = np.tile([0, 9.81, 0], (len(take), 1))
    edges = np.flatnonzero(np.diff(tipped))
    for start, end in zip(edges[::2], edges[1::2], strict=False):
        seconds = take.times[end] - take.times[start]
        felt[start:end, 0] = forward * 2 * np.pi * 0.8 / seconds**2 * np.sin(np.linspace(0, 2 * np.pi, end - start))
    return replace(take, accelerations={FOOT: quat.rotate(quat.inverse(take.orientations[FOOT]), felt)})


def turned(take, **degrees):
    turns = {name: quat.about_up(np.radians(degrees.get(name, 0))) for name in take.sensors}
    return replace(take, orientations={name: quat.multiply(turns[name], take.orientations[name]) for name in turns})


def test_a_foot_without_push_off_keeps_its_heading(shared):
    take = read_take(LABORATORY / "imu_no_push_off")
    assert turn_of_foot(take) < 2
    assert not calibrate(take, Setup(height=1.75)).notes


def test_strides_show_a_foots_heading_where_the_sensors_share_no_north(shared):
    take = with_strides(read_take(LABORATORY / "imu_no_push_off"), forward=1).only(["right_shin", FOOT])
    assert turn_of_foot(turned(take, right_foot=60)) == pytest.approx(60, abs=2)


def test_strides_show_a_sensor_whose_north_is_opposite(shared):
    take = with_strides(read_take(LABORATORY / "imu_control"), forward=1)
    assert turn_of_foot(turned(take, right_foot=180)) == pytest.approx(180, abs=2)


def test_walking_backward_turns_no_foot(shared):
    assert turn_of_foot(with_strides(read_take(LABORATORY / "imu_control"), forward=-1)) < 2


def test_fps_is_the_rate_of_exports_that_state_none(shared):
    take = Inputs([LABORATORY / "imu_no_rate"], fps=60).read(None)
    assert len(take) / 60 == 8 and take.times[-1] == pytest.approx(8 - 1 / 60) and not take.notes
    assert "Give --fps" in read_take(LABORATORY / "imu_no_rate").notes[0]
    assert "state 60 Hz, so --fps is not used" in read_take(LABORATORY / "imu_control", fps=100).notes[0]


def test_beside_cameras_fps_is_theirs(shared):
    take = Inputs([LABORATORY / "imu_no_rate", LABORATORY / "pose"], fps=30).read(None)
    assert "100 Hz is assumed" in take.notes[0]
