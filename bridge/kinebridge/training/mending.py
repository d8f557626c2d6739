"""Mending what a clip lacks or has wrong, before anything is learned from it."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit

from kinebridge.body.performance import Performance
from kinebridge.tracking.priors.encoding import FOOT_POINTS, clearance, size_of
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, pair

_RIGID = 0.01  # rad: the spread of a joint that was not recorded
_ROLL = 0.045  # of the pelvis's speed: how fast the slowest point of a foot goes in first-hand clips of walking
_STANCE_SPEED = 0.6  # sizes a second, up to which a foot may be one that slides
_SHARING_SPEED = 0.05  # sizes a second by which a point may be faster than the slowest, and still count
_SLIDE_TIME = 0.08  # s over which the slide is smoothed
_TOES_DOWN = 0.04  # sizes above its lowest, up to which the ball of a foot is on the floor
_MOST_TOE_BEND = 0.9  # rad
_ASKEW = 0.3  # rad of median turn or roll, from which a head's markers were stuck on wrongly
_NECK = slice(INDEX["lower_neck"], INDEX["head"] + 1)


def is_rigid(rotations: Floats, part: str) -> bool:
    """Whether these joints never swing. A twist along the limb does not count."""
    return bool(quat.log(rotations[:, pair(part)])[..., 1:].std(axis=0).max() < _RIGID)


def grounded(motion: Performance) -> Performance:
    """Over a floor at zero."""
    size = size_of(motion.body.model.offsets)
    lowest = size * clearance(motion.world()[0] / size)
    return replace(motion, pelvis=motion.pelvis - np.percentile(lowest, 5) * quat.UP)


def without_sliding(motion: Performance) -> Performance:
    """A motion that was moved to another skeleton travels too little or too far. Its feet tell by how much."""
    step = motion.times[1]
    size = size_of(motion.body.model.offsets)
    velocities = np.gradient(motion.world()[0][:, [0, *FOOT_POINTS]], step, axis=0)
    feet = velocities[:, 1:]
    speeds = np.linalg.norm(feet, axis=-1) / size
    slowest = speeds.min(axis=1, keepdims=True)
    shares = np.exp((slowest - speeds) / _SHARING_SPEED)
    stance = (shares[..., None] * feet).sum(axis=1) / shares.sum(axis=1, keepdims=True)
    slide = (stance - _ROLL * velocities[:, 0]) * expit(8 * (1 - slowest / _STANCE_SPEED)) * [1, 0, 1]
    slide = gaussian_filter1d(slide, _SLIDE_TIME / step, axis=0)
    return replace(motion, pelvis=motion.pelvis - step * np.cumsum(slide, axis=0))


def with_bending_toes(motion: Performance) -> Performance:
    """Toes that were not recorded stay flat on the floor as the heel rises."""
    if quat.log(motion.rotations[:, pair("toes")]).std(axis=0).max() >= _RIGID:
        return motion
    positions, orientations = motion.world()
    balls = positions[:, pair("toes"), 1] / size_of(motion.body.model.offsets)
    is_down = np.exp(-np.square(np.maximum(balls - np.percentile(balls, 10), 0) / _TOES_DOWN))
    pitch = -quat.rotate(orientations[:, pair("foot")], [0.0, 0.0, 1.0])[..., 1]
    bend = is_down * np.clip(np.arcsin(np.clip(pitch, 0, 1)), 0, _MOST_TOE_BEND)
    rotations = motion.rotations.copy()
    rotations[:, pair("toes")] = quat.exp(bend[..., None] * [-1.0, 0.0, 0.0])
    return replace(motion, rotations=rotations)


def head_correction(rotations: Floats) -> Floats:
    """Rotation vectors (3, 3) to add to the neck's joints, for a performer whose head is always askew."""
    usual = np.median(quat.log(rotations[:, _NECK]), axis=0) * [0, 1, 1]
    return -usual * (np.abs(usual.sum(axis=0)).max() > _ASKEW)


def with_head_corrected(rotations: Floats, correction: Floats) -> Floats:
    corrected = rotations.copy()
    corrected[:, _NECK] = quat.exp(quat.log(rotations[:, _NECK]) + correction)
    return corrected
