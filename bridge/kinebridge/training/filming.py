"""Batches for fitting the prior for one camera: what a detector shows of a motion, through a roughly known camera."""

from typing import NamedTuple

import numpy as np

from kinebridge.simulation import virtual_detector
from kinebridge.simulation.noise import wander
from kinebridge.tracking.priors.encoding import proportions, size_of
from kinebridge.tracking.priors.view_encoding import (
    GUESSED_SIZE,
    KNOWN_KEYPOINTS,
    SIGHT_FEATURES,
    SKETCH,
    VIEW_FEATURES,
)
from kinebridge.training.examples import Batch, posed, with_truth
from kinebridge.training.motions import Motions
from kinebridge.training.variation import by_segment, mismeasured
from kinebridge_kernels.fitting.sequences import vary_rotations
from kinebridge_kernels.fitting.sights import encode_sights
from kinebridge_kernels.jit import Flags, Floats
from kinebridge_kernels.priors.view_features import Sight, ViewHistory
from kinebridge_kernels.vision.views import FAINTEST
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import PARENTS, SITES, split_side

_STATURE = 2.1  # sizes
_SEGMENTS = np.array([each.segment for each in KNOWN_KEYPOINTS.landmarks])
_PLACES = _STATURE * np.array([each.place for each in KNOWN_KEYPOINTS.landmarks])
_PARTS = np.array([split_side(name)[1] for name in KNOWN_KEYPOINTS.names])
_ON_JOINTS = np.isin(_PARTS, ("hip", "knee"))  # for other detectors
_NOT_IN_BODY_25 = np.isin(_PARTS, ("mouth", "index_finger", "little_finger"))
_NOT_IN_COCO = _NOT_IN_BODY_25 | np.isin(_PARTS, ("heel", "big_toe"))

_AT_A_DESK = 0.12, 0.4  # of those who stay in one place: in general, and of those who rest or play
_IN_ONE_PLACE = 0.25  # m
_FROM_THE_FRONT = 0.4
_CROPPED = 0.2  # of those who are not at a desk
_CALIBRATED = 0.65
_GUESSED = 0.8
_FOCAL_SPREAD = 0.15  # of its logarithm
_TILT_SPREAD = 0.04  # rad, of a calibrated camera
_ROLL_SPREAD = 0.14  # rad, of one that is not
_HEIGHT_SPREAD = 0.035  # m
_MISMEASURED = 0.03  # of a bone's length
_LOOSENED = 0.3
_LOOSE_BENDS = by_segment(  # rad
    {
        **dict.fromkeys(("lower_spine", "upper_spine", "chest"), (0.09, 0.08, 0.12)),
        **dict.fromkeys(("lower_neck", "upper_neck", "head"), (0.08, 0.15, 0.08)),
        "upper_arm": (0.3, 0.3, 0.45),
    }
)


class _Cameras(NamedTuple):
    """One for each sequence."""

    centres: Floats  # (B, 3) m
    axes: Floats  # (B, 3, 3) right, up and toward the shoulders, as rows
    distances: Floats  # (B,) m to the shoulders
    is_at_desk: Flags


def observe_as_filmed(motions: Motions, stride: int, rng: np.random.Generator) -> Batch:
    """Each sequence gets its own camera and detector. The network is shown every `stride`th frame."""
    count = len(motions.steps)
    sizes = size_of(motions.offsets)
    has_guess = rng.random(count) < _GUESSED
    _loosen(motions, rng)
    joints, orientations = posed(motions, stride)
    places = np.where(has_guess[:, None, None], _PLACES, _PLACES * ~_ON_JOINTS[:, None])
    places = sizes[:, None, None] * (places + virtual_detector.keypoint_places(count, rng) / GUESSED_SIZE)
    points = joints[:, :, _SEGMENTS] + quat.rotate(orientations[:, :, _SEGMENTS], places[:, None])
    cameras = _place_cameras(points, orientations[:, :, 0], motions.in_vr, rng)

    steps = motions.steps.reshape(count, -1, stride).sum(axis=2)
    times = steps.min(axis=1, keepdims=True).clip(max=1) * np.arange(steps.shape[1])
    severities = rng.uniform(0.35, 1.35, count) * np.where(cameras.is_at_desk, 0.7, 1.0)
    found = virtual_detector.detect(points - cameras.centres[:, None, None], times, severities, rng)
    seen = found.directions @ cameras.axes.swapaxes(1, 2)[:, None]
    picture = seen[..., :2] / np.maximum(seen[..., 2:], 0.05)

    is_shown = _in_the_picture(picture, cameras, rng) & (found.confidences > FAINTEST) & (seen[..., 2] > 0.1)
    lacking = np.where(rng.random((count, 1)) < 0.5, _NOT_IN_COCO, _NOT_IN_BODY_25) & ~has_guess[:, None]
    depths = np.where(has_guess[:, None, None], found.depths / sizes[:, None, None], np.nan)
    rays, heights, believed_up = _as_believed(picture, cameras, rng)
    sights = Sight(np.concatenate([rays, (found.confidences * is_shown * ~lacking[:, None])[..., None]], -1), depths)

    features = np.empty((*steps.shape, VIEW_FEATURES), np.float32)
    believed_offsets = mismeasured(motions.offsets, _MISMEASURED, rng)
    features[..., SIGHT_FEATURES:] = np.column_stack([proportions(believed_offsets), motions.backwards])[:, None]
    headings = np.empty(steps.shape)
    axes = np.empty((*steps.shape, 3, 3))
    history = ViewHistory.allocate(len(_SEGMENTS))
    encode_sights(SKETCH, heights / sizes, steps, sights, history, features, headings, axes)

    placed = np.zeros((*steps.shape, len(SITES)), bool)
    batch = with_truth(motions, stride, joints, orientations, features, headings, placed)
    tilts = np.einsum("btij,bj->bti", axes[:, :, ::2], believed_up)
    return batch._replace(tilts=np.where(np.isnan(heights)[:, None, None], tilts, np.nan))


