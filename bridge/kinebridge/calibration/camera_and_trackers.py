"""One camera in the world of a headset or other trackers, which show it where it is and how tall the performer is."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kinebridge.body.sensor import Sensor
from kinebridge.calibration.alignment import Seen, align
from kinebridge.calibration.camera_alone import FOCAL_SPREAD, MOMENTS, Levelled, planted_feet
from kinebridge.calibration.camera_fitting import CameraFit, fit_cameras, with_camera_unknowns
from kinebridge.calibration.estimate import Estimate
from kinebridge.calibration.evidence import Moments
from kinebridge.calibration.placement import Placement
from kinebridge.calibration.stance import screened
from kinebridge.calibration.synchronising import Track, is_mirrored, match_motions, motion_of
from kinebridge.calibration.unknowns import CAMERA, SHIFT, TURN, ZOOM, Figure
from kinebridge.calibration.watching import AsWatched
from kinebridge.core.keypoints import Layout
from kinebridge.core.take import Take
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.segments import PARENTS
from kinebridge_retarget.skeleton import world_orientations

_HEADING_SPREAD = 0.3  # rad
_PLACE_SPREAD = 1.0  # m
_TIMING_SPREAD = 0.03  # s by which a picture's time may still be off
_DELAYS = np.arange(-0.3, 0.4, 0.005)  # s that are tried
_FEWEST_PICTURES = 5
_AGREEING = 0.04  # m from its ray, at which a keypoint counts half
_ASTRAY = 0.08  # m by which a quarter of them miss their rays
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

    def motion(self) -> tuple[Track, list[int]]:
        """Of those that have positions, and their segments."""
        times = self.take.times
        placed = {row: track.at(times) for row, track in enumerate(self.readings()[0]) if len(track.times)}
        return Track(times, np.stack([*placed.values()], axis=1)), [self.sensors[row].segment_index for row in placed]


class OtherMotionError(InputError):
    """A camera does not show what the trackers do."""


def fit_among_trackers(
    levelled: Levelled, layout: Layout, trackers: Trackers, knows_lens: bool, is_live: bool
) -> tuple[CameraFit, float]:
    """The fit, which has the trackers and then the keypoints, and the seconds by which the pictures are late."""
    name = levelled.camera.name
    tracked, segments = trackers.motion()
    offset = match_motions(tracked, motion_of(levelled.watched, segments), are_in_step=is_live).offset
    if is_mirrored(tracked, levelled.watched, segments, offset):
        raise OtherMotionError(f"the pictures of {name} are mirrored. Switch that off in the camera's software")
    fit = _fit(levelled, layout, trackers, -offset, knows_lens)
    delay = _Reprojection(fit, levelled, trackers).best_delay(around=-offset)
    if delay != -offset:
        fit = _fit(levelled, layout, trackers, delay, knows_lens)
    misses = _Reprojection(fit, levelled, trackers).misses(delay)
    if len(misses) and np.percentile(misses, 75) > _ASTRAY:
        raise OtherMotionError(f"{name} does not show the person who wears the sensors, or not at the same time")
    return fit, delay


def _fit(levelled: Levelled, layout: Layout, trackers: Trackers, delay: float, knows_lens: bool) -> CameraFit:
    take = trackers.take
    worn = trackers.estimate
    body = worn.figure.body
    times = levelled.watched.times - delay
    is_shared = (times >= take.times[0] - _TIMING_SPREAD) & (times <= take.times[-1] + _TIMING_SPREAD)
    if is_shared.sum() < _FEWEST_PICTURES:
        raise OtherMotionError(f"{levelled.camera.name} hardly shows the performer while the sensors are on")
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
    prior = with_camera_unknowns(prior, (levelled.camera.moved(turn, shift),), np.diag(spreads**2))
    moments = _moments(trackers, watched.times, pictures, planted_feet(watched, layout))
    return fit_cameras(prior, moments, watched.times, watched.poses, AsWatched(watched))


class _Reprojection:
    """Owns the keypoints that are on tracked segments: where the trackers have them, and where the camera saw them."""

    def __init__(self, fit: CameraFit, levelled: Levelled, trackers: Trackers) -> None:
        segments = fit.estimate.figure.segments
        values = fit.estimate.values
        camera = fit.cameras[0]
        watched = levelled.watched.evenly(10 * MOMENTS)
        pictures = watched.pictures(levelled.camera)[..., :2] / np.exp(values.cameras[0, ZOOM])
        worn = len(trackers.sensors)
        self._times = watched.times
        self._tracks = []  # in the camera's frame
        detections = []
        for row, (places, turns) in enumerate(zip(*trackers.readings(), strict=True)):
            carried = np.flatnonzero(segments[worn:] == segments[row])
            arms = quat.rotate(
                quat.inverse(values.mountings[row]), values.offsets[worn + carried] - values.offsets[row]
            )
            points = places.values[:, None] + quat.rotate(turns.at(places.times)[:, None], arms)
            self._tracks.append(Track(places.times, points @ camera.axes.T + camera.translation))
            detections.append(pictures[:, carried])
        self._detections = np.hstack(detections)

    def misses(self, delay: float) -> Floats:
        """Metres from their rays, for those that are known."""
        seen = np.hstack([track.at(self._times - delay) for track in self._tracks])
        misses = np.linalg.norm(seen[..., :2] - self._detections * seen[..., 2:], axis=-1)
        return misses[np.isfinite(misses)]

    def best_delay(self, around: float) -> float:
        def disagreement(delay: float) -> float:
            squares = self.misses(delay) ** 2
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
    ways = np.nan_to_num(np.linalg.norm(read(places, times - _TIMING_SPREAD) - positions, axis=-1))
    moments = Moments.of_trackers(positions, quat.unit(read(turns, times)), planted)
    unseen = np.tile([np.nan, np.nan, 0.0], (len(times), len(places), 1))
    return moments._replace(spreads=np.hypot(moments.spreads, ways), pictures=np.hstack([unseen, pictures])[:, None])
