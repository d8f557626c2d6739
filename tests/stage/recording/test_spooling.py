"""A recorded take's frames in temporary files."""

import numpy as np
from numpy.testing import assert_equal

from kinebridge import View
from kinebridge.core.observations import Depth
from kinebridge.stage.frames import RawFrame, as_take
from kinebridge.stage.recording.spooling import as_long_take


def test_any_rows_are_those_of_the_take_in_memory():
    rng = np.random.default_rng(0)
    names = "head", "pelvis"
    readings = rng.normal(size=(40, 2, 10))
    readings[:, 1, :3] = np.nan  # never placed
    readings[:30, 0, 7:] = np.nan  # an accelerometer that begins late
    views = {3: {"a": View(rng.uniform(5, 500, (1, 17, 3)) / [1, 1, 500], 0.01)}}
    views[21] = {"b": Depth(rng.integers(500, 4000, (48, 64), np.uint16), (60.0, 60.0, 32.0, 24.0), 0.02)}
    frames = [RawFrame(row / 60, names, each, views.get(row, {})) for row, each in enumerate(readings)]
    whole, long = as_take(names, frames), as_long_take(names, iter(frames))
    for start, stop in ((0, 40), (0, 1), (3, 22), (22, 40)):
        read, expected = long.read(start, stop), whole.rows(slice(start, stop), whole.sensors)
        for field in ("times", "positions", "orientations", "accelerations"):
            assert_equal(getattr(read, field), getattr(expected, field))
        assert_equal([each.views for each in read], [each.views for each in expected])
