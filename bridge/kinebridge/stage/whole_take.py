"""For an offline solve: the calibration that the whole take's movement leads to."""

from dataclasses import replace

import numpy as np

from kinebridge.calibration.refining_tracker import RefiningTracker
from kinebridge.calibration.result import Calibration
from kinebridge.calibration.slips import NOTICED_AFTER
from kinebridge.calibration.unknowns import Values
from kinebridge.core.long_take import LongTake
from kinebridge.core.row_spool import RowSpool
from kinebridge.core.take import Take
from kinebridge.tracking.offline import Progress
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat


def fitted_to_take(
    calibration: Calibration, take: LongTake, tracker: RefiningTracker, progress: Progress
) -> tuple[Calibration, LongTake]:
    """What a new tracker has learned by the end, and the take as if that had always held: without drift or slips."""
    drifts = RowSpool()
    for observations in progress(take, len(take), "Calibrating"):
        tracker.step(observations)
        drifts.add(tracker.drifts)
    estimate = tracker.learned.estimate

    def read(start: int, stop: int) -> Take:
        return _corrected(take.read(start, stop), drifts.read(start, stop), tracker)

    fitted = replace(
        calibration, body=estimate.body(), sensors=estimate.sensors(tracker.sensors), covariance=None, has_drift=False
    )
    return fitted, LongTake(take.times, read)


def _corrected(part: Take, drifts: Floats, tracker: RefiningTracker) -> Take:
    now = tracker.learned.estimate.values
    with np.errstate(all="ignore"):  # lost readings may be anything
        for sensor, name in enumerate(each.name for each in tracker.sensors):
            if name in part.orientations:
                part = _turned(part, name, drifts[:, sensor])
                start = 0
                for slip in (each for each in tracker.slips if each.sensor == name):
                    end = int(np.searchsorted(part.times, slip.time - NOTICED_AFTER))
                    part = _worn_anew(part, name, slice(start, end), sensor, slip.before.values, now)
                    start = end
    return part


def _turned(take: Take, name: str, headings: Floats) -> Take:
    turned = quat.multiply(quat.about_up(headings), take.orientations[name])
    return replace(take, orientations=take.orientations | {name: turned})


def _worn_anew(take: Take, name: str, rows: slice, sensor: int, then: Values, now: Values) -> Take:
    """With what the sensor would have read in these rows, had it been worn as it is now."""
    kinds = take.positions, take.orientations, take.accelerations
    positions, orientations, accelerations = (
        kind | {name: kind[name].copy()} if name in kind else kind for kind in kinds
    )
    segments = quat.multiply(orientations[name][rows], quat.inverse(then.mountings[sensor]))
    orientations[name][rows] = quat.multiply(segments, now.mountings[sensor])
    if name in positions:
        positions[name][rows] += quat.rotate(segments, now.offsets[sensor] - then.offsets[sensor])
    if name in accelerations:
        turn = quat.relative(now.mountings[sensor], then.mountings[sensor])
        accelerations[name][rows] = quat.rotate(turn, accelerations[name][rows])
    return replace(take, positions=positions, orientations=orientations, accelerations=accelerations)
