"""What lies between a person's skin and the surface that a depth camera sees, as layers along the skin's normals.

Without them, a fit can only thicken a head or a limb by making the whole person taller and heavier.
A cover is the thickness of each layer, in metres.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from kinebridge.body.shape_model import shipped_model
from kinebridge_kernels.jit import Floats
from kinebridge_kernels.vision.depth_image import DepthImage
from kinebridge_retarget.segments import INDEX, pair


class Layer(NamedTuple):
    segments: list[int]
    usual: float  # m
    spread: float  # m, apart from how loosely the person dresses as a whole


_TRUNK = [INDEX[name] for name in ("lower_spine", "upper_spine", "chest")]
_WORN = {
    "top": Layer(_TRUNK + pair("shoulder") + pair("upper_arm"), 0.010, 0.005),
    "sleeves": Layer(pair("forearm"), 0.005, 0.004),
    "trousers": Layer([INDEX["pelvis"], *pair("thigh")], 0.010, 0.005),
    "trouser_legs": Layer(pair("shin"), 0.015, 0.006),
    "hair": Layer([INDEX["head"]], 0.012, 0.010),
    "shoes": Layer(pair("foot") + pair("toes"), 0.006, 0.003),
}
LAYERS = (*_WORN, "swelling")  # the last is the sensor's own, and lies all over
_LOOSENESS = 1.0  # the spread of one factor on all that is worn, so that bare skin is not unlikely
_EDGE, _EDGE_SPREAD = 0.5, 0.5  # pixels, by which a camera widens near things
_SCAN_SPREAD = 0.02  # m: a scan is swollen where its views were joined badly
_SOLE = 0.018  # statures over the floor, below which the layers fade out
_HAIRLINE = 0.03  # statures, over which hair fades in


class CoverPrior(NamedTuple):
    mean: Floats  # (C,) m
    precision: Floats  # (C, C) 1/m²

    @staticmethod
    def of_picture(image: DepthImage, pelvis: Floats) -> "CoverPrior":
        pixel = float(np.linalg.norm(pelvis - image.centre) / image.lens[0])  # m
        return _prior(_EDGE * pixel, _EDGE_SPREAD * pixel)

    @staticmethod
    def of_scan() -> "CoverPrior":
        return _prior(0.0, _SCAN_SPREAD)


def _prior(swelling: float, swelling_spread: float) -> CoverPrior:
    usual = [layer.usual for layer in _WORN.values()]
    spreads = np.array([*(layer.spread for layer in _WORN.values()), swelling_spread])
    together = _LOOSENESS * np.array([*usual, 0.0])
    covariance = np.diag(spreads**2) + np.outer(together, together)
    return CoverPrior(np.array([*usual, swelling]), np.linalg.inv(covariance))


@cache
def layer_shares() -> Floats:
    """(V, C): how much of each layer lies on each vertex. None is under the soles, which stay on the floor."""
    model = shipped_model()
    mean = model.skin(1.0, 0 * model.lengths, np.zeros(0))
    shares = {name: mean.weights[:, layer.segments].sum(axis=1) for name, layer in _WORN.items()}
    shares["swelling"] = np.ones(len(mean.vertices))
    _, up, forward = (mean.vertices - mean.joints[INDEX["head"]]).T
    shares["hair"] *= np.clip(0.5 + (up - forward / 2) / _HAIRLINE, 0, 1)
    return np.column_stack([shares[name] for name in LAYERS]) * np.clip(mean.vertices[:, 1:2] / _SOLE, 0, 1)
