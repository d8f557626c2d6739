"""An evening's mishaps on a live stage."""

import numpy as np
import pytest

from kinebridge.cli.status_view import _lines
from staging import Rehearsal, misses, url
from support import HANDS, moved, put_down, recentre

TURN, SHIFT = 2.0, np.array([1.0, 0.0, -0.5])
WALK = range(60, 270)


def test_the_status_says_which_devices_are_put_down(walk):
    with Rehearsal(address := url("osc")) as live:
        devices = live.hardware(walk, "vr6", address, alter=lambda take: put_down(take, HANDS, slice(150, None)))
        live.hold(1, devices)
        assert live.status["performers"][0]["put_down"] == []
        live.play(WALK, devices)
        assert any("put down: left_hand, right_hand" in line for line, _ in _lines(live.status))


@pytest.mark.long
def test_another_system_follows_a_recentred_headset_and_still_does_the_next_day(walk, tmp_path):
    store = tmp_path / "calibration.toml"
    vmc, other = url("vmc"), url("osc")
    truth = moved(walk, SHIFT, TURN)

    def jump(take):
        recentre(take, take.positions, 100, TURN, SHIFT)

    with Rehearsal(vmc, other, calibration_file=store) as live:
        headset = live.hardware(walk, "vr3", vmc, alter=jump)
        trackers = live.hardware(walk, "pelvis,left_foot,right_foot", other)
        live.hold(1.5, headset, trackers)
        assert misses(live.play(WALK, headset, trackers)[60:], truth, WALK[60:]) < 0.03
        assert live.said.count("The play space was recentred") == 1
    with Rehearsal(vmc, other, calibration_file=store) as live:
        headset = live.hardware(truth, "vr3", vmc)
        trackers = live.hardware(walk, "pelvis,left_foot,right_foot", other)
        live.hold(1, headset, trackers, row=60)
        assert "The stored calibration is in use" in live.said
        assert misses(live.play(WALK, headset, trackers), truth, WALK) < 0.03
