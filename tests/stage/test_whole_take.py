"""The take as if its last calibration had always held."""

from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose

from kinebridge import calibrate
from kinebridge.calibration.refining_tracker import Slip
from kinebridge.calibration.slips import NOTICED_AFTER
from kinebridge.core.long_take import LongTake
from kinebridge.simulation.layouts import LAYOUTS
from kinebridge.simulation.virtual_sensors import wear
from kinebridge.stage.whole_take import fitted_to_take
from kinebridge.tracking.offline import no_progress
from kinebridge_retarget import quaternions as quat


def test_a_slip_is_undone_in_the_rows_before_it_in_whichever_part_they_are(walk):
    found = calibrate(wear(walk, LAYOUTS["vr6"])[1])
    tracker = found.tracker()
    _, take = fitted_to_take(found, LongTake.of(found.take), tracker, no_progress)
    unslipped = take.whole().orientations["pelvis"]
    now = tracker.learned.estimate
    mountings = quat.multiply(quat.about_up(0.5), now.values.mountings)
    before = replace(now, values=now.values._replace(mountings=mountings))
    tracker.slips.append(Slip(take.times[100] + NOTICED_AFTER - 1e-6, "pelvis", before))
    parts = [take.read(start, stop).orientations["pelvis"] for start, stop in ((0, 70), (70, 140), (140, len(take)))]
    turned = quat.angle(quat.relative(unslipped, np.concatenate(parts)))
    assert_allclose(turned, 0.5 * (np.arange(len(take)) < 100), atol=1e-6)
