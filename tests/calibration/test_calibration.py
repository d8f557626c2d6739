from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kinebridge import InputError, Setup, calibrate, read_setup, read_take
from kinebridge.simulation.layouts import LAYOUTS, parse_layout
from kinebridge.simulation.virtual_sensors import read_sensors, wear
from kinebridge_retarget import quaternions as quat
from support import WEIGHT, both, joint_errors, moved, part, posed, solve

SETUP = Setup(height=1.75, mass=70, tpose=(0, 1))


def mounting_errors(found, sensors):
    return quat.angle(
        quat.relative(*(np.array([each.rotation for each in group]) for group in (found.sensors, sensors)))
    )


@pytest.mark.parametrize("heading", [0, 2.0, np.pi])
def test_mountings_are_found_wherever_the_tpose_faces_and_despite_bad_readings(walk, heading):
    sensors, take = wear(moved(walk, (20, 0, 5), heading), LAYOUTS["paper"])
    take.orientations["head"][3], take.orientations["pelvis"][0], take.positions["head"][5] = np.nan, 0, np.nan
    take.orientations["left_hand"][::2] *= -1
    take.orientations["left_foot"][7] = quat.IDENTITY
    assert mounting_errors(calibrate(take, SETUP), sensors).max() < 0.015  # the pose is found, and not assumed


def test_a_strap_is_found_on_whichever_side_it_faces(walk):
    sensors, _ = wear(walk, LAYOUTS["vr6"])
    waist = [each.name for each in sensors].index("pelvis")
    sensors[waist] = replace(sensors[waist], offset=np.array([0.14, 0.03, 0.0]))
    take = read_sensors(walk, sensors, LAYOUTS["vr6"])
    assert_allclose(calibrate(take, SETUP).sensors[waist].offset, sensors[waist].offset, atol=0.03)


def test_drooping_arms_do_not_become_mountings():
    sensors, take = wear(posed(1.2, **both(upper_arm=(0, 0, -0.3))), LAYOUTS["paper"])
    found = calibrate(take, SETUP)
    assert mounting_errors(found, sensors).max() < 0.1
    assert np.linalg.norm(found.sensors[1].offset - sensors[1].offset) < 0.05


def test_no_setup_at_all(walk):
    take = wear(walk, LAYOUTS["paper"])[1]
    found = calibrate(take)
    assert found.body.height == pytest.approx(1.75) and "taken to be a T-pose" in found.notes[1]
    assert joint_errors(solve(take), walk).mean() < 0.02


def test_without_a_tpose_mountings_come_from_the_first_pose(demo):
    later = part(demo, 2.1, 6)
    take = wear(later, LAYOUTS["vr6"])[1]
    assert "guessed from the first pose" in calibrate(take, Setup(height=1.75)).notes[0]
    assert joint_errors(solve(take, Setup(height=1.75)), later).mean() < 0.035


@pytest.mark.parametrize("layout", ["paper", "slime"])
@pytest.mark.parametrize("floor", [0.3, -0.3])
def test_any_floor_gives_the_same_contacts(walk, layout, floor):
    level, shifted = (solve(wear(moved(walk, (0, y, 0)), LAYOUTS[layout])[1], SETUP) for y in (0, floor))
    assert np.abs(shifted.contact_forces - level.contact_forces).sum(axis=(1, 2)).mean() < 0.03 * WEIGHT


@pytest.mark.parametrize(
    ("window", "cause"),
    [((3, 4), "moved|turned"), ((2.0, 2.1), "cm from where a T-pose puts it"), ((9, 10), "no reading")],
)
def test_a_wrong_tpose_window_says_why(walk, window, cause):
    with pytest.raises(InputError, match=rf"calibration\.tpose.*({cause})"):
        calibrate(wear(walk, LAYOUTS["paper"])[1], replace(SETUP, tpose=window))


def test_wall_clock_times_and_sensors_that_cannot_be_placed(walk):
    take = wear(walk, LAYOUTS["vr6"])[1]
    take.positions["camera"] = np.ones((len(take), 3))
    found = calibrate(replace(take, times=take.times + 1.7e9), SETUP)
    assert len(found.sensors) == 6 and found.notes[0].startswith("Left out camera")


def test_positions_in_millimetres_are_refused(walk):
    take = wear(walk, LAYOUTS["vr3"])[1]
    with pytest.raises(InputError, match="must be in metres"):
        calibrate(replace(take, positions={name: 1000 * track for name, track in take.positions.items()}))


def test_a_sensor_of_any_name_goes_on_the_bone_that_the_setup_gives(folder):
    clean = solve(read_take(folder / "sensors.csv"), read_setup(folder / "setup.toml"))
    for name, new in (("sensors.csv", "Puck 7"), ("setup.toml", "'PUCK 7']\nBone = 'lefthand'\n#")):
        (folder / name).write_text((folder / name).read_text().replace("left_hand", new))
    renamed = solve(read_take(folder / "sensors.csv"), read_setup(folder / "setup.toml"))
    assert_allclose(renamed.positions, clean.positions, atol=1e-9)


def test_swapped_feet_are_named(walk):
    take = wear(walk, LAYOUTS["paper"])[1]
    take.positions["left_foot"], take.positions["right_foot"] = (
        take.positions["right_foot"],
        take.positions["left_foot"],
    )
    with pytest.raises(InputError, match="may be swapped"):
        calibrate(take, SETUP)


def test_a_single_marker_in_centimetres_is_refused(walk):
    take = wear(walk, LAYOUTS["imu17"])[1]
    take.positions["head"] *= 100
    with pytest.raises(InputError, match="head keeps moving faster"):
        calibrate(take)


def test_height_and_floor_survive_a_sensor_that_misses_the_tpose(walk):
    take = wear(walk, LAYOUTS["paper"])[1]
    take.positions["head"][:100] = np.nan
    assert calibrate(take).body.height == pytest.approx(1.75, abs=0.02)
    assert calibrate(take, Setup(height=1.9)).floor == 0


@pytest.mark.parametrize("layout", ["imu6", "head:q,left_hand:q,right_hand:q"])
def test_orientations_alone_with_no_tpose_start_from_standing(demo, layout):
    take = wear(part(demo, 3, 6), parse_layout(layout))[1]
    assert np.abs(solve(take).positions[:, 0, 1] - 0.9).max() < 0.2
