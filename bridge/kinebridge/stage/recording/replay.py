"""A take's poses: as they were recorded, or solved again."""

import itertools
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from kinebridge.body.body import Body
from kinebridge.calibration.setup import Mounting, Setup
from kinebridge.calibration.stored import LiveCalibration, Worn
from kinebridge.core.pose import Extras, Pose
from kinebridge.stage.follower import Aligner, Follower, RawFrame, as_take
from kinebridge.stage.recording.reader import RecordedTake
from kinebridge.tracking.offline import track_offline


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
    for calibration, frames in _stretches(take, performer, body, setup):
        follower = Follower(calibration, **options)
        for _, frame, extras in frames:
            yield replace(follower.step(frame), extras=extras)


def solved_offline(take: RecordedTake, performer: str, body: Body, setup: Setup, **options: Any) -> Iterator[Pose]:
    """Each stretch between calibrations on its own."""
    for calibration, frames in _stretches(take, performer, body, setup):
        aligner = Aligner(calibration)
        times, rows, views, faces = zip(
            *((frame.time, aligner.align(frame).copy(), aligner.views(frame), extras) for _, frame, extras in frames),
            strict=True,
        )
        stretch, sensors = (
            as_take(times, list(calibration.sites), np.array(rows), views),
            [each.sensor for each in calibration.worn],
        )
        poses = track_offline(body, sensors, stretch, floor=calibration.floor, cameras=calibration.cameras, **options)
        yield from (replace(pose, extras=extras) for pose, extras in zip(poses, faces, strict=True))


_Frame = tuple[LiveCalibration, RawFrame, Extras | None]


def _stretches(
    take: RecordedTake, performer: str, body: Body, setup: Setup
) -> Iterator[tuple[LiveCalibration, Iterator[_Frame]]]:
    def frames() -> Iterator[_Frame]:
        calibration, extras = None, None
        for _, event in take.events(("calibration", "extras", "readings"), [performer]):
            if isinstance(event, LiveCalibration):
                worn = tuple(_with_noise(each, setup.sensors.get(each.sensor.name, Mounting())) for each in event.worn)
                calibration = replace(event, body=body, worn=worn)
            elif isinstance(event, Extras):
                extras = event
            elif isinstance(event, RawFrame) and calibration:
                yield calibration, event, extras

    return itertools.groupby(frames(), lambda frame: frame[0])


def _with_noise(worn: Worn, given: Mounting) -> Worn:
    sensor = worn.sensor
    position, orientation = (
        given.position_noise or sensor.position_noise,
        given.orientation_noise or sensor.orientation_noise,
    )
    return replace(worn, sensor=replace(sensor, position_noise=position, orientation_noise=orientation))
