"""What is done to a performer's readings. A file, a recording and a live stage all get their stages from here."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from kinebridge.body.body import Body
from kinebridge.calibration.refining_tracker import tracker_for
from kinebridge.calibration.result import Calibration
from kinebridge.calibration.stored import LiveCalibration
from kinebridge.core.long_take import LongTake
from kinebridge.core.pose import Pose
from kinebridge.inputs.files.setup_file import Setup
from kinebridge.outputs.casting import Casting
from kinebridge.outputs.character import Character
from kinebridge.outputs.retargeter import Retargeter
from kinebridge.outputs.streams.stream import Deck, Host, Tell
from kinebridge.tracking.offline import Progress, track_offline
from kinebridge.tracking.settings import TrackerOptions
from kinebridge.tracking.tracker import Tracker
from kinebridge_retarget.obstacles import Obstacle


@dataclass(frozen=True, eq=False)
class Pipeline:
    """One performer's settings, from which it makes a tracker and a retargeter for each calibration."""

    setup: Setup = field(default_factory=Setup)
    casting: Casting = field(default_factory=Casting)
    options: TrackerOptions = field(default_factory=TrackerOptions)

    @property
    def performers_obstacles(self) -> Sequence[Obstacle]:
        """None if there is a character. The set is then around the character, whose world has another scale."""
        return () if self.casting.rig else self.setup.obstacles

    def tracker(self, calibration: Calibration | LiveCalibration, worker: Executor | None = None) -> Tracker:
        """One that refines the calibration, on the `worker` if there is one, unless that is off or cannot be done."""
        covariance = calibration.covariance if self.setup.refine else None
        return tracker_for(
            calibration.body, calibration.sensors, covariance, worker, **self._tracker_options(calibration)
        )

    def track_offline(self, calibration: Calibration, take: LongTake, progress: Progress) -> Iterator[Pose]:
        options = self._tracker_options(calibration)
        options["correct_drift"] = calibration.has_drift
        return track_offline(calibration.body, calibration.sensors, take, progress=progress, **options)

    def retargeter(self, body: Body, floor: float, keep_slides: bool = False) -> Retargeter | None:
        character = self.casting.character
        return self._retargeter(body, floor, keep_slides, character) if character else None

    def host(self, body: Body, floor: float, tell: Tell, deck: Deck | None = None, keep_slides: bool = False) -> Host:
        """For receivers that pick a character, which gets the same options as a rig."""
        return Host(self.casting.picked, partial(self._retargeter, body, floor, keep_slides), tell, deck)

    def _retargeter(self, body: Body, floor: float, keep_slides: bool, character: Character) -> Retargeter:
        casting = self.casting
        return Retargeter(
            body,
            character,
            floor=floor,
            follow_hands=casting.follow_hands,
            in_place=casting.in_place,
            mirror=casting.mirror,
            obstacles=self.setup.obstacles if casting.rig else (),
            avoid_body=self.setup.avoid_body,
            keep_slides=keep_slides,
        )

    def _tracker_options(self, calibration: Calibration | LiveCalibration) -> dict[str, Any]:
        return {
            **self.options,
            "floor": calibration.floor,
            "cameras": calibration.cameras,
            "obstacles": self.performers_obstacles,
            "avoid_body": self.setup.avoid_body,
        }
