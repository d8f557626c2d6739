"""A take's poses: as they were recorded, or solved again."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from kinebridge.body.body import Body
from kinebridge.body.sensor import Sensor
from kinebridge.calibration.refining_tracker import RefiningTracker
from kinebridge.calibration.result import Calibration
from kinebridge.calibration.size import body_for
from kinebridge.calibration.stored import LiveCalibration, Worn
from kinebridge.core.pose import Extras, Pose
from kinebridge.inputs.files.setup_file import Mounting, Setup
from kinebridge.stage.frame_tracker import Aligner, FrameTracker
from kinebridge.stage.frames import RawFrame
from kinebridge.stage.pipeline import Pipeline
from kinebridge.stage.recording.layout import Surroundings
from kinebridge.stage.recording.reader import Event, RecordedTake
from kinebridge.stage.recording.spooling import as_long_take
from kinebridge.stage.whole_take import fitted_to_take
from kinebridge.tracking.offline import no_progress
from kinebridge.tracking.vision.camera_rig import CameraRig
from kinebridge_retarget.segments import INDEX

_CARRIED = "extras", "surroundings"


def recorded_poses(take: RecordedTake, performers: Collection[str]) -> Iterator[tuple[str, Pose | LiveCalibration]]:
    """Each performer's calibration comes before the poses that were made with it."""
    carried: defaultdict[str, dict[str, Any]] = defaultdict(dict)
    for name, event in take.events(("calibration", *_CARRIED, "pose"), performers):
        if isinstance(event, Pose):
            yield name, replace(event, **carried[name])
        elif isinstance(event, LiveCalibration):
            carried[name]["head_is_measured"] = any(each.segment_index == INDEX["head"] for each in event.sensors)
            yield name, event
        else:
            carried[name] |= _fields_of(event)


def solved_again(take: RecordedTake, performer: str, body: Body, pipeline: Pipeline) -> Iterator[Pose]:
    """On one body throughout, as a file has one skeleton, but for what refinement does to the bones."""
    for calibration, stretch in _stretches(take, performer, body, pipeline.setup):
        tracker = FrameTracker(calibration, pipeline)
        for recorded in stretch:
            yield replace(tracker.step(recorded.frame), **recorded.carried)


def solved_offline(take: RecordedTake, performer: str, body: Body, pipeline: Pipeline) -> Iterator[Pose]:
    """Each stretch between calibrations on its own."""
    read_again = _frames(take, performer, body, pipeline.setup)  # for what the poses carry, which is then not held
    for calibration, stretch in _stretches(take, performer, body, pipeline.setup):
        aligner = Aligner(calibration)
        aligned = as_long_take(aligner.names, _aligned(aligner, stretch))
        found = Calibration(
            body=calibration.body,
            sensors=calibration.sensors,
            floor=calibration.floor,
            take=aligned.sample,
            notes=(),
            cameras=calibration.cameras,
            covariance=calibration.covariance,
        )
        if isinstance(tracker := pipeline.tracker(found), RefiningTracker):
            found, aligned = fitted_to_take(found, aligned, tracker, no_progress)
        for pose in pipeline.track_offline(found, aligned, no_progress):
            yield replace(pose, **next(read_again).carried)


class _Recorded(NamedTuple):
    """A frame, with what was in force when it arrived."""

    calibration: LiveCalibration
    frame: RawFrame
    carried: dict[str, Any]  # fields of its pose


def _aligned(aligner: Aligner, stretch: Iterable[_Recorded]) -> Iterator[RawFrame]:
    for _, frame, _ in stretch:
        aligner.align(frame)
        yield RawFrame(frame.time, aligner.names, aligner.readings.copy(), aligner.views(frame))


def _fields_of(event: Event) -> dict[str, Any]:
    """Those of a pose that pass through unsolved."""
    if isinstance(event, Extras):
        return {"extras": event}
    return event._asdict() if isinstance(event, Surroundings) else {}


def _stretches(
    take: RecordedTake, performer: str, body: Body, setup: Setup
) -> Iterator[tuple[LiveCalibration, Iterator[_Recorded]]]:
    return itertools.groupby(_frames(take, performer, body, setup), lambda recorded: recorded.calibration)


def _frames(take: RecordedTake, performer: str, body: Body, setup: Setup) -> Iterator[_Recorded]:
    calibration = None
    carried: dict[str, Any] = {}
    for _, event in take.events(("calibration", *_CARRIED, "readings"), [performer]):
        if isinstance(event, LiveCalibration):
            worn = tuple(_with_noise(each, setup.sensors.get(each.sensor.name, Mounting())) for each in event.worn)
            calibration = _on_body(replace(event, worn=worn), body, setup)
        elif not isinstance(event, RawFrame):
            carried = carried | _fields_of(event)
        elif calibration:
            yield _Recorded(calibration, event, carried)


def _on_body(calibration: LiveCalibration, body: Body, setup: Setup) -> LiveCalibration:
    """One that was being refined keeps its own body, unless the setup now gives another size."""
    is_refined = calibration.uncertainty is not None and setup.refine
    if is_refined and not setup.has_bones and setup.height in (None, calibration.body.height):
        body = body_for(setup, calibration.body)
    rig = calibration.cameras
    if isinstance(rig, CameraRig) and rig.is_lone and len(calibration.worn) == len(rig.sensor_names):
        # The performer's height was the only measure of the room.
        scale = body.height / calibration.body.height
        if scale != 1:
            worn = (replace(each, sensor=_scaled(each.sensor, calibration.body, scale)) for each in calibration.worn)
            calibration = replace(calibration, worn=tuple(worn), cameras=rig.moved(scale=scale))
    return calibration.under(setup, body)


def _scaled(sensor: Sensor, body: Body, scale: float) -> Sensor:
    return replace(sensor, offset=scale * sensor.offset_on(body))


def _with_noise(worn: Worn, given: Mounting) -> Worn:
    sensor = replace(
        worn.sensor,
        position_noise=given.position_noise or worn.sensor.position_noise,
        orientation_noise=given.orientation_noise or worn.sensor.orientation_noise,
    )
    return replace(worn, sensor=sensor)
