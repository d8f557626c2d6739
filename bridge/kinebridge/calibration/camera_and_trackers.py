"""One camera in the world of a headset or other trackers, which show it where it is and how tall the performer is."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kinebridge.body.sensor import Sensor
from kinebridge.calibration.alignment import Seen, align
from kinebridge.calibration.camera_fitting import CameraFit, fit_cameras, with_cameras
from kinebridge.calibration.estimate import Estimate
from kinebridge.calibration.evidence import Moments
from kinebridge.calibration.lone_camera import FOCAL_SPREAD, MOMENTS, Levelled, planted_feet
from kinebridge.calibration.placement import Placement
from kinebridge.calibration.stance import screened
from kinebridge.calibration.synchronising import Track, match_motions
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
_OUT_OF_STEP = 0.03  # s by which a picture's time may still be off
_DELAYS = np.arange(-0.3, 0.4, 0.005)  # s that are tried
_AGREEING = 0.04  # m from its ray, at which a keypoint counts half
_CLEARLY = 0.95  # of the disagreement with no delay, below which one is believed


class Trackers(NamedTuple):
    """Worn sensors, some with positions, that were calibrated without the camera."""

    sensors: Sequence[Sensor]
    estimate: Estimate
    take: Take  # their readings, in the world of the estimate and on the rows of the camera's take

    def readings(self) -> tuple[list[Track], list[Track]]:
        """Each sensor's positions, and its orientations, without the gaps."""
        positions, orientations = [], []
        for sensor in self.sensors:
            places, turns, valid = screened(self.take, sensor.name)
            positions.append(Track(self.take.times[valid[:, 0]], places[valid[:, 0]]))
            orientations.append(Track(self.take.times[valid[:, 1]], quat.continuous(turns[valid[:, 1]])))
        return positions, orientations


def fit_among_trackers(
    levelled: Levelled, layout: Layout, trackers: Trackers, knows_lens: bool, is_live: bool
) -> tuple[CameraFit, float]:
    """The fit, which has the trackers and then the keypoints, and the seconds by which the pictures are late."""
    delay = 0.0 if is_live else -_rough_offset(levelled.watched, trackers)
    fit = _fit(levelled, layout, trackers, delay, knows_lens)
    better = _delay(fit, levelled, trackers, delay)
    return (fit if better == delay else _fit(levelled, layout, trackers, better, knows_lens)), better


def _rough_offset(watched: Watched, trackers: Trackers) -> float:
    """For files that did not begin together."""
    placed = [
        (sensor, track)
        for sensor, track in zip(trackers.sensors, trackers.readings()[0], strict=True)
        if len(track.times)
    ]
    times = trackers.take.times
    read = Track(times, np.stack([track.at(times) for _, track in placed], axis=1))
    seen = Track(watched.times, watched.joints[:, [sensor.segment_index for sensor, _ in placed]])
    return match_motions(read, seen, are_in_step=False).offset


def _fit(levelled: Levelled, layout: Layout, trackers: Trackers, delay: float, knows_lens: bool) -> CameraFit:
    take = trackers.take
    worn = trackers.estimate
    body = worn.figure.body
    times = levelled.watched.times - delay
    is_shared = (times >= take.times[0] - _OUT_OF_STEP) & (times <= take.times[-1] + _OUT_OF_STEP)
    watched = levelled.watched._replace(times=times).only(np.flatnonzero(is_shared)).evenly(MOMENTS)
    rows = np.searchsorted(take.times, watched.times).clip(max=len(take) - 1)
    seen = Seen(rows, watched.joints, world_orientations(PARENTS, watched.rotations))
    alignment = align(take, body, [Placement.of(sensor, body) for sensor in trackers.sensors], seen)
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
    moments = _moments(trackers, watched.times, pictures, planted_feet(watched, layout))
    return fit_cameras(prior, moments, watched.times, watched.poses, AsWatched(watched))


def _delay(fit: CameraFit, levelled: Levelled, trackers: Trackers, around: float) -> float:
    """That at which the keypoints on the tracked segments are nearest to their rays."""
    figure, values = fit.estimate.figure, fit.estimate.values
    camera = fit.cameras[0]
    watched = levelled.watched.evenly(10 * MOMENTS)
    pictures = watched.pictures(levelled.camera)[..., :2] / np.exp(values.cameras[0, ZOOM])
    worn = len(trackers.sensors)
    tracks = []  # each with its keypoints' detections
    for row, (places, turns) in enumerate(zip(*trackers.readings(), strict=True)):
        carried = np.flatnonzero(figure.segments[worn:] == figure.segments[row])
        arms = quat.rotate(quat.inverse(values.mountings[row]), values.offsets[worn + carried] - values.offsets[row])
        points = places.values[:, None] + quat.rotate(turns.at(places.times)[:, None], arms)
        tracks.append((Track(places.times, points @ camera.axes.T + camera.translation), pictures[:, carried]))

    def disagreement(delay: float) -> float:
        seen = np.hstack([track.at(watched.times - delay) for track, _ in tracks])
        squares = np.sum((seen[..., :2] - np.hstack([own for _, own in tracks]) * seen[..., 2:]) ** 2, axis=-1)
        squares = squares[np.isfinite(squares)]
        return float(np.mean(squares / (squares + _AGREEING**2))) if len(squares) else 1.0

    best = float(min(around + _DELAYS, key=disagreement))
    return best if disagreement(best) < _CLEARLY * disagreement(around) else around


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


def _moments(trackers: Trackers, times: Floats, pictures: Floats, planted: Floats) -> Moments:
    """The sensors' readings when each picture was taken. One that moves fast counts for less."""

    def read(tracks: list[Track], times: Floats) -> Floats:
        own = np.stack([track.at(times) for track in tracks], axis=1)
        return np.pad(own, ((0, 0), (0, pictures.shape[1]), (0, 0)), constant_values=np.nan)

    places, turns = trackers.readings()
    positions = read(places, times)
    ways = np.nan_to_num(np.linalg.norm(read(places, times - _OUT_OF_STEP) - positions, axis=-1))
    moments = Moments.of_trackers(positions, quat.unit(read(turns, times)), planted)
    unseen = np.tile([np.nan, np.nan, 0.0], (len(times), len(places), 1))
    return moments._replace(spreads=np.hypot(moments.spreads, ways), pictures=np.hstack([unseen, pictures])[:, None])
