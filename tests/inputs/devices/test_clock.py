"""A stream's rate, when its samples are taken in late and several at a time."""

import numpy as np
import pytest

from kinebridge.inputs.devices.channel import Channel

WAITS = {  # s between the times at which all that has come is taken in
    "a busy computer": np.random.default_rng(0).uniform(0.015, 0.05, 1000),
    "Wi-Fi that saves power": np.full(1000, 0.1024),
}


@pytest.mark.parametrize("cause", WAITS)
def test_samples_that_arrive_in_bunches_do_not_look_like_a_faster_stream(cause):
    looks = np.cumsum(WAITS[cause])
    clock = Channel(0)
    rates = []
    for arrival in looks[np.searchsorted(looks, np.arange(1200) / 60)]:
        clock.put(None, arrival)
        rates.append(1 / clock.period)
    assert np.median(rates) == pytest.approx(60, rel=0.05)
    assert max(rates[60:]) < 75