def _loosen(motions: Motions, rng: np.random.Generator) -> None:
    """Bend some into poses that the corpus lacks, so that the network believes its eyes."""
    count, length = motions.steps.shape
    times = motions.steps.min(axis=1, keepdims=True).clip(max=1) * np.arange(length)
    shares = np.where(rng.random(count) < _LOOSENED, rng.uniform(0.3, 1.3, count), 0.0)
    bends = shares[:, None, None, None] * _LOOSE_BENDS * wander(times, _LOOSE_BENDS.shape, 0.5, rng)
    vary_rotations(PARENTS, bends, quat.identities(count, len(PARENTS)), motions.rotations)


def _place_cameras(points: Floats, pelvises: Floats, in_vr: Flags, rng: np.random.Generator) -> _Cameras:
    count = len(points)
    shoulders = points[:, :, KNOWN_KEYPOINTS.pair("shoulder")].mean(axis=2)
    middles = shoulders.mean(axis=1)
    roaming = np.linalg.norm(shoulders - middles[:, None], axis=-1).max(axis=1)
    is_at_desk = (roaming < _IN_ONE_PLACE) & (rng.random(count) < np.choose(in_vr, _AT_A_DESK))

    facings = quat.heading(pelvises[:, pelvises.shape[1] // 2])
    is_frontal = is_at_desk | (rng.random(count) < _FROM_THE_FRONT)
    around = quat.multiply(facings, quat.about_up(rng.normal(0, np.where(is_frontal, 0.5, 3.0))))
    reaches = roaming + np.where(is_at_desk, 0.5, 1.5) * np.where(is_at_desk, 2.6, 4.0) ** rng.random(count)
    rises: Floats = np.where(
        is_at_desk, rng.normal(0.12, 0.18, count), rng.triangular(0.05, 1.2, 2.9, count) - middles[:, 1]
    )
    back = reaches[:, None] * quat.rotate(around, quat.FORWARD) + rises[:, None] * quat.UP

    forward = quat.unit(-back)
    right = quat.unit(np.cross(forward, quat.UP))
    axes = np.stack([right, np.cross(right, forward), forward], axis=1)
    return _Cameras(middles + back, axes, np.linalg.norm(back, axis=1), is_at_desk)


def _in_the_picture(picture: Floats, cameras: _Cameras, rng: np.random.Generator) -> Flags:
    """Its edges are drawn in metres from the shoulders."""
    count = len(picture)
    is_cropped = rng.random(count) < _CROPPED
    edges = rng.uniform((0.3, 0.3, 0.15, 0.5), (1.6, 1.6, 0.9, 1.7), (count, 4))  # left, right, top and bottom
    edges = np.where(is_cropped[:, None], edges, np.inf)
    at_desk = rng.uniform((0.3, 0.3, 0.3, 0.1), (0.9, 0.9, 0.7, 0.65), (count, 4))
    edges = np.where(cameras.is_at_desk[:, None], at_desk, edges) / cameras.distances[:, None]
    left, right, top, bottom = edges.T[..., None, None]
    across, up = np.moveaxis(picture, -1, 0)
    return (-left < across) & (across < right) & (-bottom < up) & (up < top)


def _as_believed(picture: Floats, cameras: _Cameras, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """The rays of a camera whose focal length and tilt are off; its height, or NaN; and where the true up then is."""
    count = len(picture)
    is_calibrated = rng.random(count) < _CALIBRATED
    zooms = np.exp(rng.normal(0, _FOCAL_SPREAD, count))
    right, _, forward = cameras.axes.swapaxes(0, 1)
    pitches = rng.normal(0, _TILT_SPREAD, count)
    rolls = rng.normal(0, np.where(is_calibrated, 0.6 * _TILT_SPREAD, _ROLL_SPREAD))
    mistakes = quat.exp(pitches[:, None] * right + rolls[:, None] * forward)
    axes = quat.rotate(mistakes[:, None], cameras.axes)
    seen = np.concatenate([zooms[:, None, None, None] * picture, np.ones_like(picture[..., :1])], axis=-1)
    rays = quat.unit(seen @ axes[:, None])

    # The floor was found under the performer, so their height over it is about right.
    shoulder_heights = cameras.centres[:, 1] + cameras.distances * forward[:, 1]
    heights = shoulder_heights - cameras.distances / zooms * axes[:, 2, 1] + rng.normal(0, _HEIGHT_SPREAD, count)
    return rays, np.where(is_calibrated, heights, np.nan), quat.rotate(mistakes, quat.UP)
