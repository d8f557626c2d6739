"""Moments of a performance as evidence about the unknowns: their residuals, and the derivatives of those."""

from typing import NamedTuple

import numpy as np

from kinebridge.calibration.unknowns import SHIFT, TURN, ZOOM, Figure, Values
from kinebridge.core.camera import Camera
from kinebridge_kernels.jit import Floats, Ints
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import BELOW, PARENTS, SEGMENTS, pair
from kinebridge_retarget.skeleton import world_orientations

ANGLES = 3 * len(SEGMENTS)
POSE = 3 + ANGLES  # a move of the root, then a turn of each segment about its own axes
_POSITION_SPREAD = 0.005  # m
_ORIENTATION_SPREAD = 0.02  # rad
_FLOOR_SPREAD = 0.007  # m, of a planted ball of the foot
_SOLE_SPREAD = 0.03  # rad, of a level one
_NEAREST = 0.1  # m before a camera


class Poses(NamedTuple):
    roots: Floats  # (M, 3) m
    rotations: Floats  # (M, 23, 4) segment to parent

    def moved(self, steps: Floats) -> "Poses":
        turns = quat.exp(steps[:, 3:].reshape(len(steps), -1, 3))
        return Poses(self.roots + steps[:, :3], quat.multiply(self.rotations, turns))


class Moments(NamedTuple):
    """What the sensors read at M moments, and what is known of the feet then."""

    positions: Floats  # (M, S, 3) m, or NaN
    orientations: Floats  # (M, S, 4) sensor to world, or NaN. Markers have (M, 0, 4)
    spreads: Floats  # (M, S) m, of the positions
    planted: Floats  # (M, 2) 0 to 1: how surely the ball of each foot is on the floor
    level: Floats  # (M, 2) and how surely its sole is level
    pictures: Floats  # (M, C, S, 3) x/z and y/z by each camera's first guess, or NaN, and the spread of those

    @staticmethod
    def of_trackers(positions: Floats, orientations: Floats, planted: Floats) -> "Moments":
        spreads = np.full(positions.shape[:2], _POSITION_SPREAD)
        return Moments(positions, orientations, spreads, planted, np.zeros_like(planted), _no_pictures(positions))

    @staticmethod
    def of_markers(positions: Floats, spreads: Floats, level: Floats) -> "Moments":
        unturned = np.zeros((len(positions), 0, 4))
        return Moments(positions, unturned, spreads, np.zeros_like(level), level, _no_pictures(positions))


def _no_pictures(positions: Floats) -> Floats:
    return np.zeros((len(positions), 0, positions.shape[1], 3))


class Rows(NamedTuple):
    """R residuals at each moment, in standard deviations. Those of a missing reading are zero."""

    residuals: Floats  # (M, R)
    by_pose: Floats  # (M, R, 72)
    by_unknowns: Floats  # (M, R, N)


class Placed(NamedTuple):
    """The body in the world at each moment."""

    joints: Floats  # (M, 23, 3) m
    orientations: Floats  # (M, 23, 4)
    axes: Floats  # (M, 23, 3, 3) each segment's own, one to a row
    sensors: Floats  # (M, S, 3) m


def placed(figure: Figure, values: Values, poses: Poses) -> Placed:
    orientations = world_orientations(PARENTS, poses.rotations)
    axes = quat.rotate(orientations[:, :, None], np.eye(3))
    bones = np.einsum("ja,mjai->mji", figure.bones(values.proportions), axes[:, PARENTS])  # the root's is zero
    joints = poses.roots[:, None] + BELOW @ bones
    sensors = joints[:, figure.segments] + np.einsum("sa,msai->msi", values.offsets, axes[:, figure.segments])
    return Placed(joints, orientations, axes, sensors)


def linearise(figure: Figure, values: Values, moments: Moments, poses: Poses) -> Rows:
    frames = placed(figure, values, poses)
    sensors = _sensor_derivatives(figure, frames)
    kinds = [
        _weighed(frames.sensors - moments.positions, *sensors, 1 / moments.spreads[..., None]),
        _floor_rows(figure, values, moments, frames),
        _sole_rows(figure, moments, frames),
    ]
    if not figure.has_markers:
        kinds.append(_orientation_rows(figure, values, moments, frames))
    for index, camera in enumerate(figure.cameras_after(values.cameras)):
        kinds.append(_picture_rows(figure, values, moments, frames, index, camera, *sensors))
    return Rows(*(np.concatenate(parts, axis=1) for parts in zip(*kinds, strict=True)))


def picture_misses(figure: Figure, values: Values, moments: Moments, frames: Placed) -> Floats:
    """(M, C, S) m from each sensor to its ray."""
    misses = []
    for index, camera in enumerate(figure.cameras_after(values.cameras)):
        seen = frames.sensors @ camera.axes.T + camera.translation
        on_ray = moments.pictures[:, index, :, :2] * seen[..., 2:] / np.exp(values.cameras[index, ZOOM])
        misses.append(np.linalg.norm(seen[..., :2] - on_ray, axis=-1))
    return np.stack(misses, axis=1)


def _sensor_derivatives(figure: Figure, frames: Placed) -> tuple[Floats, Floats]:
    segments = figure.segments
    by_pose, by_unknowns = _point_derivatives(figure, frames, segments, frames.sensors)
    for sensor, columns in enumerate(figure.columns.offsets):
        by_unknowns[:, sensor][..., columns] = frames.axes[:, segments[sensor]].swapaxes(1, 2)
    return by_pose, by_unknowns


