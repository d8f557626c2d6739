"""From each camera's picture to its view."""

from collections.abc import Mapping

from kinebridge.core.observations import View
from kinebridge.inputs.detection.regions import Spotter
from kinebridge.inputs.detection.video import Shot


class Watcher:
    def __init__(self, spotter: Spotter) -> None:
        self._spotter = spotter

    def views(self, shots: Mapping[str, Shot]) -> dict[str, View]:
        found = self._spotter.spot({name: shot.picture for name, shot in shots.items()})
        views = {}
        for name, people in found.items():
            height, width = shots[name].picture.shape[:2]
            guesses = people[..., 3:] if people.shape[-1] > 3 else None
            views[name] = View(people[..., :3], size=(width, height), guesses=guesses)
        return views
