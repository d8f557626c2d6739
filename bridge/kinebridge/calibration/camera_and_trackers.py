"""One camera in the world of a headset or other trackers, which show it where it is and how tall the performer is."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kinebridge.body.sensor import Sensor
from kinebridge.calibration.alignment import Seen, align
from kinebridge.calibration.camera_fitting import CameraFit, fit_cameras, with_cameras
from kinebridge.calibration.estimate import Estimate
from kinebridge.calibration.evidence import Moments
from kinebridge.calibration.lone_camera import FOCAL_SPREAD, MOMENTS, Levelled, planted_feet
from kinebridge.calibration.placement import Placement
from kinebridge.calibration.stance import screened
from kinebridge.calibration.synchronising import Track
from kinebridge.calibration.unknowns import CAMERA, SHIFT, TURN, ZOOM, Figure
from kinebridge.calibration.watching import AsWatched, Watched
from kinebridge.core.keypoints import Layout
from kinebridge.core.take import Take
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import PARENTS
from kinebridge_retarget.skeleton import world_orientations

_HEADING_SPREAD = 0.3  # rad
_PLACE_SPREAD = 1.0  # m
_OUT_OF_STEP = 0.04  # s by which a picture's time may be off


def fit_among_trackers(
    levelled: Levelled, layout: Layout, take: Take, sensors: Sequence[Sensor], worn: Estimate, knows_lens: bool
) -> CameraFit:
    """`worn` is the estimate of these sensors alone. The fit has them first, and then the keypoints."""
    watched = levelled.watched.evenly(MOMENTS)
    body = worn.figure.body
    seen = Seen(watched.rows, watched.joints, world_orientations(PARENTS, watched.rotations))
    alignment = align(take, body, [Placement.of(sensor, body) for sensor in sensors], seen)
    turn = quat.about_up(-alignment.heading)
    shift = -quat.rotate(turn, alignment.shift)
    pictures = watched.pictures(levelled.camera)
    watched = watched.moved(turn, shift)

    spreads = np.zeros(CAMERA)
    spreads[TURN] = levelled.tilt_spread, _HEADING_SPREAD, levelled.tilt_spread
    spreads[SHIFT] = _PLACE_SPREAD
    spreads[ZOOM] = 0.0 if knows_lens else FOCAL_SPREAD
    prior = _with_keypoints(worn.knowing([worn.figure.columns.floor]), layout)
    prior = with_cameras(prior, (levelled.camera.moved(turn, shift),), np.diag(spreads**2))
    moments = _moments(take, sensors, watched, pictures, planted_feet(watched, layout))
    return fit_cameras(prior, moments, watched.times, watched.poses, AsWatched(watched))


def _with_keypoints(worn: Estimate, layout: Layout) -> Estimate:
    body = worn.figure.body
    count = len(layout.landmarks)
    figure = Figure(body, np.r_[worn.figure.segments, [each.segment for each in layout.landmarks]])
    values = worn.values._replace(
        offsets=np.vstack([worn.values.offsets, [body.height * each.place for each in layout.landmarks]]),
        mountings=np.vstack([worn.values.mountings, quat.identities(count)]),
        headings=np.pad(worn.values.headings, (0, count)),
    )
    columns = figure.columns
    spreads = np.zeros(columns.size)
    spreads[columns.offsets[-count:]] = [[body.height * each.spread] for each in layout.landmarks]
    covariance = np.diag(spreads**2)
    of_worn = (each[:-count].ravel() for each in (columns.offsets, columns.mountings, columns.headings))
    own = np.concatenate([columns.proportions, *of_worn, [columns.floor]])
    covariance[np.ix_(own, own)] = worn.covariance
    return replace(worn, figure=figure, values=values, covariance=covariance)


def _moments(take: Take, sensors: Sequence[Sensor], watched: Watched, pictures: Floats, planted: Floats) -> Moments:
    """The sensors' readings when each picture was taken. One that moves fast counts for less."""
    count, points, _ = pictures.shape
    positions = np.full((count, len(sensors) + points, 3), np.nan)
    orientations = np.full((count, len(sensors) + points, 4), np.nan)
    speeds = np.zeros(positions.shape[:2])
    for row, sensor in enumerate(sensors):
        places, turns, valid = screened(take, sensor.name)
        if valid[:, 0].sum() > 1:
            track = Track(take.times[valid[:, 0]], places[valid[:, 0]])
            positions[:, row] = track.at(watched.times)
            speeds[:, row] = np.linalg.norm(track.at(watched.times - _OUT_OF_STEP) - positions[:, row], axis=1)
        if valid[:, 1].sum() > 1:
            track = Track(take.times[valid[:, 1]], quat.continuous(turns[valid[:, 1]]))
            orientations[:, row] = quat.unit(track.at(watched.times))
    moments = Moments.of_trackers(positions, orientations, planted)
    unseen = np.tile([np.nan, np.nan, 0.0], (count, len(sensors), 1))
    return moments._replace(
        spreads=np.hypot(moments.spreads, np.nan_to_num(speeds)), pictures=np.hstack([unseen, pictures])[:, None]
    )
