"""The body under a person's clothes, from the one depth picture or scan in which they were found."""

from typing import NamedTuple

import numpy as np
import scipy

from kinebridge.body.body import Body
from kinebridge.core.observations import Depth
from kinebridge.inputs.files.depth_files import CloudPicture
from kinebridge.tracking.vision.cover import CoverPrior
from kinebridge.tracking.vision.depth_rig import DepthRig
from kinebridge.tracking.vision.depth_scene import points_of
from kinebridge.tracking.vision.depth_search import loaded_image
from kinebridge.tracking.vision.finding import load_points
from kinebridge.tracking.vision.fitter import FROM_NEARBY, Fitter, at_samples
from kinebridge.tracking.vision.registration import Registered, register
from kinebridge_kernels.jit import Flags, Floats
from kinebridge_kernels.vision.depth_image import OFF_FLOOR, DepthImage
from kinebridge_kernels.vision.limb_search import UNEXPLAINED

_HIDDEN = 0.08, 0.25  # m behind the picture; the share of a scan that must be so for it to have a far side
_REACHES = np.r_[0.08, 0.06, 0.05, np.full(17, 0.04)]  # m. Legs without feet slide to their length only slowly
_MARGIN = 0.3  # m from a joint
_MID_CALF, _CHIN = 0.15, 0.88  # statures over the floor
_LEAST_SHOWN = 0.005  # m² of points, below the one and above the other


class Measured(NamedTuple):
    person: Registered
    image: DepthImage  # with the points that were fitted
    is_scan: bool  # which has a far side
    is_seen_whole: bool  # or else the stature follows from proportions alone


def measure(rig: DepthRig, depth: Depth, person: Registered, height: float | None) -> Measured:
    """From all the points near the body, so also those of an arm that a shadow had cut off from it."""
    image = loaded_image(rig, depth)
    fitter = Fitter(Body.from_height(), image)
    fitter.reshape(person.skin)
    fitter.refine(person.placing, FROM_NEARBY[-1:])
    if is_scan := isinstance(depth.image, CloudPicture) and depth.image.share_behind(_HIDDEN[0]) > _HIDDEN[1]:
        points = depth.image.points @ rig.camera.axes + rig.camera.centre
        load_points(image, points[_are_near(points, fitter)])
        prior = CoverPrior.of_scan()
    else:
        points = points_of(image)
        is_own = (image.smooth > 0) & _are_near(points, fitter)
        load_points(image, points[is_own], np.sum(image.smooth[is_own] ** 2) / (image.lens[0] * image.lens[1]))
        prior = CoverPrior.of_picture(image, person.placing[0])
    person = register(fitter, person, _REACHES, height, is_scan, prior)
    return Measured(person, image, is_scan, _is_seen_whole(fitter, person))


def _are_near(points: Floats, fitter: Fitter) -> Flags:
    distances = scipy.spatial.KDTree(fitter.fit.posture.positions).query(points, distance_upper_bound=_MARGIN)[0]
    return np.isfinite(distances) & (points[..., 1] > fitter.image.floor + OFF_FLOOR)


def _is_seen_whole(fitter: Fitter, person: Registered) -> bool:
    """Whether there are points on the head, and on a leg near its ankle."""
    used = fitter.image.used[0]
    samples = fitter.fit.nearest[:used][fitter.fit.misses[:used] < UNEXPLAINED]
    levels = at_samples(person.skin.vertices)[samples, 1] / person.height  # in the T-pose
    return bool(min(np.sum(levels < _MID_CALF), np.sum(levels > _CHIN)) * fitter.image.area[0] > _LEAST_SHOWN)
