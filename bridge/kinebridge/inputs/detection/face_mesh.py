"""The points of a face, by MediaPipe's mesh (Kartynnik et al. 2019) and iris (Ablavatski et al. 2020) networks."""

import math
from typing import NamedTuple

import numpy as np

from kinebridge.inputs.detection import weights
from kinebridge.inputs.detection.crop import Crop
from kinebridge.inputs.detection.detector import Picture, extra
from kinebridge.inputs.detection.figure import Figure
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.segments import SIDES

# Points of the mesh. Pairs are the person's left, then their right.
OUTER_CORNERS = [263, 33]
INNER_CORNERS = [362, 133]
LIPS = [13, 14]  # the inner edges of the upper and the lower, in the middle

_SMALLEST = 50  # pixels between the eyes' outer corners
_EYE_SPAN = 0.09  # m between those corners
_FACE_CROP = 1.5  # times the mesh's extent, as the network was trained
_FIRST_CROP = 4.0  # times the distance between the eyes' middles, or that from them to the mouth
_EYE_CROP = 2.3  # times the eye's width
_PRESENT = 2.0  # the network's logit
_RETRY = 0.2  # s
_COVERING = 0.7  # eye spans from the lips, within which a hand hides them
_LID_POINTS = [0, 8, 12, 4]  # of the iris network: outer and inner corner, upper and lower lid


class Face(NamedTuple):
    """In the picture's pixels."""

    mesh: Floats  # (468, 3) with the depth away from the camera
    eyes: Floats  # (2, 5, 2) left and right: the outer and inner corner, the upper and lower lid, and the pupil


class _Network:
    """Run by OpenCV, as MediaPipe's tasks cannot run the iris network."""

    def __init__(self, name: str, size: int, outputs: tuple[str, str]) -> None:
        self._cv2 = cv2 = extra("cv2")
        try:
            self._network = cv2.dnn.readNetFromTFLite(np.frombuffer(weights.network(name), np.uint8))
        except (cv2.error, AttributeError) as error:
            raise InputError(
                f"OpenCV {cv2.__version__} cannot run the face's networks. Upgrade it, or switch the face off"
            ) from error
        self.size = size
        self._outputs = outputs

    def __call__(self, picture: Picture, crop: Crop) -> list[Floats]:
        self._network.setInput(self._cv2.dnn.blobFromImage(crop.of(picture, self.size), 1 / 255))
        return [np.ravel(each).astype(float) for each in self._network.forward(self._outputs)]


class FaceFinder:
    """Owns the two networks, and the last mesh, around which the next picture is cut."""

    def __init__(self) -> None:
        self._mesh_network = _Network(weights.FACE, 192, ("conv2d_21", "conv2d_31"))
        self._iris_network = _Network(weights.IRIS, 64, ("output_eyes_contours_and_brows", "output_iris"))
        self._mesh: Floats | None = None
        self._next_try = -math.inf

    def find(self, picture: Picture, figure: Figure, time: float) -> Face | None:
        """None for a face that is too small, turned away, or behind a hand."""
        mesh = None if self._mesh is None else self._fit(picture, _around_mesh(self._mesh), figure)
        if mesh is None and time >= self._next_try and 2 * _EYE_SPAN * figure.scale > _SMALLEST:
            self._next_try = time + _RETRY
            rough = self._fit(picture, _around_head(figure), figure)
            mesh = None if rough is None else self._fit(picture, _around_mesh(rough), figure)
        self._mesh = mesh
        if mesh is None or _is_covered(mesh, figure):
            return None
        return Face(mesh, np.array([self._eye(picture, mesh, side) for side in range(2)]))

    def _fit(self, picture: Picture, crop: Crop, figure: Figure) -> Floats | None:
        points, presence = self._mesh_network(picture, crop)
        mesh = crop.to_picture(points.reshape(-1, 3) / self._mesh_network.size)
        span = math.dist(*mesh[OUTER_CORNERS])
        is_theirs = math.dist(mesh[OUTER_CORNERS, :2].mean(axis=0), figure.pair("eye").mean(axis=0)) < span
        measured = mesh[OUTER_CORNERS + LIPS, :2]
        is_inside = ((measured >= 0) & (measured < picture.shape[1::-1])).all()
        return mesh if presence[0] > _PRESENT and span >= _SMALLEST and is_theirs and is_inside else None

    def _eye(self, picture: Picture, mesh: Floats, side: int) -> Floats:
        """The network knows a right eye, so the left one is shown to it in a mirror."""
        corners = mesh[[OUTER_CORNERS[side], INNER_CORNERS[side]], :2]
        left, right = mesh[OUTER_CORNERS, :2]
        crop = Crop(corners.mean(axis=0), _EYE_CROP * math.dist(*corners), left - right, is_mirrored=side == 0)
        contour, iris = (each.reshape(-1, 3)[:, :2] for each in self._iris_network(picture, crop))
        return crop.to_picture(np.vstack([contour[_LID_POINTS], iris[0]]) / self._iris_network.size)


def _around_head(figure: Figure) -> Crop:
    eyes = figure.pair("eye")
    upper = eyes.mean(axis=0)
    lower = figure.pair("mouth").mean(axis=0)
    side = _FIRST_CROP * max(math.dist(*eyes), math.dist(upper, lower))
    return Crop(upper + 0.35 * (lower - upper), side, eyes[0] - eyes[1])


def _around_mesh(mesh: Floats) -> Crop:
    left, right = mesh[OUTER_CORNERS, :2]
    low = mesh[:, :2].min(axis=0)
    high = mesh[:, :2].max(axis=0)
    return Crop((low + high) / 2, _FACE_CROP * float((high - low).max()), left - right)


def _is_covered(mesh: Floats, figure: Figure) -> bool:
    reach = _COVERING * math.dist(*mesh[OUTER_CORNERS])
    knuckles = (f"{side}_{finger}_finger" for side in SIDES for finger in ("index", "little"))
    return any(figure.is_seen(name) and math.dist(figure.pixel(name), mesh[LIPS[0], :2]) < reach for name in knuckles)