def _picture_rows(
    figure: Figure,
    values: Values,
    moments: Moments,
    frames: Placed,
    index: int,
    camera: Camera,
    by_pose: Floats,
    by_unknowns: Floats,
) -> Rows:
    """The reprojection errors in one camera: zoom · (x/z, y/z) − detection, for (x, y, z) = R (sensor − centre)."""
    arms = frames.sensors - camera.centre
    seen = arms @ camera.axes.T
    depths = np.maximum(seen[..., 2:], _NEAREST)
    zoom = np.exp(values.cameras[index, ZOOM])
    points = seen[..., :2] / depths
    by_sensor = (zoom / depths)[..., None] * (camera.axes[:2] - points[..., None] * camera.axes[2])

    by_unknowns = by_sensor @ by_unknowns
    own = figure.columns.cameras[index]
    by_unknowns[..., own[TURN]] = quat.cross(by_sensor, arms[:, :, None])
    by_unknowns[..., own[SHIFT]] = -by_sensor
    by_unknowns[..., own[ZOOM]] = zoom * points
    detections, spreads = moments.pictures[:, index, :, :2], moments.pictures[:, index, :, 2:]
    return _weighed(zoom * points - detections, by_sensor @ by_pose, by_unknowns, np.nan_to_num(1 / spreads))


def _orientation_rows(figure: Figure, values: Values, moments: Moments, frames: Placed) -> Rows:
    segments = figure.segments
    worn = quat.multiply(frames.orientations[:, segments], values.mountings)
    read = quat.multiply(quat.about_up(values.headings), moments.orientations)
    misses = quat.log(quat.multiply(worn, quat.inverse(read)))
    by_pose = np.zeros((*misses.shape, POSE))
    by_pose[..., 3:] = np.repeat(BELOW[segments], 3, axis=1)[:, None] * _side_by_side(frames.axes)[:, None]
    by_unknowns = np.zeros((*misses.shape, figure.columns.size))
    for sensor, columns in enumerate(figure.columns.mountings):
        by_unknowns[:, sensor][..., columns] = frames.axes[:, segments[sensor]].swapaxes(1, 2)
        by_unknowns[:, sensor, 1, figure.columns.headings[sensor]] = -1
    return _weighed(misses, by_pose, by_unknowns, 1 / _ORIENTATION_SPREAD)


def _side_by_side(axes: Floats) -> Floats:
    """(M, 3, 69) every segment's axes, as columns."""
    return axes.reshape(len(axes), ANGLES, 3).swapaxes(1, 2)


def _floor_rows(figure: Figure, values: Values, moments: Moments, frames: Placed) -> Rows:
    balls = np.array(pair("toes"))
    points = frames.joints[:, balls]
    by_pose, by_unknowns = _point_derivatives(figure, frames, balls, points)
    by_unknowns[..., figure.columns.floor] = -1
    heights = points[..., 1:2] - values.floor - figure.ball_height
    return _weighed(heights, by_pose[:, :, 1:2], by_unknowns[:, :, 1:2], moments.planted[..., None] / _FLOOR_SPREAD)


def _sole_rows(figure: Figure, moments: Moments, frames: Placed) -> Rows:
    """The X and Z of each foot's own Y axis."""
    feet = pair("foot")
    ups = frames.axes[:, feet, 1]
    swings = BELOW[feet][..., None, None] * quat.cross(frames.axes[:, None], ups[:, :, None, None])
    by_pose = np.zeros((len(ups), 2, 2, POSE))
    by_pose[..., 3:] = np.moveaxis(swings[..., ::2], -1, 2).reshape(len(ups), 2, 2, ANGLES)
    by_unknowns = np.zeros((len(ups), 2, 2, figure.columns.size))
    return _weighed(ups[..., ::2], by_pose, by_unknowns, moments.level[..., None] / _SOLE_SPREAD)


def _point_derivatives(figure: Figure, frames: Placed, segments: Ints, points: Floats) -> tuple[Floats, Floats]:
    """Of points (M, P, 3) on these segments: by the pose, and by the unknowns, of which it fills in the proportions."""
    carriers = BELOW[segments]
    arms = carriers[..., None] * (points[:, :, None] - frames.joints[:, None])
    swings = quat.cross(frames.axes[:, None], arms[:, :, :, None])  # axis × arm
    by_pose = np.zeros((*points.shape, POSE))
    by_pose[..., :3] = np.eye(3)
    by_pose[..., 3:] = np.moveaxis(swings, -1, 2).reshape(*points.shape, ANGLES)

    stretches = frames.axes[:, PARENTS].swapaxes(2, 3) @ figure.stretches.transpose(1, 2, 0)  # (M, 23, 3, K)
    by_unknowns = np.zeros((*points.shape, figure.columns.size))
    by_unknowns[..., figure.columns.proportions] = np.tensordot(carriers, stretches, (1, 1)).swapaxes(0, 1)
    return by_pose, by_unknowns


def _weighed(misses: Floats, by_pose: Floats, by_unknowns: Floats, weights: Floats | float) -> Rows:
    """From misses (M, P, D), which are NaN where there is no reading."""
    is_read = np.isfinite(misses)
    weights = is_read * weights
    count = len(misses)
    return Rows(
        residuals=(weights * np.where(is_read, misses, 0.0)).reshape(count, -1),
        by_pose=(weights[..., None] * by_pose).reshape(count, -1, POSE),
        by_unknowns=(weights[..., None] * by_unknowns).reshape(count, -1, by_unknowns.shape[-1]),
    )
