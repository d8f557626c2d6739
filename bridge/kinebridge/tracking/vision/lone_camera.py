"""One camera alone: from each picture to the performer's likeliest pose, and to their keypoints' places."""

import math

import numpy as np

from kinebridge.core.observations import View, ViewsByCamera
from kinebridge.tracking.priors.encoding import size_of
from kinebridge.tracking.priors.filmed import FilmedNetwork
from kinebridge.tracking.priors.view_encoding import GUESSED_SIZE, KNOWN_KEYPOINTS, SKETCH
from kinebridge.tracking.vision.camera_rig import CameraRig, Detections
from kinebridge_kernels.dynamics.model import Model, Posture
from kinebridge_kernels.jit import Floats, Ints
from kinebridge_kernels.priors.sights import apparent_distances, take_sight
from kinebridge_kernels.vision.flips import Girdles, undo_flips
from kinebridge_kernels.vision.lone_view import (
    Trail,
    choose_rays,
    pick_performer,
    place_on_rays,
    put_on_rays,
    rate_detections,
)
from kinebridge_kernels.vision.views import MOST_PEOPLE, cast_rays
from kinebridge_retarget.segments import SEGMENTS

_GIRDLES = {"ear": 0.15, "shoulder": 0.35, "hip": 0.19}  # m across, for the head, the arms and the legs


class LoneCamera:
    """Owns the `views`, the trail of the performer, and the `posture` that the network gave them in the last picture.

    The keypoints are at these `offsets` on these `bodies`.
    """

    def __init__(self, rig: CameraRig, network: FilmedNetwork, model: Model, bodies: Ints, offsets: Floats) -> None:
        layout = rig.keypoints
        self.posture = Posture.allocate(len(SEGMENTS))
        self.absence = math.inf  # s for which the performer had been unseen before the last picture of them
        self._width, self._height = map(float, rig.cameras[0].size)
        self._name = rig.cameras[0].name
        self._detections = Detections(rig)
        self.views = self._detections.views
        self._network = network
        self._model = model
        self._bodies = bodies
        self._offsets = offsets
        self._size = float(size_of(model.offsets))
        names = KNOWN_KEYPOINTS.names
        self._sources = np.array([layout.names.index(name) if name in layout.names else -1 for name in names], np.int64)
        self._used = layout.used
        self._distances = np.zeros(MOST_PEOPLE)
        self._trail = Trail.allocate()
        self._girdles = Girdles.allocate(
            np.array([layout.pair(part) for part in _GIRDLES], np.int64), np.array([*_GIRDLES.values()])
        )
        self._depths = np.zeros(len(layout.names))

    def see(self, seen: ViewsByCamera, elapsed: float) -> bool:
        """Returns whether the performer is in this picture, which is `elapsed` seconds after the last."""
        views = self.views
        network = self._network
        self._detections.load(seen)
        rate_detections(self._width, self._height, views)
        cast_rays(views)
        rays = views.rays[0]
        distances = self._distances[: views.counts[0]]
        apparent_distances(SKETCH, self._sources, rays, self._size, network.sight, distances)
        absence = float(self._trail.unseen_for[0] + elapsed)
        person = pick_performer(rays, distances, elapsed, self._trail)
        if person < 0:
            return False
        self.absence = absence

        view = seen[self._name]
        guesses = view.guesses if isinstance(view, View) else None
        self._depths[:] = np.nan if guesses is None else guesses[person, self._used, 2] / GUESSED_SIZE
        undo_flips(views.mirrors, views.limbs, distances[person], absence, self._girdles, rays[person], self._depths)
        take_sight(self._sources, rays[person], network.sight)
        self._depths.take(self._sources, out=network.sight.depths)
        network.step(absence)
        self.posture.rotations[0] = network.estimate.hints.pelvis
        self.posture.rotations[1:] = network.estimate.rotations
        place_on_rays(self._model, self._bodies, self._offsets, person, self.posture, views)
        choose_rays(person, views)
        return True

    def put_on_rays(self, posture: Posture) -> None:
        """Fill in the points and their holds, at the depths of this posture."""
        put_on_rays(self._bodies, self._offsets, posture, self.absence, self.views)
