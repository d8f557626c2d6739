"""Calibrating one live performer on the worker thread, while their frames go on."""

import math
from collections import deque
from concurrent.futures import Future, wait
from typing import NamedTuple

from kinebridge.calibration.stored import LiveCalibration
from kinebridge.inputs.devices.source import Command
from kinebridge.outputs.retargeter import Retargeter
from kinebridge.stage.frame_tracker import FrameTracker, Progress
from kinebridge.stage.frames import RawFrame, as_take
from kinebridge.stage.live.filmed_guide import FilmedGuide
from kinebridge.stage.live.framer import Framer
from kinebridge.stage.live.guide import Guide
from kinebridge.stage.live.services import Services
from kinebridge.stage.live.snapshot import HOLD, Snapshot
from kinebridge.stage.pipeline import Pipeline
from kinebridge.tracking.vision.camera_rig import CameraRig
from kinebridge_retarget.errors import InputError

_REVIEW_INTERVAL = 0.1  # s
_SAVE_INTERVAL = 60.0  # s, while the calibration is being refined
_SAMPLING = 0.02  # s between the frames that the guide is shown
_FEWEST_FRAMES = 3  # in which the guide can have seen a new device


class Calibrated(NamedTuple):
    """What takes over after a calibration. Both are made on the worker, as that is slow."""

    tracker: FrameTracker
    retargeter: Retargeter | None


class Calibrator:
    """Owns the guide, the recent frames and the commands that it has yet to see, and the one job on the worker."""

    def __init__(self, performer: str, pipeline: Pipeline, services: Services) -> None:
        self._pipeline = pipeline
        self._services = services
        self._recent: deque[RawFrame] = deque()
        self._commands: list[Command] = []
        self._next_review = -math.inf
        self.start_for(performer)

    def start_for(self, performer: str) -> None:
        """Begin again, from what is stored under this name. A job that is under way is dropped."""
        store = self._services.store
        stored = store.calibrations.get(performer)
        assigned = store.assigned.get(performer, {})
        if store.is_for_sites_alone:  # those of other days do not count above today's command line
            assigned = {name: site for name, site in assigned.items() if name not in self._pipeline.setup.sensors}
        self.guide = FilmedGuide(self._pipeline.setup, self._services.plan.procedure, stored, assigned)
        self._performer = performer
        self._job: Future[Calibrated | None] | None = None
        self._shown: set[tuple[str, str | None]] = set()  # the devices, with their roles, and cameras that it has seen
        self._next_save = math.inf

    def replan(self, pipeline: Pipeline, tracker: FrameTracker | None) -> Calibrated | None:
        """Go on with other settings. Returns what now takes over, if anything. Another size needs a new calibration."""
        if self._job:
            wait([self._job])
        calibrated = self.collect()
        has_new_size = pipeline.setup.height != self._pipeline.setup.height
        self._pipeline = pipeline
        self.forget_frames()
        if has_new_size:
            self.start_for(self._performer)
        tracker = calibrated.tracker if calibrated else tracker
        if tracker is None:
            return None
        return Calibrated(tracker, pipeline.retargeter(tracker.calibration.body, tracker.calibration.floor))

    def obey(self, command: Command) -> None:
        self._commands.append(command)

    def follow_recentring(self) -> None:
        self._next_save = -math.inf
        self._commands.append(Command("recentred"))
        self.forget_frames()

    def remember(self, frame: RawFrame) -> None:
        if not self._recent or frame.views or frame.time - self._recent[-1].time > _SAMPLING:
            self._recent.append(frame)

    def forget_frames(self) -> None:
        """For when the list of devices changes, or their world does."""
        self._recent.clear()

    def is_due(self, now: float) -> bool:
        return not self._job and (bool(self._commands) or now >= self._next_review)

    def review(self, framer: Framer, tracker: FrameTracker | None, now: float) -> None:
        """Hand the worker a snapshot, unless the guide has nothing to think about."""
        self._next_review = now + _REVIEW_INTERVAL
        while self._recent and self._recent[0].time < now - HOLD:
            self._recent.popleft()
        present = {(device.name, device.traits.site) for device in framer.devices if device.is_live(now)}
        present |= {(camera.name, None) for camera in framer.cameras}
        if not framer.devices and not framer.cameras and not self._commands:
            self._pass_on_notes()
            return
        is_time_to_save = now >= self._next_save
        if self.guide.is_idle and not self._commands and not is_time_to_save and present <= self._shown:
            return
        snapshot = Snapshot(
            now=now,
            recent=as_take(framer.names, self._recent),
            traits={device.name: device.traits for device in framer.devices},
            commands=self._commands,
            expecting_more=framer.is_expecting_more(now),
        )
        progress = None
        if tracker and (is_time_to_save or self._commands):
            progress = tracker.progress()
            self._next_save = now + _SAVE_INTERVAL if tracker.refining else math.inf
        self._job = self._services.worker.submit(self._consider, self._performer, self.guide, snapshot, progress)
        self._commands = []
        if len(self._recent) >= _FEWEST_FRAMES:
            names = {name for name, _ in present}
            self._shown = {each for each in self._shown if each[0] not in names} | present

    def collect(self) -> Calibrated | None:
        """The new calibration, if the worker has just finished one. The guide's notes are passed on to the user."""
        if not (self._job and self._job.done()):
            return None
        calibrated = self._job.result()
        self._job = None
        if calibrated:
            self._next_save = self._services.now() + _SAVE_INTERVAL if calibrated.tracker.refining else math.inf
        self._pass_on_notes()
        return calibrated

    def close(self, tracker: FrameTracker | None) -> None:
        """Store what has been learned, unless a new calibration has just been."""
        if self._job:
            wait([self._job])
        if not self.collect() and tracker and tracker.refining:
            self.guide.follow(tracker.progress().calibration())
            self._save(self._performer, self.guide, self.guide.lasting)
            self._pass_on_notes()

    def _pass_on_notes(self) -> None:
        for note in self.guide.notes:
            self._services.tell(f"{self._performer}: {note}")
        self.guide.notes.clear()
        for cue in self.guide.cues[-1:]:
            self._services.sound(cue)
        self.guide.cues.clear()

    def _consider(
        self, performer: str, guide: FilmedGuide, snapshot: Snapshot, progress: Progress | None
    ) -> Calibrated | None:
        """Runs on the worker. It is given the name and the guide, since `start_for` may replace them meanwhile."""
        if progress:
            guide.follow(progress.calibration())
        calibration = guide.consider(snapshot)
        worn = guide.lasting if calibration or progress else None
        if worn or any(command.action == "assign" for command in snapshot.commands):
            self._save(performer, guide, worn)
        if guide.self_calibrated:
            self._save_cameras(guide, guide.self_calibrated)
        if calibration is None:
            return None
        retargeter = self._pipeline.retargeter(calibration.body, calibration.floor)
        return Calibrated(FrameTracker(calibration, self._pipeline, self._services.refiner), retargeter)

    def _save(self, performer: str, guide: Guide, calibration: LiveCalibration | None) -> None:
        try:
            self._services.store.save(performer, calibration, guide.assigned)
        except (InputError, OSError) as error:
            guide.notes.append(f"The calibration is not saved: {error}")

    def _save_cameras(self, guide: FilmedGuide, rig: CameraRig) -> None:
        guide.self_calibrated = None
        try:
            if path := self._services.store.save_cameras(rig.cameras):
                guide.notes.append(f"The cameras' calibration is in {path}. While they stay put, give it as --cameras")
        except (InputError, OSError) as error:
            guide.notes.append(f"The cameras' calibration is not saved: {error}")
