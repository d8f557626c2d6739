"""A take's poses: as they were recorded, or solved again."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

from kinebridge.body.body import Body
from kinebridge.calibration.setup import Mounting, Setup
from kinebridge.calibration.stored import LiveCalibration, Worn
from kinebridge.live.follower import Follower, RawFrame
from kinebridge.recording.reader import RecordedTake
from kinebridge.tracking.pose import Extras, Pose


def recorded_poses(take: RecordedTake, performers: Collection[str]) -> Iterator[tuple[str, Pose | LiveCalibration]]:
    """Each performer's calibration comes before the poses that were made with it."""
    extras: dict[str, Extras] = {}
    for name, event in take.events(("calibration", "extras", "pose"), performers):
        if isinstance(event, Extras):
            extras[name] = event
        elif not isinstance(event, RawFrame):
            yield name, replace(event, extras=extras.get(name)) if isinstance(event, Pose) else event


def solved_again(take: RecordedTake, performer: str, body: Body, setup: Setup, **options: Any) -> Iterator[Pose]:
    """On one body throughout, as a file has one skeleton. The options are the tracker's."""
    follower, extras = None, None
    for _, event in take.events(("calibration", "extras", "readings"), [performer]):
        if isinstance(event, LiveCalibration):
            worn = tuple(_with_noise(each, setup.sensors.get(each.sensor.name, Mounting())) for each in event.worn)
            follower = Follower(replace(event, body=body, worn=worn), **options)
        elif isinstance(event, Extras):
            extras = event
        elif isinstance(event, RawFrame) and follower:
            yield replace(follower.step(event), extras=extras) if extras else follower.step(event)


def _with_noise(worn: Worn, given: Mounting) -> Worn:
    sensor = worn.sensor
    position, orientation = (
        given.position_noise or sensor.position_noise,
        given.orientation_noise or sensor.orientation_noise,
    )
    return replace(worn, sensor=replace(sensor, position_noise=position, orientation_noise=orientation))
