"""From each camera's picture to its view."""

from collections.abc import Callable, Mapping

import numpy as np

from kinebridge.core.observations import View
from kinebridge.inputs.detection.camera_motion import CameraMotion
from kinebridge.inputs.detection.extras_finder import ExtrasFinder
from kinebridge.inputs.detection.figure import POINTS, Figure
from kinebridge.inputs.detection.follower import Follower
from kinebridge.inputs.detection.regions import Spotter
from kinebridge.inputs.detection.video import Shot
from kinebridge_kernels.jit import Floats

FindPeople = Callable[[Mapping[str, Shot]], dict[str, Floats]]  # by camera, as a `Detector` gives them


def by_following(followers: Mapping[str, Follower]) -> FindPeople:
    def find(shots: Mapping[str, Shot]) -> dict[str, Floats]:
        figures = {name: followers[name].follow(shot.picture, shot.time) for name, shot in shots.items()}
        return {name: each.points[None] if each else np.zeros((0, POINTS, 6)) for name, each in figures.items()}

    return find


def by_spotting(spotter: Spotter) -> FindPeople:
    return lambda shots: spotter.spot({name: shot.picture for name, shot in shots.items()})


class Watcher:
    """Owns what looks at the cameras' pictures: for people, for the camera's own motion, and for fingers and face."""

    def __init__(self, find_people: FindPeople, extras: Mapping[str, ExtrasFinder]) -> None:
        """`extras` is by camera, for those that are to have any. Their people must be MediaPipe's."""
        self._find_people = find_people
        self._extras = extras
        self._motions: dict[str, CameraMotion] = {}

    def views(self, shots: Mapping[str, Shot]) -> dict[str, View]:
        return {name: self._view(name, shots[name], people) for name, people in self._find_people(shots).items()}

    def _view(self, name: str, shot: Shot, people: Floats) -> View:
        if name not in self._motions:
            self._motions[name] = CameraMotion()
        height, width = shot.picture.shape[:2]
        extras = None
        if name in self._extras:
            extras = self._extras[name].find(shot.picture, Figure(people[0]) if len(people) else None, shot.time)
        return View(
            people[..., :3],
            size=(width, height),
            guesses=people[..., 3:] if people.shape[-1] > 3 else None,
            extras=extras,
            is_moving=self._motions[name].is_moving(shot.picture, people, shot.time),
        )
