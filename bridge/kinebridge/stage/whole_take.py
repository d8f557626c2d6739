"""For an offline solve: the calibration that the whole take's movement leads to."""

from dataclasses import replace

import numpy as np

from kinebridge.calibration.refining_tracker import RefiningTracker
from kinebridge.calibration.result import Calibration
from kinebridge.calibration.slips import NOTICED_AFTER
from kinebridge.calibration.unknowns import Values
from kinebridge.core.take import Take
from kinebridge.tracking.offline import Progress
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat


def fitted_to_take(calibration: Calibration, tracker: RefiningTracker, progress: Progress) -> Calibration:
    """What a new tracker has learned by the end, and the take as if that had always held: without drift or slips."""
    take = calibration.take
    drifts = np.empty((len(take), len(tracker.sensors)))
    for row, observations in enumerate(progress(take, len(take), "Calibrating")):
        tracker.step(observations)
        drifts[row] = tracker.drifts
    estimate = tracker.learned.estimate

    with np.errstate(all="ignore"):  # lost readings may be anything
        for sensor, name in enumerate(each.name for each in tracker.sensors):
            if name in take.orientations:
                take = _turned(take, name, drifts[:, sensor])
                start = 0
                for slip in (each for each in tracker.slips if each.sensor == name):
                    end = int(np.searchsorted(take.times, slip.time - NOTICED_AFTER))
                    take = _worn_anew(take, name, slice(start, end), sensor, slip.before.values, estimate.values)
                    start = end
    return replace(
        calibration,
        body=estimate.body(),
        sensors=estimate.sensors(tracker.sensors),
        take=take,
        covariance=None,
        has_drift=False,
    )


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
